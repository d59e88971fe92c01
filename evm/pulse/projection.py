"""The default way from colour to pulse: the quietest mix of channels that keeps the colour of blood."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from evm import dsp

# How much a beat darkens R, G and B. De Haan and van Leest 2014, doi:10.1088/0967-3334/35/9/1913.
BLOOD = np.array([0.38, 0.77, 0.52])
# Two fixed mixes that a pulse drives equally. White light moves only the second.
TINT = (BLOOD.mean() - BLOOD) / (3 * BLOOD.var())
BRIGHTNESS = -np.ones(3) / BLOOD.sum()
_SPAN_S = 4
_MISMATCH = 0.05  # allowed error of BLOOD, squared. With none, a strong pulse of another shade cancels itself.


def least_variance(change: np.ndarray, rate_hz: float, avoid: Sequence[np.ndarray] = ()) -> np.ndarray:
    """Weights (samples, 3) for relative colour changes (samples, 3). The weighted sum rises with blood.

    `avoid` holds more changes that the weights should keep out, as if they were noise in `change`.
    """
    weights = np.zeros_like(change)
    slopes = np.gradient(
        np.stack([change, *avoid], axis=1), axis=0
    )  # slow drift is the largest noise, but lies under most pulses
    for span, fade in dsp.blocks(len(change), round(_SPAN_S * rate_hz), overlap=4):
        tapered = (slopes[span] * np.hanning(len(fade) + 2)[1:-1, None, None] ** 0.25).reshape(-1, 3)
        covariance = tapered.T @ tapered
        loading = 1e-8 * np.trace(covariance) + 1e-30
        for _ in range(3):
            mix = np.linalg.solve(covariance + loading * np.eye(3), BLOOD)
            mix /= mix @ BLOOD
            loading = _MISMATCH * mix @ covariance @ mix + 1e-8 * np.trace(covariance) + 1e-30
        weights[span] -= np.outer(fade, mix)
    return weights
