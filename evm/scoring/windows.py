"""From `Signals` to a rate for each window. Files, traces and live sources share this.

The default chain always runs, and judges whether there is a pulse and where. Another method or scorer gives
its own rate, and earns that confidence only where it agrees.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from evm import dsp
from evm.errors import InputError, SettingsError
from evm.pulse.cleaning import clean
from evm.pulse.colour_spaces import SPACES
from evm.pulse.filters import FILTERS
from evm.pulse.methods import METHODS
from evm.result import Window
from evm.scoring import ridge
from evm.scoring.cadence import cadence, step_phase
from evm.scoring.confidence import confidence, doubt
from evm.scoring.evidence import gather
from evm.scoring.replacing import replace_spikes
from evm.scoring.scorers import WINDOW_SCORERS, Band
from evm.signals import Signals

if TYPE_CHECKING:
    from evm.settings.schema import Settings

Span = tuple[float, float]

SEARCH_BPM = (42.0, 220.0)
SHORTEST_S = 5.0
_MOST_WINDOWS = 500_000
_GREY = "The picture has no colour, so brightness alone was read. Movement and lamps mislead that more easily."
_BRIDGE_S = 2.0  # a longer gap ends a segment
_LEAST_SEEN = 0.75  # share of a window
_ACTIVITY_BPM = {False: (50.0, 100.0), True: (80.0, 130.0)}  # by whether the person runs; Alzahrani 2015
_RUNNING_SPM = 135


class Segment:
    """A time in which a person stayed in view, and all that was found in it."""

    def __init__(self, signals: Signals, settings: Settings) -> None:
        self.settings, self.frame_times_s = settings, signals.time_s
        period_s = float(np.median(np.diff(signals.time_s)))
        self.rate_hz = 1 / period_s / math.ceil(1 / period_s / 36)  # faster frames are averaged down to about 30
        self.time_s = np.arange(signals.time_s[0], signals.time_s[-1] + 0.5 * period_s, 1 / self.rate_hz)
        self.seen = np.diff(signals.time_s)[np.searchsorted(signals.time_s[1:-1], self.time_s)] < max(0.3, 3 * period_s)
        low, high = settings.search_bpm or SEARCH_BPM
        # The noise is judged over the whole range, however narrow the search.
        self.band_bpm = (min(low, SEARCH_BPM[0]), min(max(high, SEARCH_BPM[1]), dsp.fastest_bpm(self.rate_hz)))
        self.search_bpm = (low, min(high, self.band_bpm[1]))
        height = np.zeros(len(signals.time_s)) if signals.pose is None else signals.pose[:, 1]
        self.cadence_spm = cadence(dsp.resample(signals.time_s, height, self.time_s), self.rate_hz)
        steps = step_phase(self.cadence_spm, len(self.time_s), self.rate_hz)
        self._clean = partial(clean, grid_s=self.time_s, band_bpm=self.band_bpm, step_phase=steps)
        self.skin = self._clean(signals)
        self.evidence = gather(self.skin, self.band_bpm, self.search_bpm)
        self.wave = self._wave(signals)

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

    def _wave(self, signals: Signals) -> np.ndarray:
        settings, method, own = self.settings, METHODS[self.settings.method], signals
        if self.skin.is_grey and method.needs_colour:
            method = METHODS["intensity"]
        elif signals.channels is not None:
            own = replace(signals, patches=signals.channels[:, None], area=np.ones(1), ambient=None)
        elif method.space != "rgb":
            own = replace(signals, patches=SPACES[method.space](signals.patches), ambient=None)
        skin = self.skin
        if own is not signals or not (settings.cancel_motion and settings.weigh_patches):
            skin = self._clean(own, cancel=settings.cancel_motion, weigh=settings.weigh_patches)
        elif settings.method == "auto" and not settings.filter:
            return self.evidence.wave
        wave = method.wave(skin.rgb, self.rate_hz)
        for name in settings.filter:
            wave = FILTERS[name](wave, self.rate_hz, self.search_bpm)
        return wave


@dataclass(frozen=True)
class Measurement:
    windows: tuple[Window, ...]
    segments: tuple[Segment, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about these rates."""
        return (_GREY,) if any(segment.skin.is_grey for segment in self.segments) else ()

    @cached_property
    def rated(self) -> list[tuple[Segment, Span]]:
        """Each window that has a rate, with the segment that it came from."""
        spans = [(window.start_s, window.end_s) for window in self.windows if window.bpm is not None]
        return [(segment, span) for span in spans if (segment := _holder(self.segments, span))]

    def has_rate_at(self, segment: Segment) -> np.ndarray:
        """For each sample, whether a window with a rate covers it."""
        covered = np.zeros(len(segment.time_s), bool)
        for holder, (start_s, end_s) in self.rated:
            if holder is segment:
                is_last = end_s == self.windows[-1].end_s  # it speaks for the part of a step that is left after it
                covered[segment.samples((start_s, end_s + is_last * min(segment.settings.step_s, 1)))] = True
        return covered & segment.seen


