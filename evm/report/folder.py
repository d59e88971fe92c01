"""The folder that `analyze` writes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path

from evm.reference.comparison import Comparison
from evm.reference.stages import Stage
from evm.report.outputs import OPTIONAL_NAMES, OUTPUT_NAMES, render_outputs, trace_csv
from evm.result import Result

VIDEO = "magnified.mp4"
FILES = (VIDEO, *OUTPUT_NAMES, "trace.csv", *OPTIONAL_NAMES)
NAMES = re.compile("|".join([*map(re.escape, FILES), r"trace-person-[0-9]+\.csv"]))  # all that a run replaces


@dataclass(frozen=True)
class Analysis:
    folder: Path
    result: Result
    comparison: Comparison | None
    problem: str | None  # why there is no comparison, although there was a reference
    max_bpm: float | None
    stages: tuple[Stage, ...]
    files: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # warnings of the run that the result does not hold
    study_page: str | None = None  # the address of the study's report, relative to this folder


def write_folder(analysis: Analysis, *, person: int | None, pictures: bool) -> Analysis:
    """Write the tables and the page beside the video, if there is one, and list the files.

    `trace.csv` is that of `person`. Where there are several people, each also has a trace of their own.
    """
    result = analysis.result
    texts = render_outputs(
        result,
        comparison=analysis.comparison,
        pictures=pictures,
        max_bpm=analysis.max_bpm,
        stages=analysis.stages,
        notes=[analysis.problem] if analysis.problem else [],
    )
    if result.people:
        texts["trace.csv"] = trace_csv(result.person(person))
    if len(result.people) > 1:
        texts |= {f"trace-person-{each.id}.csv": trace_csv(each) for each in result.people}
    for name, text in texts.items():
        (analysis.folder / name).write_text(text, "utf-8", "replace", newline="")
    return replace(analysis, files=(*[VIDEO] * (analysis.folder / VIDEO).exists(), *texts))
