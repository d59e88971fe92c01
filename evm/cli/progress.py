"""A progress bar on stderr for each pass over a video."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from evm.video.source import Progress

_KNOWN = "{desc}: {percentage:3.0f}%|{bar}| {n:.0f}/{total:.0f} s of video [{elapsed}<{remaining}]"
_UNKNOWN = "{desc}: {n:.0f} s of video [{elapsed}]"


@contextmanager
def progress_bars(quiet: bool) -> Iterator[Progress | None]:
    """Bars show on a terminal only, so that a log or a pipe holds nothing but messages."""
    if quiet:
        yield None
        return
    from tqdm import tqdm

    bars: dict[str, Any] = {}

    def close() -> None:
        while bars:
            bars.popitem()[1].close()

    def report(job: str, done_s: float, total_s: float | None) -> None:
        if job not in bars:
            close()
            layout = _KNOWN if total_s else _UNKNOWN
            bars[job] = tqdm(desc=job, total=total_s, bar_format=layout, leave=False, disable=None)
        bars[job].update(min(done_s, total_s or done_s) - bars[job].n)

    try:
        yield report
    finally:
        close()
