"""Small copies of two neighbouring frames, for what the skin's signals do not hold: the background and burnt skin."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import cv2
import numpy as np

from evm.frames import Box, Frame, RgbFrame, YuvFrame

_SIDE_PX = 320  # of a copy, about
_LEAST_POINTS = 6


class Glimpse:
    """`rgb` is a small copy of the first frame. Boxes and speeds are in the frames' own pixels."""

    def __init__(self, before: Frame, after: Frame) -> None:
        self.time_s, self._step_s = before.time_s, after.time_s - before.time_s
        self.size = before.luma.shape[::-1]
        self._stride = max(1, round(max(before.luma.shape) / _SIDE_PX))
        first, second = _thinned(before, self._stride), _thinned(after, self._stride)
        self.rgb = first.to_rgb()
        self._lumas = cv2.pyrDown(first.luma), cv2.pyrDown(second.luma)

    def pixels(self, box: Box) -> np.ndarray:
        """The RGB (pixels, 3) inside this box."""
        x, y, width, height = np.array(box) / self._stride
        left, top, right, bottom = (max(0, round(edge)) for edge in (x, y, x + width, y + height))
        return self.rgb[top : bottom + 1, left : right + 1].reshape(-1, 3)

    def speed_px(self, faces: Sequence[Box]) -> float | None:
        """Of the background, a second, away from the people who have these faces. None before a plain wall."""
        places, moves = self._flow
        apart = np.ones(len(places), bool)
        across, down = places.T
        for x, y, width, height in faces:
            reach = width * np.where(down < y + height, 0.9, 1.8)  # of the hair, and of the shoulders and arms
            apart &= (np.abs(across - x - width / 2) > reach) | (down < y - 0.7 * height)
        if apart.sum() < _LEAST_POINTS:
            return None
        return float(np.hypot(*np.median(moves[apart], axis=0))) / self._step_s

    @cached_property
    def _flow(self) -> tuple[np.ndarray, np.ndarray]:
        """Corners (points, 2), and how far each moved."""
        corners = cv2.goodFeaturesToTrack(self._lumas[0], 100, 0.01, 6)
        if corners is None:
            return np.empty((0, 2)), np.empty((0, 2))
        moved, found, _ = cv2.calcOpticalFlowPyrLK(*self._lumas, corners, corners.copy(), winSize=(11, 11), maxLevel=2)
        kept, shrink = found.ravel() > 0, 2 * self._stride
        return shrink * corners[kept, 0], shrink * (moved - corners)[kept, 0]


def _thinned(frame: Frame, stride: int) -> Frame:
    if isinstance(frame, RgbFrame):
        return RgbFrame(frame.time_s, frame.rgb[::stride, ::stride].copy())
    luma, u, v = (plane[::stride, ::stride].copy() for plane in frame.planes)
    return YuvFrame(frame.time_s, luma, u, v, frame.colour)