def measure(signals: Signals, spans: Sequence[Span], settings: Settings) -> Measurement:
    """One window for each span. The frames around a span, before and after, help with its rate."""
    breaks = [0, *(1 + np.flatnonzero(np.diff(signals.time_s) > _BRIDGE_S)), len(signals.time_s)]
    parts = (signals[start:stop] for start, stop in pairwise(breaks))
    segments = tuple(Segment(part, settings) for part in parts if _can_show_pulse(part.time_s, settings))
    windows = [
        segment.window(span) if (segment := _holder(segments, span)) else Window(*span, None, 0.0, "no_face", None)
        for span in spans
    ]
    return Measurement(tuple(replace_spikes(windows) if settings.replace_spikes else windows), segments)


def window_spans(start_s: float, end_s: float, settings: Settings) -> list[Span]:
    """The windows that fit between these times. They start at multiples of the step."""
    check_length(end_s - start_s)
    slack_s = 0.02  # a container's rounding must not cost the last window
    first = math.ceil((start_s - slack_s) / settings.step_s)
    last = math.floor((end_s + slack_s - settings.window_s) / settings.step_s)
    if last - first > _MOST_WINDOWS:
        raise SettingsError(f"That makes over {_MOST_WINDOWS} windows. Pass a longer --step, or --start and --end.")
    starts_s = [number * settings.step_s for number in range(first, last + 1)]
    spans = [(round(float(each), 6), round(float(each + settings.window_s), 6)) for each in starts_s]
    return spans or [(round(start_s, 3), round(min(end_s, start_s + settings.window_s), 3))]


def check_length(length_s: float) -> None:
    if length_s < SHORTEST_S - 0.02:
        raise InputError(f"{length_s:.1f} s is too short for a heart rate. Give at least {SHORTEST_S:g} s.")


def search_band(asked_bpm: Band | None, fps: float) -> tuple[Band, list[str]]:
    """Where to look for a rate at this frame rate, and a note if that is less than usual."""
    low, high = asked_bpm or SEARCH_BPM
    top_bpm = math.floor(dsp.fastest_bpm(fps))
    if high <= top_bpm:
        return (low, high), []
    if asked_bpm or top_bpm < 2 * low:
        remedy = f"Keep --search-bpm under {top_bpm}, or record" if top_bpm > low + 10 else "Record"
        needed_fps = math.ceil(high / dsp.fastest_bpm(1))
        raise SettingsError(f"{fps:.3g} fps is too slow to show {high:g} bpm. {remedy} at {needed_fps} fps or more.")
    return (low, float(top_bpm)), [f"At {fps:.3g} fps only rates up to {top_bpm} bpm can be found."]


def searching(settings: Settings, signals: Sequence[Signals], fps: float) -> tuple[Settings, list[str]]:
    """The settings with a search band that the frames can show. With uneven frames, the slow ones decide."""
    steps_s = [np.percentile(np.diff(each.time_s), 75) for each in signals if len(each.time_s) > 20]
    search_bpm, notes = search_band(settings.search_bpm, float(1 / min(steps_s)) if steps_s else fps)
    return replace(settings, search_bpm=search_bpm), notes


def _can_show_pulse(time_s: np.ndarray, settings: Settings) -> bool:
    if len(time_s) < 12 or time_s[-1] - time_s[0] < 3:
        return False
    return bool(dsp.fastest_bpm(1 / np.median(np.diff(time_s))) > (settings.search_bpm or SEARCH_BPM)[0] + 5)


def _holder(segments: Sequence[Segment], span: Span) -> Segment | None:
    near = (each for each in segments if each.time_s[0] < span[1] and each.time_s[-1] > span[0])
    return next((segment for segment in near if segment.holds(span)), None)
