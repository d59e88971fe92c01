"""Follow a rate over time, as the best path through a spectrogram."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from evm import dsp
from evm.dsp import Band

HOP_S = 0.5
SPAN_S = 10.0
_DRIFT_BPM = 2.0  # a usual change from one column to the next
_JUMP_COST = 25.0  # about six seconds of a clear rhythm
_CHUNK = 256


@dataclass(frozen=True)
class Columns:
    """Short spectra of a wave, centred on every `HOP_S` from its first sample."""

    time_s: np.ndarray
    bpm: np.ndarray
    power: np.ndarray  # (times, rates); a sine of amplitude 1 peaks at 1
    filled: np.ndarray  # (times,) the share of each spectrum's window that lies on the wave


def columns(wave: np.ndarray, rate_hz: float, band_bpm: Band, *, span_s: float = SPAN_S) -> Columns:
    size = round(span_s * rate_hz) | 1
    taper = np.hanning(size + 2)[1:-1]
    time_s = np.arange(0, len(wave) / rate_hz, HOP_S)
    starts = np.minimum(np.round(time_s * rate_hz).astype(int), len(wave) - 1)
    pieces = np.lib.stride_tricks.sliding_window_view(np.pad(wave, size // 2), size)
    bpm = np.arange(band_bpm[0], band_bpm[1] + 1e-6)
    turns = 2 * np.pi * np.outer(np.arange(size) / rate_hz, bpm / 60)
    cosines, sines = (2 / taper.sum() * taper[:, None] * part(turns) for part in (np.cos, np.sin))
    chunks = (pieces[starts[first : first + _CHUNK]] for first in range(0, len(starts), _CHUNK))
    power = np.vstack([(chunk @ cosines) ** 2 + (chunk @ sines) ** 2 for chunk in chunks])
    covered = np.append(0, np.cumsum(taper)) / taper.sum()
    first, last = (np.clip(edge - starts + size // 2, 0, size) for edge in (0, len(wave)))
    return Columns(time_s, bpm, power, covered[last] - covered[first])


def evened(wave: np.ndarray, rate_hz: float) -> np.ndarray:
    """The gain that gives every few seconds of the wave the same power, so that a jolt does not outvote them."""
    power = dsp.smooth(wave**2, 4 * rate_hz)
    return 1 / np.sqrt(power + 0.1 * np.median(power) + 1e-14)


def noise_slope(spectra: Columns, apart: np.ndarray | None = None) -> np.ndarray:
    """The shape (rates,) of the noise under any rhythms: a power law that falls with the rate, or is flat.

    `apart` marks the cells that are known to be clear of the pulse.
    """
    log_bpm = np.log(spectra.bpm / spectra.bpm.mean())
    floor = np.log(np.percentile(spectra.power, 35, axis=0) + 1e-30)
    weights = clear = np.ones_like(floor) if apart is None else 0.01 + (apart.mean(axis=0) > 0.7)
    for _ in range(4):
        line = np.polyfit(log_bpm, floor, 1, w=weights)
        weights = clear / (1 + (np.maximum(floor - np.polyval(line, log_bpm), 0) / 0.4) ** 2)
    return np.exp(np.clip(line[0], -2, 0) * log_bpm)


def follow(bpm: np.ndarray, score: np.ndarray, *, drift_bpm: float = _DRIFT_BPM) -> tuple[np.ndarray, np.ndarray]:
    """The rate of the best path at each time, and its lead there over the best path more than 6 bpm away."""
    moves = np.abs(bpm[:, None] - bpm) / drift_bpm
    cost = np.minimum(np.where(moves < 2, moves**2 / 2, 2 * moves - 2), _JUMP_COST).astype(np.float32)
    through = -score
    for order in (range(len(score)), reversed(range(len(score)))):
        best = np.zeros(len(bpm), np.float32)
        for column in order:
            best = (best - best.max() - cost).max(axis=1) + score[column].astype(np.float32)
            through[column] += best
    places = through.argmax(axis=1)
    rivals = np.where(np.abs(bpm - bpm[places, None]) > 6, through, -np.inf).max(axis=1)
    lead = np.minimum(through.max(axis=1) - rivals, 2 * _JUMP_COST)
    return summits(bpm, score, bpm[places]), lead


def summits(bpm: np.ndarray, heights: np.ndarray, path_bpm: np.ndarray) -> np.ndarray:
    """The top of the peak that a path rides, in each column. The path keeps to whole bins and lags a change."""
    near = [slice(max(0, place - 2), place + 3) for place in np.abs(bpm - path_bpm[:, None]).argmin(axis=1)]
    return np.array([dsp.peak(bpm[part], row[part]) for part, row in zip(near, heights, strict=True)])


def follow_pulse(spectra: Columns, power: np.ndarray, search_bpm: Band) -> tuple[np.ndarray, np.ndarray]:
    """`follow`, through the part of the spectra's power that may be a pulse."""
    # Half the slope: all of it would lift a slow pulse's overtones above the pulse.
    tilt = np.sqrt(noise_slope(spectra))
    score = np.log1p(power / tilt / (np.mean(spectra.power / tilt, axis=1, keepdims=True) + 1e-30))
    overtone = np.array([np.interp(2 * spectra.bpm, spectra.bpm, row, right=0) for row in score])
    score += 0.3 * np.minimum(np.maximum(overtone - 1, 0), score)
    inside = (spectra.bpm >= search_bpm[0]) & (spectra.bpm <= search_bpm[1])
    return follow(spectra.bpm[inside], score[:, inside])
