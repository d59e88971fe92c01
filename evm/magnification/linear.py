"""Linear Eulerian magnification, of colour or of motion. Wu et al. 2012, doi:10.1145/2185520.2185561.

Output = input + the collapsed pyramid of (gain × band-passed level). All of that is linear, so only the levels
that have a gain are kept over time, and as floats.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from evm.frames import YuvFrame, add_change
from evm.magnification import pyramid

_COARSE_PX = 32  # colour mode's level is about this many pixels on its short side


@dataclass(frozen=True)
class Gains:
    """For one plane: the first level that has a gain, and the gains from there. The last is for all that is coarser."""

    first: int
    gains: tuple[float, ...]

    def take(self, plane: np.ndarray) -> np.ndarray:
        if self.first > 3:  # the rounding of the first halving is averaged away by the rest
            even = plane.shape[0] % 2 == plane.shape[1] % 2 == 0  # then plain means of four are far faster
            half = cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) if even else cv2.pyrDown(plane)
            return self.gains[0] * pyramid.reduce(half.astype(np.float32), self.first - 1)
        levels = pyramid.laplacian(pyramid.reduce(plane.astype(np.float32), self.first), len(self.gains) - 1)
        return pyramid.collapse([gain * level for gain, level in zip(self.gains, levels, strict=True)])

    def give(self, plane: np.ndarray, change: np.ndarray) -> np.ndarray:
        change = change.reshape([-(-side >> self.first) for side in plane.shape])
        spared = int(self.first > 3)  # so coarse a change is as smooth at half size
        shape = tuple(-(-side >> spared) for side in plane.shape)
        return add_change(plane, pyramid.expand(change, self.first - spared, shape))


def colour_gains(shape: tuple[int, ...], alpha: float, levels: int | None = None) -> Gains:
    """Only the top of the pyramid: a pulse is too faint to be seen in anything but the mean of many pixels."""
    return Gains(levels or max(1, round(math.log2(min(shape) / _COARSE_PX))), (alpha,))


def motion_gains(alpha: float, wavelength_px: float) -> Gains:
    """Full gain from `wavelength_px` up. Below it, Wu's bound: (1 + gain) falls in step with the wavelength."""
    gains: list[float] = []
    while (level_px := 8 << len(gains)) < wavelength_px:  # the finest level is all noise, and gets none
        gains.append(max(0.0, (1 + alpha) * level_px / wavelength_px - 1))
    return Gains(1, (*gains, alpha))


class LinearAmplifier:
    """Applies one `Gains` to the luma, and another to both planes of chroma, of frames like `first`."""

    def __init__(self, first: YuvFrame, luma: Gains, tint: Gains) -> None:
        self._gains = (luma, tint, tint)
        self._ends = np.cumsum([part.size for part in map(Gains.take, self._gains, first.planes)])

    def take(self, frame: YuvFrame) -> np.ndarray:
        return np.concatenate([part.ravel() for part in map(Gains.take, self._gains, frame.planes)])

    def give(self, frame: YuvFrame, passed: np.ndarray) -> YuvFrame:
        luma, u, v = map(Gains.give, self._gains, frame.planes, np.split(passed, self._ends[:-1]))
        return replace(frame, luma=luma, u=u, v=v)
