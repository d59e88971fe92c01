"""`evm.magnify`: a video with small changes of colour or motion made large."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Unpack

from evm.errors import warn
from evm.files import PathLike
from evm.pipeline import render
from evm.pipeline.run import VideoLike, open_source, running
from evm.pipeline.stabilize import follow, idle_without_overlay
from evm.settings.options import Options
from evm.settings.schema import Settings
from evm.settings.scope import Idle, Scope, idle
from evm.video.source import Progress
from evm.video.writing import check_format


def _idle(settings: Settings) -> Idle:
    if settings.stabilizer != "none":
        return idle_without_overlay(settings)
    unfollowed = [] if settings.overlay else ["detector", "region"]
    return idle_without_overlay(settings) | idle("without --stabilizer", "person", *unfollowed)


SCOPE = Scope("magnify", Options, {"stabilizer": "none"}, _idle)


def magnify(
    video: VideoLike,
    output: PathLike,
    *,
    time_s: Iterable[float] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Path:
    """Write `video` with the changes inside a band magnified. With a `stabilizer`, write the steadied face so.

    RGB frames need `fps=` or `time_s=`.
    """
    with running(SCOPE, options, inputs=[video], outputs=[output], overwrite=overwrite, progress=progress) as settings:
        check_format(Path(output))
        source = open_source(video, settings, time_s)
        settings = render.with_band(settings, source.fps).with_gain()
        steadies = settings.stabilizer != "none"
        follows = steadies or settings.overlay
        steadier, annotations, notes = (
            follow(source, settings, progress, steadies=steadies) if follows else (None, [], [])
        )
        with closing(render.prepared(source.read("Writing", progress), steadier, settings)) as frames:
            render.write(render.magnified(frames, settings, Path(output)), annotations, Path(output), source, settings)
    warn(dict.fromkeys([*source.notes, *notes]))
    return Path(output)
