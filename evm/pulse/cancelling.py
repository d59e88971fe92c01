"""Predict the part of each patch's colour that is not pulse, from things that were measured apart from it."""

from __future__ import annotations

import numpy as np

from evm import dsp

# Long, so that a pulse that only passes through the step rate does not stay in phase with the steps.
_FIT_S = 24
# Causes much smaller than these are left alone. A heartbeat itself moves the head by 0.03% of its width and
# walking by 3%, and bare arms can lend a little of their pulse to the room.
MOTION_FLOOR = 0.003
LIGHT_FLOOR = 0.0007
_KEY_FRAME_FADE_S = 0.4


def explained(changes: np.ndarray, causes: np.ndarray, rate_hz: float) -> np.ndarray:
    """The part of `changes` (samples, ...) that follows `causes` (samples, causes).

    The causes are analytic signals, so an effect may lag its cause. They are in units of their floor: the fit
    fades out for a cause whose RMS is under 1.
    """
    design = np.column_stack([causes.real, causes.imag])
    flat = changes.reshape(len(changes), -1)
    result = np.zeros_like(flat)
    for span, fade in dsp.blocks(len(flat), round(_FIT_S * rate_hz), overlap=3):
        part = design[span]
        power, axes = np.linalg.eigh(part.T @ part / len(part))
        inverse = (axes * (power / (power**2 + 1))) @ axes.T
        result[span] += fade[:, None] * (part @ (inverse @ (part.T @ flat[span]) / len(part)))
    return result.reshape(changes.shape)


def key_frame_pattern(time_s: np.ndarray, key: np.ndarray) -> np.ndarray | None:
    """The shape of a codec's colour error: it jumps at each key frame and then fades. None if there is no rhythm."""
    moments_s = time_s[key]
    if len(moments_s) < 3 or np.median(np.diff(moments_s)) < 0.2:
        return None
    last_s = np.maximum.accumulate(np.where(key, time_s, -np.inf))
    return np.exp((last_s - time_s) / _KEY_FRAME_FADE_S)


def key_frame_part(
    levels: np.ndarray, pattern: np.ndarray, rate_hz: float, band_bpm: tuple[float, float]
) -> np.ndarray:
    """The part of `levels` (samples, ...) inside the band that the key frames caused.

    It is sized by the sharp jumps alone, which a pulse does not have. So a pulse of 60 survives one key frame a second.
    """
    flat = levels.reshape(len(levels), -1)
    jumps, sharp = (np.diff(values, 3, axis=0) for values in (pattern, flat))
    passed, result = dsp.band_pass(pattern, rate_hz, band_bpm), np.zeros_like(flat)
    for span, fade in dsp.blocks(len(flat), round(_FIT_S * rate_hz)):
        size = jumps[span] @ sharp[span] / (jumps[span] @ jumps[span] + 1e-3)
        result[span] += np.outer(fade * passed[span], size)
    return result.reshape(levels.shape)
