"""Compare a fresh result with its reference, and write its tables and its page."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from evm.errors import InputError
from evm.files import replacing
from evm.pipeline.compare import Yardstick
from evm.reference.comparison import Comparison
from evm.report.outputs import OPTIONAL_NAMES, render_outputs
from evm.result import Result


@dataclass(frozen=True)
class Analysis:
    result: Result
    comparison: Comparison | None
    problem: str | None  # why there is no comparison, although there was a reference
    files: tuple[str, ...]


def write_reports(
    result: Result, folder: Path, yardstick: Yardstick, *, person: int | None, pictures: bool
) -> Analysis:
    """A reference that cannot be aligned does not cost the rates, which took long to measure."""
    comparison, problem = None, None
    try:
        comparison = yardstick.compare(result, person)
    except InputError as error:
        problem = str(error)
    texts = render_outputs(
        result,
        comparison=comparison,
        pictures=pictures,
        max_bpm=yardstick.max_bpm,
        stages=yardstick.stages,
        notes=[problem] if problem else [],
    )
    with ExitStack() as files:
        for name, text in texts.items():
            files.enter_context(replacing(folder / name)).write_text(text, "utf-8", "replace", newline="")
    for name in set(OPTIONAL_NAMES) - set(texts):
        with suppress(OSError):
            (folder / name).unlink()  # an earlier run's, which the new report does not describe
    return Analysis(result, comparison, problem, tuple(texts))
