"""The table of magnifiers, and the one loop that runs any of them over a stream of frames."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Protocol

import numpy as np

from evm.frames import Frame, YuvFrame
from evm.magnification.delay import DelayLine
from evm.magnification.linear import Gains, LinearAmplifier, colour_gains, motion_gains
from evm.magnification.temporal import BandPass


class Amplifier(Protocol):
    """The two halves of a magnifier, on either side of the temporal band-pass. Each gets every frame, in order."""

    def take(self, frame: YuvFrame) -> np.ndarray:
        """The values to be filtered over time: flat float32, as many for each frame."""

    def give(self, frame: YuvFrame, passed: np.ndarray) -> YuvFrame:
        """The frame magnified, from the band-passed part of what was taken."""


@dataclass(frozen=True)
class Magnifier:
    """`make` gets the first frame, and as keywords the settings that `reads` names, but for the band."""

    make: Callable[..., Amplifier]
    alpha: float
    band_bpm: tuple[float, float]
    chroma: float
    reads: tuple[str, ...]
    moves: bool  # False for a change of colour, which `analyze` keeps to the skin and the encoder must not drop


def _colour(first: YuvFrame, *, alpha: float, chroma: float, levels: int | None) -> Amplifier:
    luma = colour_gains(first.luma.shape, alpha, levels)
    return LinearAmplifier(first, luma, Gains(luma.first - 1, (alpha * chroma,)))


def _motion(first: YuvFrame, *, alpha: float, chroma: float, wavelength_px: float) -> Amplifier:
    luma = motion_gains(alpha, wavelength_px)
    return LinearAmplifier(first, luma, Gains(1, tuple(gain * chroma for gain in luma.gains[1:] or luma.gains)))


_ALL_READ = ("alpha", "band_bpm", "chroma")
MAGNIFIERS = {
    "color": Magnifier(_colour, 50.0, (48.0, 120.0), 1.0, (*_ALL_READ, "levels"), moves=False),
    "motion": Magnifier(_motion, 10.0, (24.0, 180.0), 0.1, (*_ALL_READ, "wavelength_px"), moves=True),
}
MODES = tuple(MAGNIFIERS)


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
    """Each frame, and the same with the changes inside `band_hz` made 1 + `alpha` times as large.

    `mode` is a key of `MAGNIFIERS`, whose entry says which of `levels` (halvings) and `wavelength_px` it reads.
    `chroma` scales the gain of colour against that of brightness, and is by default the entry's. The frames may come
    at uneven times. Those that wait for the filter may be kept in the folder `spool`.
    """
    pictures = (frame.to_yuv() for frame in frames)
    first = next(pictures, None)
    if first is None:
        return
    magnifier = MAGNIFIERS[mode]
    chroma = magnifier.chroma if chroma is None else chroma
    given = {"alpha": alpha, "chroma": chroma, "levels": levels, "wavelength_px": wavelength_px}
    amplifier = magnifier.make(first, **{name: value for name, value in given.items() if name in magnifier.reads})

    with DelayLine(spool) as delay:

        def samples() -> Iterator[tuple[float, np.ndarray]]:
            for frame in chain([first], pictures):
                delay.put(frame)
                yield frame.time_s, amplifier.take(frame)

        for passed in BandPass(band_hz).filter(samples()):
            frame = delay.get()
            yield frame, amplifier.give(frame, passed)
