"""`evm.magnify` and `evm.stabilize`: one video in, one video out."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from evm.files import PathLike, check_output
from evm.pipeline import rendering
from evm.pipeline.inputs import Progress, open_source, read, warn
from evm.pipeline.rate import read_video, record
from evm.preprocessing.extraction import RoiTrack
from evm.preprocessing.steadying import Steadier
from evm.result import Person
from evm.settings.schema import Settings
from evm.video.writing import check_format


def magnify(
    video: PathLike, output: PathLike, *, overwrite: bool = False, progress: Progress | None = None, **options: Any
) -> Path:
    """Write `video` with the changes inside a band magnified. With a `stabilizer`, write the steadied face so."""
    return _write(video, output, Settings.from_options(options, stabilizer="none"), True, overwrite, progress)


def stabilize(
    video: PathLike, output: PathLike, *, overwrite: bool = False, progress: Progress | None = None, **options: Any
) -> Path:
    """Write the steadied face, one frame for each frame of `video`. It is black while the face is away."""
    settings = replace(Settings.from_options(options), side_by_side=False)
    return _write(video, output, settings, False, overwrite, progress)


def _write(
    video: PathLike, output: PathLike, settings: Settings, magnifies: bool, overwrite: bool, progress: Progress | None
) -> Path:
    source = open_source(video, settings)
    output = check_output(output, overwrite=overwrite, inputs=[video])
    check_format(output)
    if magnifies:
        settings = rendering.with_gain(rendering.with_band(settings, source.fps))
    steadies = settings.stabilizer != "none" or not magnifies
    rois: list[RoiTrack] = []
    people: tuple[Person, ...] = ()
    notes: list[str] = []
    steadier = None
    if settings.overlay:  # its box and rate follow the face, whether or not the picture does
        reading = read_video(source, settings if steadies else replace(settings, stabilizer="features"), progress)
        rois, people = reading.rois, reading.result.people
    elif steadies:
        rois = record(read(source, "Tracking", progress), settings).rois
    if steadies:
        index, notes = rendering.choose(rois, settings.person, source.path.name)
        steadier = Steadier(rois[index].time_s, rois[index].placements)
        rois, people = rois[index : index + 1], people[index : index + 1]
    overlays = [rendering.overlay_of(*each, steadier) for each in zip(people, rois, strict=False)]
    with closing(rendering.prepared(read(source, "Writing", progress), steadier, settings)) as frames:
        pairs = rendering.magnified(frames, settings, output) if magnifies else ((frame, frame) for frame in frames)
        rendering.write(pairs, overlays, output, source, settings)
    warn([*source.notes, *notes])
    return output
