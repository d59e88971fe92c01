"""A space-time slice of the steadied face: one column over time, before and after magnifying."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np

from evm.frames import YuvFrame, to_bytes

_LENGTH_S = 10.0
_ACROSS = 0.4  # through forehead and cheek, beside the nose
_ROWS = 160


class FaceSlice:
    """Keeps a column of the frames that pass through `watch`, from `first_s` on."""

    def __init__(self, first_s: float) -> None:
        self._first_s = first_s
        self._columns: dict[float, list[np.ndarray]] = {}

    def watch(self, pairs: Generator[tuple[YuvFrame, YuvFrame]]) -> Generator[tuple[YuvFrame, YuvFrame]]:
        with closing(pairs):
            for pair in pairs:
                if self._first_s <= pair[0].time_s < self._first_s + _LENGTH_S:
                    self._columns[pair[0].time_s] = [_column(frame) for frame in pair]
                yield pair

    def pictures(self) -> dict[str, Any]:
        """The fields of `Pictures` that hold the slice."""
        before, after = np.array(list(self._columns.values())).transpose(1, 2, 0, 3)
        return {"slice_before": before, "slice_after": after, "slice_span_s": (min(self._columns), max(self._columns))}


def _column(frame: YuvFrame) -> np.ndarray:
    side = len(frame.luma)
    crop = frame.crop((_ACROSS * side, 0, 1, side))
    rows = np.linspace(0, side - 1, _ROWS).astype(int)
    return to_bytes(crop.rgb[rows, int(_ACROSS * side) - crop.origin[0]])
