"""Band-pass the skin patches, take out what motion, lamps, camera and codec put in, and pool them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from evm import dsp
from evm.dsp import Band
from evm.pulse import cancelling, key_frames
from evm.pulse.weighting import pooled, quality_weights
from evm.signals import Signals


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
    signals: Signals,
    grid_s: np.ndarray,
    *,
    band_bpm: Band,
    step_phase: np.ndarray | None = None,
    cancel: bool = True,
    weigh: bool = True,
) -> Skin:
    """`grid_s` is even, and `signals` has no long gap under it. `step_phase` turns about once for each step."""
    rate_hz = (len(grid_s) - 1) / (grid_s[-1] - grid_s[0])

    def on_grid(values: np.ndarray) -> np.ndarray:
        return dsp.resample(signals.time_s, values, grid_s)

    level = np.average(signals.patches.mean(axis=0, dtype=float), axis=0, weights=signals.area)
    levels = _log(on_grid(signals.patches), level.max())
    patches = dsp.band_pass(levels, rate_hz, band_bpm)
    is_grey = _is_grey(patches)
    removed = {}

    def remove(reason: str, part: np.ndarray) -> None:
        removed[reason] = part
        np.subtract(patches, part, out=patches)

    key = signals.key
    if key is None or key.all() or not key.any():
        key = key_frames.guess(signals.patches.mean(axis=1, dtype=float))
    pattern = key_frames.pattern(signals.time_s, key)
    if cancel and pattern is not None:
        remove("matches_key_frames", key_frames.part(levels, on_grid(pattern), rate_hz, band_bpm))
    del levels
    room = None
    if cancel and signals.ambient is not None:
        room = dsp.band_pass(_log(on_grid(signals.ambient), 255), rate_hz, band_bpm)
    if cancel and signals.pose is not None:
        motion = cancelling.motion_causes(on_grid(signals.pose), step_phase, rate_hz, band_bpm)
        remove("matches_cadence", cancelling.explained(patches, motion, rate_hz))
        if room is not None:
            room -= cancelling.explained(room, motion, rate_hz)
    if room is not None:
        remove("matches_light", cancelling.room_part(patches, room, rate_hz, band_bpm))
    if weigh:
        weights = quality_weights(patches, signals.area, rate_hz)
    else:
        weights = np.broadcast_to(signals.area / signals.area.sum(), patches.shape[:2]).astype(np.float32)
    parts = {reason: pooled(part, weights) for reason, part in removed.items()}
    if "matches_key_frames" in parts:
        keys_s = signals.time_s[key]
        phase = key_frames.phase(grid_s, keys_s)
        patches -= key_frames.rest(pooled(patches, weights), parts["matches_key_frames"], phase, rate_hz)[:, None]
    return Skin(rate_hz, patches, pooled(patches, weights), level, parts, is_grey)


def _log(levels: np.ndarray, scale: float) -> np.ndarray:
    """In place. The small offset keeps a black patch finite, whatever the scale of a trace."""
    np.maximum(levels, 0, out=levels)
    levels += 0.002 * max(scale, 1e-6)
    return np.log(levels, out=levels)


def _is_grey(patches: np.ndarray) -> bool:
    """Whether each patch changes in brightness alone, with no noise of colour, as in grey or tinted infrared video."""
    powers, axes = np.linalg.eigh(np.einsum("spi,spj->pij", patches, patches, dtype=float))
    whiteness = np.abs(axes[:, :, 2].sum(axis=1)) / np.sqrt(3)  # 0.96 for the colour of blood
    across = np.median(powers[:, 1])
    return bool(across < min(1e-4 * np.median(powers[:, 2]), len(patches) * 2e-5**2) and np.median(whiteness) > 0.975)
