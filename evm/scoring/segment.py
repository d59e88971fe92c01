"""Score the waves of one segment: a time in which a person stayed in view.

The default chain judges whether there is a pulse and where. Another method or scorer gives its own rate, and earns
that confidence only where it agrees. A user's method is judged by its own wave alone.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from evm import dsp
from evm.pulse.waves import Waves
from evm.result import Window
from evm.scoring import ridge
from evm.scoring.confidence import confidence, doubt
from evm.scoring.evidence import gather, of_wave
from evm.scoring.scorers import WINDOW_SCORERS

if TYPE_CHECKING:
    from evm.settings.schema import Settings

Span = tuple[float, float]  # start and end, in seconds

_LEAST_SEEN = 0.75  # share of a window
_ACTIVITY_BPM = {False: (50.0, 100.0), True: (80.0, 130.0)}  # by whether the person runs; Alzahrani 2015
_RUNNING_SPM = 135


class Segment:
    """The pulse in one segment's waves, and the window of any span in it."""

    def __init__(self, waves: Waves, cadence_spm: np.ndarray, settings: Settings) -> None:
        self.settings, self.cadence_spm = settings, cadence_spm
        self.time_s, self.rate_hz, self.seen = waves.grid.time_s, waves.grid.rate_hz, waves.grid.seen
        self.skin, self.band_bpm, self.search_bpm = waves.skin, waves.band_bpm, waves.search_bpm
        if waves.chosen is not None and callable(settings.method):
            self.evidence = of_wave(waves.chosen, self.skin, self.band_bpm, self.search_bpm)
        else:
            self.evidence = gather(self.skin, self.band_bpm, self.search_bpm)
        self.wave = self.evidence.wave if waves.chosen is None else waves.chosen

    @cached_property
    def spectra(self) -> ridge.Columns:
        """Of the chosen method's wave."""
        if self.wave is self.evidence.wave:
            return self.evidence.spectra
        return ridge.columns(self.wave * ridge.evened(self.wave, self.rate_hz), self.rate_hz, self.band_bpm)

    @cached_property
    def ridge_bpm(self) -> np.ndarray:
        if self.wave is self.evidence.wave:
            return self.evidence.bpm
        return ridge.follow_pulse(self.spectra, self.spectra.power, self.search_bpm)[0]

    @cached_property
    def phase(self) -> np.ndarray:
        """Of a rhythm that follows the ridge, at each sample."""
        return dsp.phase_of(self.spectra.time_s, self.ridge_bpm, len(self.time_s), self.rate_hz)

    @cached_property
    def rhythm(self) -> np.ndarray:
        """The analytic part of the wave that follows the ridge."""
        return dsp.baseband(self.wave, self.phase, self.rate_hz, 3) * np.exp(1j * self.phase)

    def samples(self, span: Span) -> slice:
        return slice(*np.searchsorted(self.time_s, [span[0] - 1e-6, span[1] - 1e-6]).tolist())

    def columns(self, span: Span) -> slice:
        edges_s = np.array([span[0] - 1e-3, span[1] + 1e-3]) - self.time_s[0]
        return slice(*np.searchsorted(self.evidence.spectra.time_s, edges_s).tolist())

    def holds(self, span: Span) -> bool:
        return bool(self.seen[self.samples(span)].sum() >= _LEAST_SEEN * (span[1] - span[0]) * self.rate_hz)

    def cadence(self, span: Span) -> float | None:
        spm = self.cadence_spm[self.columns(span)]
        return round(float(np.nanmean(spm)), 1) if np.isfinite(spm).mean() >= 0.7 else None

    def score(self, scorer: str, span: Span) -> float:
        low, high = self.search_bpm
        if self.settings.activity_bands:
            low, high = _ACTIVITY_BPM[(self.cadence(span) or 0) > _RUNNING_SPM]
        if scorer == "ridge":
            bpm = self._mean(self.ridge_bpm, span)
            return bpm if low <= bpm <= high else np.nan
        return WINDOW_SCORERS[scorer](self.wave[self.samples(span)], self.rate_hz, (low, high))

    def window(self, span: Span) -> Window:
        columns, bpm = self.columns(span), self.score(self.settings.scorer, span)
        chance, reason = confidence(self.evidence, columns), doubt(self.evidence, columns)
        # The ridge is itself off by about 1.5 bpm, so the chance falls softly as the two part.
        parted = (abs(bpm - self._mean(self.evidence.bpm, span)) - 5) / 1.5
        if chance >= self.settings.min_confidence:
            reason = "weak_signal" if np.isnan(bpm) else "scorer_disagrees"
        chance *= 0 if np.isnan(bpm) else math.erfc(parted / math.sqrt(2)) / 2
        chance = round(chance, 2)
        if np.isnan(bpm) or chance < self.settings.min_confidence:
            return Window(*span, None, chance, reason, self.cadence(span))
        return Window(*span, round(bpm, 1), chance, None, self.cadence(span))

    def _mean(self, bpm: np.ndarray, span: Span) -> float:
        """A ridge's mean. Its spectra that hang over an end of the wave are blurred, and count for less."""
        columns = self.columns(span)
        return float(np.average(bpm[columns], weights=self.evidence.spectra.filled[columns] ** 2))
