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
LEFTOVER = {"matches_cadence": 0.04, "matches_light": 0.04, "matches_key_frames": 0.5}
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
    weights = least_variance(skin.change, rate_hz)
    wave = np.sum(weights * skin.change, axis=1)
    gain = ridge.evened(wave, rate_hz)
    spectra = ridge.columns(gain * wave, rate_hz, band_bpm)
    leftovers = {
        reason: LEFTOVER[reason] * _widened(ridge.columns(gain * np.sum(weights * part, axis=1), rate_hz, band_bpm))
        for reason, part in skin.removed.items()
    }
    slope = ridge.noise_slope(spectra)
    noise = slope * np.median(spectra.power / slope, axis=1, keepdims=True) / np.log(2) + 1e-12
    leftover = sum(leftovers.values(), np.zeros_like(noise))
    bpm, lead = ridge.follow_pulse(spectra, spectra.power * noise / (noise + leftover), search_bpm)

    def on_ridge(cells: np.ndarray) -> np.ndarray:
        return np.array([np.interp(rate, spectra.bpm, row) for rate, row in zip(bpm, cells, strict=True)])

    floor = on_ridge(slope * _rest(spectra, slope, bpm)[:, None] + leftover) + 1e-6
    clarity = np.log1p(on_ridge(spectra.power) / floor)
    # A ridge that is pressed against an end of the search is the flank of something outside it.
    clarity[(bpm <= search_bpm[0] + 0.5) | (bpm >= search_bpm[1] - 0.5)] = 0
    against = {reason: on_ridge(cells) / floor for reason, cells in leftovers.items()}
    if not skin.is_grey:
        colourless = _is_colourless(skin, wave, spectra.time_s, bpm)
        against["matches_light"] = np.maximum(against.get("matches_light", 0.0), 0.6 * colourless * (clarity > 2))
        clarity = np.where(colourless, 0, clarity)
    return Evidence(wave, spectra, bpm, clarity, lead, against)


def baseband(values: np.ndarray, phase: np.ndarray, rate_hz: float, span_s: float) -> np.ndarray:
    """The complex amplitude of the rhythm that has this phase, averaged over `span_s`."""
    turn = np.exp(-1j * phase).reshape(-1, *[1] * (values.ndim - 1)).astype(np.result_type(values, np.complex64))
    return 2 * dsp.smooth(values * turn, span_s * rate_hz)


def phase_of(time_s: np.ndarray, bpm: np.ndarray, count: int, rate_hz: float) -> np.ndarray:
    """The phase, at each of `count` samples, of a rhythm that follows this rate."""
    return 2 * np.pi * np.cumsum(np.interp(np.arange(count) / rate_hz, time_s, bpm)) / 60 / rate_hz


def _widened(spectra: ridge.Columns) -> np.ndarray:
    """A disturbance whose strength wavers leaves sidebands, wider than its own peak."""
    return 1.5 * dsp.smooth(spectra.power.T, 24 / (spectra.bpm[1] - spectra.bpm[0])).T


def _rest(spectra: ridge.Columns, slope: np.ndarray, bpm: np.ndarray) -> np.ndarray:
    """The mean level, slope aside, of all that is neither the ridge nor its first overtone."""
    other = (np.abs(spectra.bpm - bpm[:, None]) > _OWN_BPM) & (np.abs(spectra.bpm - 2 * bpm[:, None]) > _OWN_BPM)
    return np.sum(spectra.power / slope * other, axis=1) / np.maximum(other.sum(axis=1), 1)


def _is_colourless(skin: Skin, wave: np.ndarray, time_s: np.ndarray, bpm: np.ndarray) -> np.ndarray:
    """Where the ridge's rhythm changes brightness without the tint of blood, as lamps and shadows do."""
    phase = phase_of(time_s, bpm, len(wave), skin.rate_hz)
    waves = np.column_stack([wave, *tint_and_brightness(skin.change)])
    amplitudes = baseband(waves * ridge.evened(wave, skin.rate_hz)[:, None], phase, skin.rate_hz, 6)
    own, tint, brightness = amplitudes[np.minimum(np.round(time_s * skin.rate_hz).astype(int), len(wave) - 1)].T

    def pooled(values: np.ndarray) -> np.ndarray:
        return dsp.smooth(values, 40 / ridge.HOP_S)

    shared = np.abs(pooled(brightness * own.conj()))
    in_step = shared**2 / (pooled(np.abs(own) ** 2) * pooled(np.abs(brightness) ** 2) + 1e-30)
    ratio = pooled(tint * own.conj()).real / (shared + 1e-30)
    return (in_step > 0.6) & (ratio < _LEAST_TINT)
