"""Band-pass the skin patches, take out what motion, lamps and the codec put in, and pool them by quality."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from evm import dsp
from evm.pulse import cancelling
from evm.signals import Signals

_POOL_S = 10


@dataclass(frozen=True)
class Skin:
    """One unbroken stretch on an even time grid. Changes are relative: 0.01 is 1% of the level."""

    rate_hz: float
    patches: np.ndarray  # (samples, patches, 3) what is left in each patch
    change: np.ndarray  # (samples, 3) the same, pooled
    level: np.ndarray  # (3,) the mean colour
    removed: dict[str, np.ndarray]  # (samples, 3) what was taken out, pooled, by the reason that it would give
    is_grey: bool

    @property
    def rgb(self) -> np.ndarray:
        """The pooled colour with its mean level, as the methods take it."""
        return self.level * (1 + self.change)


def clean(
    signals: Signals, grid_s: np.ndarray, *, band_bpm: tuple[float, float], cancel: bool = True, weigh: bool = True
) -> Skin:
    """`grid_s` is even, and `signals` has no long gap under it."""
    rate_hz = (len(grid_s) - 1) / (grid_s[-1] - grid_s[0])

    def on_grid(values: np.ndarray) -> np.ndarray:
        return dsp.resample(signals.time_s, values, grid_s)

    level = np.average(signals.patches.mean(axis=0, dtype=float), axis=0, weights=signals.area)
    levels = on_grid(signals.patches)
    # The small offset keeps a black patch finite, whatever the scale of a trace.
    np.log(np.maximum(levels, 0, out=levels) + np.float32(0.002 * max(level.max(), 1e-6)), out=levels)
    patches = dsp.band_pass(levels, rate_hz, band_bpm)
    is_grey = _is_grey(patches)
    removed = {}
    if cancel:
        pattern = None if signals.key is None else cancelling.key_frame_pattern(signals.time_s, signals.key)
        if pattern is not None:
            removed["matches_key_frames"] = cancelling.key_frame_part(levels, on_grid(pattern), rate_hz, band_bpm)
            patches -= removed["matches_key_frames"]
        causes = {}
        if signals.pose is not None:
            causes["matches_cadence"] = on_grid(signals.pose) / cancelling.MOTION_FLOOR
        if signals.ambient is not None and np.isfinite(signals.ambient).all():
            causes["matches_light"] = np.log(on_grid(signals.ambient))[:, None] / cancelling.LIGHT_FLOOR
        for reason, cause in causes.items():
            removed[reason] = cancelling.explained(patches, dsp.analytic(cause, rate_hz, band_bpm), rate_hz)
            patches -= removed[reason]
    if weigh:
        weights = _quality(patches, rate_hz)
    else:
        weights = np.broadcast_to(signals.area / signals.area.sum(), patches.shape[:2]).astype(np.float32)

    def pooled(values: np.ndarray) -> np.ndarray:
        return (weights[:, None] @ values)[:, 0].astype(float)

    return Skin(rate_hz, patches, pooled(patches), level, {why: pooled(part) for why, part in removed.items()}, is_grey)


def _quality(patches: np.ndarray, rate_hz: float) -> np.ndarray:
    """Weights (samples, patches) that favour quiet patches: eyes, lips, highlights and edges are restless."""
    weights = np.zeros(patches.shape[:2], np.float32)
    for span, fade in dsp.blocks(len(patches), round(_POOL_S * rate_hz)):
        brightness = patches[span].mean(axis=2, keepdims=True)
        noise = np.mean((patches[span] - brightness) ** 2, axis=(0, 2)) + 0.05 * np.mean(brightness**2, axis=(0, 2))
        # A patch that never changes is clipped or frozen, not good.
        weight = (noise > 0.01 * np.median(noise)) / (noise + 0.2 * np.median(noise) + 1e-16) + 1e-9
        weights[span] += np.outer(fade, weight / weight.sum())
    return weights


def _is_grey(patches: np.ndarray) -> bool:
    """Whether the three channels move as one, as they do in grey or tinted infrared video."""
    colour = np.std(patches[..., :2] - patches[..., 1:], axis=0).max(axis=1)
    return bool(np.median(colour) < 0.02 * np.median(np.std(patches[..., 1], axis=0)) and np.median(colour) < 2e-5)
