"""How fast the background moves, from pairs of neighbouring frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from evm.frames import Box

_SIDE_PX = 160  # of a thumbnail, about
_LEAST_POINTS = 6


def thumbnail(luma: np.ndarray) -> tuple[np.ndarray, int]:
    """A small copy of a frame's luma, and how many times smaller it is."""
    stride = max(1, round(max(luma.shape) / _SIDE_PX / 2))
    return cv2.pyrDown(np.ascontiguousarray(luma[::stride, ::stride])), 2 * stride


@dataclass(frozen=True)
class Pair:
    """The thumbnails of a frame and of the next."""

    time_s: float
    step_s: float
    before: np.ndarray
    after: np.ndarray
    shrink: int

    def speed_px(self, faces: Sequence[Box]) -> float | None:
        """In the frame's pixels a second, away from the people who have these faces. None before a plain wall."""
        places, moves = self._flow
        apart = np.ones(len(places), bool)
        across, down = places.T
        for x, y, width, height in faces:
            reach = width * np.where(down < y + height, 0.9, 1.8)  # of the hair, and of the shoulders and arms
            apart &= (np.abs(across - x - width / 2) > reach) | (down < y - 0.7 * height)
        if apart.sum() < _LEAST_POINTS:
            return None
        return float(np.hypot(*np.median(moves[apart], axis=0))) / self.step_s

    @cached_property
    def _flow(self) -> tuple[np.ndarray, np.ndarray]:
        """Corners (points, 2), and how far each moved, in the frame's pixels."""
        corners = cv2.goodFeaturesToTrack(self.before, 100, 0.01, 6)
        if corners is None:
            return np.empty((0, 2)), np.empty((0, 2))
        moved, found, _ = cv2.calcOpticalFlowPyrLK(
            self.before, self.after, corners, corners.copy(), winSize=(11, 11), maxLevel=2
        )
        kept = found.ravel() > 0
        return self.shrink * corners[kept, 0], self.shrink * (moved - corners)[kept, 0]
