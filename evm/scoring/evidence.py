"""Find the pulse in cleaned skin colours, and gather the evidence for and against it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from evm import dsp
from evm.pulse.cleaning import Skin
from evm.pulse.projection import least_variance, tint_and_brightness
from evm.scoring import ridge

# The share of a cancelled disturbance's power that may be left in the wave. It raises the noise at that rate
# without closing it, so a pulse on the step rate can still show.
LEFTOVER = {"matches_cadence": 0.005, "matches_light": 0.005, "matches_key_frames": 0.1}
_OWN_BPM = 11  # half the width of a rhythm's peak
_LEAST_TINT = 0.12


@dataclass(frozen=True)
class Evidence:
    """Arrays over the columns of `spectra`, but for `wave`."""

    wave: np.ndarray
    spectra: ridge.Columns
    bpm: np.ndarray  # the ridge
    clarity: np.ndarray  # log(1 + its power over that of the noise and the leftovers)
    lead: np.ndarray  # over the best other path
    against: dict[str, np.ndarray]  # by reason: the share of the ridge's noise that this cause makes up


def gather(skin: Skin, band_bpm: tuple[float, float], search_bpm: tuple[float, float]) -> Evidence:
    """The ridge keeps to `search_bpm`. The noise is judged over `band_bpm`, which holds it."""
    rate_hz = skin.rate_hz
    left = {reason: np.sqrt(LEFTOVER[reason]) * part for reason, part in skin.removed.items()}
    weights = least_variance(skin.change, rate_hz, list(left.values()))
    wave = np.sum(weights * skin.change, axis=1)
    gain = ridge.evened(wave, rate_hz)
    spectra = ridge.columns(gain * wave, rate_hz, band_bpm)
    leftovers = {
        reason: _widened(ridge.columns(gain * np.sum(weights * part, axis=1), rate_hz, band_bpm))
        for reason, part in left.items()
    }
    slope = ridge.noise_slope(spectra)
    noise = slope * np.median(spectra.power / slope, axis=1, keepdims=True) / np.log(2) + 1e-12
    leftover = sum(leftovers.values(), np.zeros_like(noise))
    bpm, lead = ridge.follow_pulse(spectra, spectra.power * noise / (noise + leftover), search_bpm)

    bpm = ridge.summits(spectra.bpm, spectra.power, bpm)

    def on_ridge(cells: np.ndarray) -> np.ndarray:
        return np.array([np.interp(rate, spectra.bpm, row) for rate, row in zip(bpm, cells, strict=True)])

    floor = on_ridge(_noise_apart_from(bpm, spectra) + leftover) + 1e-6
    clarity = np.log1p(on_ridge(spectra.power) / floor)
    # A ridge that is pressed against an end of the search is the flank of something outside it.
    clarity[(bpm <= search_bpm[0] + 0.5) | (bpm >= search_bpm[1] - 0.5)] = 0
    against = {reason: on_ridge(cells) / floor for reason, cells in leftovers.items()}
    if not skin.is_grey:
        colourless = _is_colourless(skin, wave, spectra.time_s, bpm)
        against["matches_light"] = np.maximum(against.get("matches_light", 0.0), 0.6 * colourless * (clarity > 2))
        clarity = np.where(colourless, 0, clarity)
    return Evidence(wave, spectra, bpm, clarity, lead, against)


def _widened(spectra: ridge.Columns) -> np.ndarray:
    """A disturbance whose strength wavers leaves sidebands, wider than its own peak."""
    return 1.5 * dsp.smooth(spectra.power.T, 24 / (spectra.bpm[1] - spectra.bpm[0])).T


def _noise_apart_from(bpm: np.ndarray, spectra: ridge.Columns) -> np.ndarray:
    """The noise in every cell, judged from all that is neither the ridge nor its first overtone."""
    width = _OWN_BPM / spectra.filled[:, None]
    apart = (np.abs(spectra.bpm - bpm[:, None]) > width) & (np.abs(spectra.bpm - 2 * bpm[:, None]) > width)
    slope = ridge.noise_slope(spectra, apart)
    return np.outer(np.sum(spectra.power / slope * apart, axis=1) / np.maximum(apart.sum(axis=1), 1), slope)


def _is_colourless(skin: Skin, wave: np.ndarray, time_s: np.ndarray, bpm: np.ndarray) -> np.ndarray:
    """Where the ridge's rhythm changes brightness without the tint of blood, as lamps and shadows do."""
    phase = dsp.phase_of(time_s, bpm, len(wave), skin.rate_hz)
    waves = np.column_stack([wave, *tint_and_brightness(skin.change)])
    amplitudes = dsp.baseband(waves * ridge.evened(wave, skin.rate_hz)[:, None], phase, skin.rate_hz, 6)
    own, tint, brightness = amplitudes[np.minimum(np.round(time_s * skin.rate_hz).astype(int), len(wave) - 1)].T

    def pooled(values: np.ndarray) -> np.ndarray:
        return dsp.smooth(values, 40 / ridge.HOP_S)

    shared = np.abs(pooled(brightness * own.conj()))
    in_step = shared**2 / (pooled(np.abs(own) ** 2) * pooled(np.abs(brightness) ** 2) + 1e-30)
    ratio = pooled(tint * own.conj()).real / (shared + 1e-30)
    return (in_step > 0.6) & (ratio < _LEAST_TINT)
