"""`evm.stabilize`: the steadied face."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from evm.errors import warn
from evm.files import PathLike
from evm.pipeline import render
from evm.pipeline.rate import measure_video
from evm.pipeline.run import VideoLike, open_source, running
from evm.preprocessing.choosing import choose_roi
from evm.preprocessing.extraction import extract
from evm.preprocessing.steadying import Steadier
from evm.report.annotation import Annotation
from evm.settings.options import SamplingOptions, ScoringOptions, StabilizeOptions
from evm.settings.schema import Settings
from evm.settings.scope import Idle, Scope, idle
from evm.video.source import Progress, Source
from evm.video.writing import check_format


def idle_without_overlay(settings: Settings) -> Idle:
    return {} if settings.overlay else idle("without --overlay", SamplingOptions, ScoringOptions)


SCOPE = Scope("stabilize", StabilizeOptions, idle=idle_without_overlay)


def stabilize(
    video: VideoLike,
    output: PathLike,
    *,
    time_s: Iterable[float] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Unpack[StabilizeOptions],
) -> Path:
    """Write the steadied face, one frame for each frame of `video`. It is black while the face is away."""
    with running(SCOPE, options, inputs=[video], outputs=[output], overwrite=overwrite, progress=progress) as settings:
        check_format(Path(output))
        source = open_source(video, settings, time_s)
        steadier, annotations, notes = follow(source, settings, progress, steadies=True)
        with closing(render.prepared(source.read("Writing", progress), steadier, settings)) as frames:
            render.write(((frame, frame) for frame in frames), annotations, Path(output), source, settings)
    warn(dict.fromkeys([*source.notes, *notes]))
    return Path(output)


def follow(
    source: Source, settings: Settings, progress: Progress | None, *, steadies: bool
) -> tuple[Steadier | None, list[Annotation], list[str]]:
    """The first pass: what holds the chosen face steady, what --overlay draws, and notes."""
    source.check_repeatable()
    if settings.overlay:  # its box and rate follow the face, whether or not the picture does
        measured = measure_video(source, settings if steadies else replace(settings, stabilizer="features"), progress)
        result = measured.result()
        rois, people, notes = measured.rois, result.people, list(result.notes)
    else:
        with closing(source.read("Tracking", progress)) as frames:
            found = extract(frames, settings)
        rois, people, notes = found.rois, (), found.notes
    steadier = None
    if steadies:
        index, choice = choose_roi(rois, settings.person, source.name)
        steadier = Steadier(rois[index].time_s, rois[index].placements)
        rois, people, notes = rois[index : index + 1], people[index : index + 1], [*notes, *choice]
    return steadier, [Annotation(*each, steadier) for each in zip(people, rois, strict=False)], notes
