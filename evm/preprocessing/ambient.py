"""Measure the light on the room, which has no pulse: a rhythm that shows there is a lamp's."""

from __future__ import annotations

import cv2
import numpy as np

from evm.frames import Box, Frame

_ROWS = 64
_LEAST_SHARE = 0.1


class Room:
    """The columns of the picture that a person has kept out of. Their neck and chest lie under their face."""

    def __init__(self) -> None:
        self._left, self._right = np.inf, -np.inf
        self._gain = 1.0

    def level(self, frame: Frame, face: Box) -> float:
        """The room's mean luma, or NaN when the person leaves too little of it in view."""
        rows = frame.luma[:: max(1, len(frame.luma) // _ROWS)]
        x, _, width, _ = face
        if x < self._left or x + width > self._right:
            before = self._mean(rows)
            self._left, self._right = min(self._left, x - 0.4 * width), max(self._right, x + 1.4 * width)
            if (ratio := before / self._mean(rows)) > 0:
                self._gain *= ratio  # giving up columns must not look like a change of light
        return self._gain * self._mean(rows)

    def _mean(self, rows: np.ndarray) -> float:
        if self._left > self._right:
            return np.nan
        parts = [
            part for part in (rows[:, : max(0, int(self._left))], rows[:, max(0, int(self._right)) :]) if part.size
        ]
        size = sum(part.size for part in parts)
        return 1 + sum(cv2.sumElems(part)[0] for part in parts) / size if size > _LEAST_SHARE * rows.size else np.nan
