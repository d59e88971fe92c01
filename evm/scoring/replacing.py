"""Replace readings that spike away from their neighbours. Alzahrani 2015, section 3.3."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from evm.result import Window

_SPIKE_BPM = 15.0  # the thesis judges by eye, and gives no figure


def replace_spikes(windows: Sequence[Window]) -> list[Window]:
    """A rate far above or far below both neighbours becomes their mean, and is marked."""
    result = list(windows)
    for place in range(1, len(windows) - 1):
        before, here, after = result[place - 1], result[place], result[place + 1]
        if before.bpm is None or here.bpm is None or after.bpm is None:
            continue
        if not min(before.bpm, after.bpm) - _SPIKE_BPM <= here.bpm <= max(before.bpm, after.bpm) + _SPIKE_BPM:
            confidence = min(before.confidence, after.confidence)
            result[place] = replace(
                here, bpm=round((before.bpm + after.bpm) / 2, 1), confidence=confidence, replaced=True
            )
    return result
