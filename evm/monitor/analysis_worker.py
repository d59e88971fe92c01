"""The process behind one upload."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from evm.errors import EvmError
from evm.pipeline.analyze import analyze
from evm.result import Result


class Outcome(NamedTuple):
    state: str
    message: str = ""
    note: str = ""  # why the strap file was not used


def analyze_upload(pipe: Any, video: Path, strap: Path | None, folder: Path, options: dict[str, Any]) -> None:
    """Sends its progress, as the job and the share that is done, and then an `Outcome`."""
    if hasattr(os, "nice"):
        os.nice(10)  # the cameras come first
    offset, note = options.pop("offset", None), ""
    run = partial(analyze, video, folder, overwrite=True, progress=_progress_to(pipe), **options)

    def worded(error: EvmError) -> str:
        text = str(error)
        for path in filter(None, (video, strap)):
            text = text.replace(str(path), path.name)
        return text.replace(f"{folder}{os.sep}", "")

    try:
        try:
            result = run(reference=strap, offset=offset if strap else None)
        except EvmError as error:
            if strap is None:
                raise
            # The upload is not kept, so a strap file that does not fit must not cost the rates.
            note, result = f"The strap file was not used. {worded(error)}", run()
    except EvmError as error:
        pipe.send(Outcome("failed", worded(error)))
    else:
        pipe.send(Outcome("done", _headline(result), note))


def _headline(result: Result) -> str:
    rates = [f"{person.bpm:.0f} bpm" if person.bpm else "no rate" for person in result.people]
    return ", ".join(rates).capitalize() or "No face was found"


def _progress_to(pipe: Any) -> Callable[[str, float, float | None], None]:
    told_s = 0.0

    def progress(job: str, done_s: float, total_s: float | None) -> None:
        nonlocal told_s
        if time.monotonic() - told_s > 0.2:
            told_s = time.monotonic()
            try:
                pipe.send((job, round(min(done_s / total_s, 1), 3) if total_s else None))
            except OSError:
                raise KeyboardInterrupt from None  # as itself, it would be taken for a failure to write the video

    return progress
