"""Mend single bad frames, and tell which colour channels show anything."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from evm.signals import Signals

_SPIKE = 3.0  # times the change from frame to frame that nine frames in ten stay under; noise never reaches it
_BLACK = 0.02  # of the brightest channel: five levels of 255, where rounding swamps a pulse


def mended(signals: Signals) -> Signals:
    """The same signals, in which a frame or two that leap away from their neighbours and back are interpolated."""
    pose, ambient, channels = (
        None if each is None else _mended(signals.time_s, each)
        for each in (signals.pose, signals.ambient, signals.channels)
    )
    return replace(
        signals, patches=_mended(signals.time_s, signals.patches), pose=pose, ambient=ambient, channels=channels
    )


def live_channels(colour: np.ndarray) -> np.ndarray:
    """Which channels (3,) of the colours (frames, 3) are neither black nor clipped, for most of the time."""
    level, changing = np.median(colour, axis=0), np.mean(np.diff(colour, axis=0) != 0, axis=0)
    return (level >= _BLACK * level.max()) & (changing >= 0.5 * changing.max())


def _mended(time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    whole = values.mean(axis=1, dtype=float) if values.ndim == 3 else values
    neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(whole, ((2, 2), (0, 0)), "reflect"), 5, axis=0)
    usual = np.percentile(np.linalg.norm(np.diff(whole, axis=0), axis=1), 90)
    bad = np.linalg.norm(whole - np.median(neighbours, axis=2), axis=1) > _SPIKE * usual
    if not bad.any() or bad.all():
        return values
    good = np.flatnonzero(~bad)
    place = np.interp(time_s[bad], time_s[good], np.arange(len(good)))
    before, after = values[good[np.floor(place).astype(int)]], values[good[np.ceil(place).astype(int)]]
    result = values.copy()
    result[bad] = before + (place % 1).reshape(-1, *[1] * (values.ndim - 1)) * (after - before)
    return result
