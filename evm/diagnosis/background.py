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
        for x, y, width, _ in faces:  # the shoulders and arms are wider than the face
            apart &= (np.abs(places[:, 0] - x - width / 2) > 1.5 * width) | (places[:, 1] < y - width)
        if apart.sum() < _LEAST_POINTS:
            return None
        return float(np.hypot(*np.median(moves[apart], axis=0))) / self.step_s

    @cached_property
    def _flow(self) -> tuple[np.ndarray, np.ndarray]:
        """Corners (points, 2), and how far each moved, in the frame's pixels."""
        corners = cv2.goodFeaturesToTrack(self.before, 60, 0.01, 8)
        if corners is None:
            return np.empty((0, 2)), np.empty((0, 2))
        moved, found, _ = cv2.calcOpticalFlowPyrLK(
            self.before, self.after, corners, corners.copy(), winSize=(11, 11), maxLevel=2
        )
        kept = found.ravel() > 0
        return self.shrink * corners[kept, 0], self.shrink * (moved - corners)[kept, 0]
