"""Eulerian video magnification. Wu et al. 2012, doi:10.1145/2185520.2185561.

Output = input + the collapsed pyramid of (gain × band-passed level). All of that is linear, so only the levels
that have a gain are kept over time, and as floats.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import cv2
import numpy as np

from evm.frames import Frame, YuvFrame, add_change
from evm.magnification import pyramid
from evm.magnification.delay import DelayLine
from evm.magnification.temporal import BandPass

MODES = ("color", "motion")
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


def magnify_frames(
    frames: Iterable[Frame],
    *,
    band_hz: tuple[float, float],
    alpha: float,
    mode: str = "color",
    levels: int | None = None,
    wavelength_px: float = 16.0,
    chroma: float | None = None,
    spool: Path | None = None,
) -> Generator[tuple[YuvFrame, YuvFrame]]:
    """Each frame, and the same magnified. Frames that wait for the filter may be kept in the folder `spool`.

    `chroma` scales the gain of colour against that of brightness: by default 1 for colour, and 0.1 for motion.
    """
    pictures = (frame.to_yuv() for frame in frames)
    first = next(pictures, None)
    if first is None:
        return
    if mode == "color":
        luma = colour_gains(first.luma.shape, alpha, levels)
        tint = Gains(luma.first - 1, (alpha * (1 if chroma is None else chroma),))
    else:
        luma = motion_gains(alpha, wavelength_px)
        tint = Gains(1, tuple(gain * (0.1 if chroma is None else chroma) for gain in luma.gains[1:] or luma.gains))
    gains = (luma, tint, tint)
    ends = np.cumsum([gain.take(plane).size for gain, plane in zip(gains, _planes(first), strict=True)])

    with DelayLine(spool) as delay:

        def samples() -> Iterator[tuple[float, np.ndarray]]:
            for frame in chain([first], pictures):
                delay.put(frame)
                parts = [gain.take(plane).ravel() for gain, plane in zip(gains, _planes(frame), strict=True)]
                yield frame.time_s, np.concatenate(parts)

        for change in BandPass(band_hz).filter(samples()):
            frame = delay.get()
            y, u, v = map(Gains.give, gains, _planes(frame), np.split(change, ends[:-1]))
            yield frame, replace(frame, luma=y, u=u, v=v)


def _planes(frame: YuvFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return frame.luma, frame.u, frame.v
