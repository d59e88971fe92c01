"""Find the pulse in cleaned skin colours, and gather the evidence for and against it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from evm import dsp
from evm.dsp import Band
from evm.pulse.cleaning import Skin
from evm.pulse.projection import BRIGHTNESS, TINT, least_variance
from evm.scoring import ridge

# The share of a cancelled disturbance's power that may be left in the wave. It raises the noise at that rate
# without closing it, so a pulse on the step rate can still show.
_LEFTOVER = {"matches_cadence": 0.005, "matches_light": 0.005, "matches_key_frames": 0.1}
_OWN_BPM = 11  # half the width of a rhythm's peak
_FAINTEST = 5e-5  # relative amplitude. A real pulse is ten times this or more; rounding makes rhythms below it.
_STRONG = 0.006  # relative amplitude that few pulses reach
_CLEAR = 2.5  # a clarity that noise does not reach


@dataclass(frozen=True)
class Evidence:
    """Arrays over the columns of `spectra`, but for `wave`."""

    wave: np.ndarray
    spectra: ridge.Columns
    bpm: np.ndarray  # the ridge
    clarity: np.ndarray  # log(1 + its power over that of the noise and the leftovers)
    overtone: np.ndarray  # the same at twice its rate; NaN above the band
    lead: np.ndarray  # over the best other path
    against: dict[str, np.ndarray]  # by reason: the share of the ridge's noise that this cause makes up


def gather(skin: Skin, band_bpm: Band, search_bpm: Band) -> Evidence:
    """The ridge keeps to `search_bpm`. The noise is judged over `band_bpm`, which holds it."""
    left = {reason: np.sqrt(_LEFTOVER[reason]) * part for reason, part in skin.removed.items()}
    weights = BRIGHTNESS if skin.is_grey else least_variance(skin.change, skin.rate_hz, list(left.values()))
    found = _examine(skin, weights, left, band_bpm, search_bpm)
    # Coloured light, or a codec that starves colour, can put a strong pulse far from the usual shade. The
    # quietest mix then cancels it, and a fixed one does better.
    for plain in () if skin.is_grey else (TINT, BRIGHTNESS):
        if found.clarity.mean() < _CLEAR + 1:
            other = _examine(skin, plain, left, band_bpm, search_bpm)
            if other.clarity.mean() > max(_CLEAR, found.clarity.mean() + 0.5):
                found = other
    return found


def of_wave(wave: np.ndarray, skin: Skin, band_bpm: Band, search_bpm: Band) -> Evidence:
    """The evidence in a wave (samples,) that was made elsewhere from this skin, in any units."""
    passed = dsp.band_pass(wave / (np.abs(wave).max() or 1), skin.rate_hz, band_bpm)
    scaled = passed * 0.002 / (passed.std() + 1e-12)
    alone = replace(skin, change=np.outer(scaled, np.ones(3)), is_grey=True)
    return replace(_examine(alone, np.ones(3) / 3, {}, band_bpm, search_bpm), wave=wave)


def _examine(
    skin: Skin, weights: np.ndarray, left: dict[str, np.ndarray], band_bpm: Band, search_bpm: Band
) -> Evidence:
    wave = np.sum(weights * skin.change, axis=1)
    gain = ridge.evened(wave, skin.rate_hz)
    spectra = ridge.columns(gain * wave, skin.rate_hz, band_bpm)
    leftovers = {
        reason: _widened(ridge.columns(gain * np.sum(weights * part, axis=1), skin.rate_hz, band_bpm))
        for reason, part in left.items()
    }
    middles = np.minimum(np.round(spectra.time_s * skin.rate_hz).astype(int), len(wave) - 1)
    leftover = sum(leftovers.values(), (_FAINTEST * gain[middles, None]) ** 2)
    slope = ridge.noise_slope(spectra)
    noise = slope * np.median(spectra.power / slope, axis=1, keepdims=True) / np.log(2) + 1e-12
    bpm, lead = ridge.follow_pulse(spectra, spectra.power * noise / (noise + leftover), search_bpm)
    bpm = ridge.summits(spectra.bpm, spectra.power, bpm)

    def at(rates: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return np.array(
            [np.interp(rate, spectra.bpm, row, right=np.nan) for rate, row in zip(rates, cells, strict=True)]
        )

    floor = _noise_apart_from(bpm, spectra) + leftover
    clarity, overtone = (np.log1p(at(multiple * bpm, spectra.power / floor)) for multiple in (1, 2))
    # A ridge that is pressed against an end of the search is the flank of something outside it.
    clarity[(bpm <= search_bpm[0] + 0.5) | (bpm >= search_bpm[1] - 0.5)] = 0
    against = {reason: at(bpm, cells / floor) for reason, cells in leftovers.items()}
    if not skin.is_grey:
        colourless = _is_colourless(
            skin, wave, gain, dsp.phase_of(spectra.time_s, bpm, len(wave), skin.rate_hz), middles
        )
        against["matches_light"] = np.maximum(against.get("matches_light", 0.0), 0.6 * colourless * (clarity > 2))
        clarity[colourless] = 0
    return Evidence(wave, spectra, bpm, clarity, overtone, lead, against)


def _widened(spectra: ridge.Columns) -> np.ndarray:
    """A disturbance whose strength wavers leaves sidebands, wider than its own peak."""
    return 1.5 * dsp.smooth(spectra.power.T, 24).T


def _noise_apart_from(bpm: np.ndarray, spectra: ridge.Columns) -> np.ndarray:
    """The noise in every cell, judged from all that is neither the ridge nor its first overtone."""
    width = _OWN_BPM / spectra.filled[:, None]
    apart = (np.abs(spectra.bpm - bpm[:, None]) > width) & (np.abs(spectra.bpm - 2 * bpm[:, None]) > width)
    slope = ridge.noise_slope(spectra, apart)
    # Half from the whole band, and half from the ridge's neighbours, in case the noise there departs from the slope.
    near = apart * np.exp(-0.5 * ((spectra.bpm - bpm[:, None]) / 30) ** 2)
    levels = [np.sum(spectra.power / slope * cells, axis=1) / (cells.sum(axis=1) + 1e-9) for cells in (apart, near)]
    return np.outer(np.mean(levels, axis=0), slope)


def _is_colourless(
    skin: Skin, wave: np.ndarray, gain: np.ndarray, phase: np.ndarray, middles: np.ndarray
) -> np.ndarray:
    """Where the ridge's rhythm changes brightness without the tint of blood, as lamps and shadows do."""

    def following(values: np.ndarray, offset_bpm: float = 0) -> np.ndarray:
        turns = phase + 2 * np.pi * offset_bpm / 60 * np.arange(len(phase)) / skin.rate_hz
        return dsp.baseband(values * gain, turns, skin.rate_hz, 6)[middles]

    def pooled(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return dsp.smooth(first * second.conj(), 40 / ridge.HOP_S)

    own, tint, bright = (following(values) for values in (wave, skin.change @ TINT, skin.change @ BRIGHTNESS))
    power = pooled(bright, bright).real + 1e-30
    beside = [following(skin.change @ BRIGHTNESS, offset_bpm) for offset_bpm in (-22, 22)]
    stands_out = power > 10 * np.maximum(*(pooled(each, each).real for each in beside))
    in_step = np.abs(pooled(bright, own)) ** 2 > 0.6 * pooled(own, own).real * power
    # Brightness that is mostly other noise is no reference, and the wave itself must serve.
    ratio = np.where(stands_out, pooled(tint, bright) / power, pooled(tint, own) / (pooled(bright, own) + 1e-30))
    # The ratio is 1 for blood and 0 for white light. A codec starves tint, so little is asked where the room has
    # answered for the lamps. More is asked of a strong rhythm when no head motion was measured: it may be steps.
    least = np.full(len(power), 0.08 if "matches_light" in skin.removed else 0.2)
    if "matches_cadence" not in skin.removed:
        least[stands_out & (power > _STRONG**2 * pooled(gain[middles], gain[middles]))] = 0.6
    return (in_step | stands_out) & (ratio.real < least) & (np.abs(ratio) < 0.7)
