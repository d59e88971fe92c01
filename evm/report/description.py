"""Turn a measurement into a `Person`, with the arrays that a report draws."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from evm import dsp
from evm.detail import BandComparison, Detail, Pictures, PulseMap, Spectrogram, Wave
from evm.preprocessing.extraction import GRID, RoiTrack
from evm.result import Footage, Person
from evm.scoring import ridge
from evm.scoring.scorers import band_strengths, crests
from evm.scoring.windows import Measurement, Segment, Span

_SHOWN_SCORERS = ("peaks", "bands", "fft")
_MOST_COMPARED = 200  # windows, spread over the video, that the band comparison averages


def describe(
    person_id: int,
    measurement: Measurement,
    span: Span,
    subject: RoiTrack | None = None,
    footage: Footage | None = None,
) -> Person:
    rates = [window.bpm for window in measurement.windows if window.bpm is not None]
    scorers = {name: _mean(stretch.score(name, span) for stretch, span in measurement.rated) for name in _SHOWN_SCORERS}
    detail = Detail(
        _wave(measurement),
        _spectrogram(measurement, span),
        _bands(measurement),
        Pictures(subject.picture, subject.skin) if subject else None,
        _pulse_map(measurement, subject) if subject and rates else None,
    )
    region = subject.region.name if subject else "trace"
    coverage = round(len(rates) / len(measurement.windows), 4)
    return Person(person_id, region, _mean(rates), coverage, scorers, measurement.windows, footage, detail)


def _mean(rates: Iterable[float]) -> float | None:
    known = [rate for rate in rates if np.isfinite(rate)]
    return round(float(np.mean(known)), 1) if known else None


def _wave(measurement: Measurement) -> Wave:
    """In percent of the skin's level. The stretches share one grid, which starts with the first of them."""
    if not measurement.stretches:
        return Wave(np.empty(0), np.empty(0), np.empty(0, bool))
    first, last = measurement.stretches[0], measurement.stretches[-1]
    time_s = np.arange(first.time_s[0], last.time_s[-1] + 0.5 / first.rate_hz, 1 / first.rate_hz)
    pulse, beat = np.full(len(time_s), np.nan), np.zeros(len(time_s), bool)
    for stretch in measurement.stretches:
        places = np.round((stretch.time_s - time_s[0]) * first.rate_hz).astype(int).clip(0, len(time_s) - 1)
        part = slice(places[0], places[-1] + 1)
        pulse[part] = np.interp(time_s[part], stretch.time_s, np.where(stretch.seen, 100 * stretch.wave, np.nan))
        tops = _beats(stretch)
        beat[places[tops[measurement.has_rate_at(stretch)[tops]]]] = True
    return Wave(time_s, pulse, beat & np.isfinite(pulse))


def _beats(stretch: Segment) -> np.ndarray:
    """The wave's highest sample near each crest of the rhythm that follows the ridge."""
    reach = max(1, round(0.2 * 60 * stretch.rate_hz / stretch.ridge_bpm.max()))
    near = (crests(_rhythm(stretch).real)[:, None] + np.arange(-reach, reach + 1)).clip(0, len(stretch.wave) - 1)
    return near[np.arange(len(near)), stretch.wave[near].argmax(axis=1)]


def _rhythm(stretch: Segment) -> np.ndarray:
    """The analytic part of the wave that follows the ridge."""
    return dsp.baseband(stretch.wave, stretch.phase, stretch.rate_hz, 3) * np.exp(1j * stretch.phase)


def _spectrogram(measurement: Measurement, span: Span) -> Spectrogram:
    time_s = np.arange(span[0], span[1], ridge.HOP_S)
    bpm = max((each.spectra.bpm for each in measurement.stretches), key=len, default=np.array([42.0, 220.0]))
    share = np.zeros((len(time_s), len(bpm)), np.float32)
    for stretch in measurement.stretches:
        power = stretch.spectra.power
        rows = share[round((stretch.time_s[0] - span[0]) / ridge.HOP_S) :][: len(power), : power.shape[1]]
        rows[:] = (power / (power.sum(axis=1, keepdims=True) + 1e-30))[: len(rows)]
    return Spectrogram(time_s, bpm, share)


def _bands(measurement: Measurement) -> BandComparison | None:
    chosen = measurement.rated[:: 1 + len(measurement.rated) // _MOST_COMPARED]
    if not chosen:
        return None
    search_bpm = chosen[0][0].search_bpm
    found = [band_strengths(each.wave[each.samples(span)], each.rate_hz, search_bpm) for each, span in chosen]
    strength = np.mean([each / (each.max() or 1) for _, each in found], axis=0)
    return BandComparison(found[0][0], strength / (strength.max() or 1))


def _pulse_map(measurement: Measurement, subject: RoiTrack) -> PulseMap:
    """Each patch's green, against the rhythm of the skin as a whole, while there is a rate."""
    total, count = np.zeros(len(subject.cells), complex), 0
    for stretch in measurement.stretches:
        rated = measurement.has_rate_at(stretch)
        green = -stretch.skin.patches[rated, :, 1]
        total += 2 * np.exp(-1j * np.angle(_rhythm(stretch)[rated])) @ green
        count += int(rated.sum())
    strength, phase = np.full((2, GRID * GRID), np.nan)
    strength[subject.cells] = 100 * np.abs(total) / max(count, 1)
    phase[subject.cells] = -np.degrees(np.angle(total * total.sum().conjugate()))
    return PulseMap(strength.reshape(GRID, GRID), phase.reshape(GRID, GRID))
