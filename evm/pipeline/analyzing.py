"""`evm.analyze`: the whole chain, into a folder."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from evm.files import PathLike, check_output, replacing
from evm.pipeline import rendering
from evm.pipeline.inputs import Progress, open_source, warn
from evm.pipeline.rating import read_video
from evm.pipeline.settings import Settings
from evm.pipeline.showing import write_face
from evm.report.outputs import render_outputs
from evm.result import Result

VIDEO = "magnified.mp4"
FILES = (VIDEO, "rates.csv", "wave.csv", "result.json", "report.html")


def output_folder(video: PathLike, output: PathLike | None) -> Path:
    return Path(f"{Path(video).absolute().stem}-evm" if output is None else output)


def analyze(
    video: PathLike,
    output: PathLike | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Measure a video, and write the magnified face, the tables and the report. With no face there is no video."""
    settings = rendering.with_gain(Settings.from_options(options))
    source = open_source(video, settings)
    if settings.band_bpm or settings.mode == "motion":
        settings = rendering.with_band(settings, source.fps)
    folder = output_folder(video, output)
    for name in FILES:
        check_output(folder / name, overwrite=overwrite, inputs=[video])
    reading = read_video(source, settings, progress)
    result = write_face(source, reading, folder / VIDEO, settings, progress) if reading.subjects else reading.result
    with ExitStack() as files:
        for name, text in render_outputs(result).items():
            files.enter_context(replacing(folder / name)).write_text(text, "utf-8", "replace", newline="")
    if not reading.subjects:
        (folder / VIDEO).unlink(missing_ok=True)  # an earlier run's, which the new report does not describe
    warn(result.notes)
    return result
