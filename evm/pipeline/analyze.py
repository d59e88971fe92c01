"""`evm.analyze`: the whole chain, into a folder."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from evm.errors import InputError
from evm.files import PathLike, check_output
from evm.pipeline import rendering
from evm.pipeline.compare import Yardstick
from evm.pipeline.inputs import Progress, open_source, warn
from evm.pipeline.rate import read_video
from evm.pipeline.reporting import Analysis, write_reports
from evm.pipeline.showing import write_face
from evm.reference.readings import Reference
from evm.report.outputs import OPTIONAL_NAMES, OUTPUT_NAMES
from evm.result import Result
from evm.settings.schema import Settings

VIDEO = "magnified.mp4"
FILES = (VIDEO, *OUTPUT_NAMES, *OPTIONAL_NAMES)


def output_folder(video: PathLike, output: PathLike | None) -> Path:
    return Path(f"{Path(video).absolute().stem}-evm" if output is None else output)


def analyze(
    video: PathLike,
    output: PathLike | None = None,
    *,
    reference: Reference | PathLike | None = None,
    offset: float | str | None = None,
    max_gap: float | None = None,
    max_bpm: float | None = None,
    stages: PathLike | None = None,
    table: Mapping[str, Any] | None = None,
    pictures: bool = True,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Measure a video, and write the magnified face, the tables and the report. With no face there is no video.

    `reference` and the keywords up to `table` are those of `evm.compare`; its figures go to `comparison.json`.
    A reference that cannot be aligned raises an error only once the other files are written.
    """
    yardstick = Yardstick.read(reference, offset=offset, max_gap=max_gap, max_bpm=max_bpm, stages=stages, table=table)
    folder = output_folder(video, output)
    analysis = run_analysis(
        video, folder, yardstick, options, pictures=pictures, overwrite=overwrite, progress=progress
    )
    conclude(analysis, folder)
    return analysis.result


def run_analysis(
    video: PathLike,
    folder: Path,
    yardstick: Yardstick,
    options: Mapping[str, Any],
    *,
    pictures: bool,
    overwrite: bool,
    progress: Progress | None = None,
) -> Analysis:
    settings = rendering.with_gain(Settings.from_options(options))
    source = open_source(video, settings)
    if settings.band_bpm or settings.mode == "motion":
        settings = rendering.with_band(settings, source.fps)
    yardstick.check_overlap(source)
    for name in FILES:
        check_output(folder / name, overwrite=overwrite, inputs=[video, *yardstick.files])
    reading = read_video(source, settings, progress)
    result = write_face(source, reading, folder / VIDEO, settings, progress) if reading.rois else reading.result
    analysis = write_reports(result, folder, yardstick, person=settings.person, pictures=pictures)
    if not reading.rois:
        (folder / VIDEO).unlink(missing_ok=True)  # an earlier run's, which the new report does not describe
        return analysis
    return replace(analysis, files=(VIDEO, *analysis.files))


def conclude(analysis: Analysis, folder: Path) -> None:
    """Give the notes as warnings, and a reference that could not be aligned as an error."""
    warn(analysis.result.notes + (analysis.comparison.notes if analysis.comparison else ()))
    if analysis.problem:
        raise InputError(f"{analysis.problem} The rates are written, so evm compare can use {folder / 'result.json'}.")
