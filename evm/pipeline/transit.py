"""`evm.transit`: the delay of the pulse between two regions, or from an ECG's R peaks to a region."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from evm.errors import InputError, SettingsError
from evm.files import PathLike
from evm.pipeline import rendering
from evm.pipeline.inputs import Progress, open_source, warn
from evm.pipeline.rate import Reading, read_video
from evm.preprocessing.regions import parse_region
from evm.result import SCHEMA
from evm.scoring.transit import delay_after, delay_between, pressure, r_peaks
from evm.scoring.windows import Measurement, Segment
from evm.settings.schema import Settings
from evm.tables.ecg import read_ecg

# Codecs keep luma sharpest, and weights that change over time would move the place that is timed.
DEFAULTS: dict[str, Any] = {"method": "luma", "weigh_patches": False}
# A codec updates smooth and textured skin at different moments, an error that repeats and so hides from statistics.
_CODEC_ERROR_MS = 4.0
_LOSSLESS_BITS = 1.5  # per pixel
_LARGEST_ERROR = 0.08  # of a beat. Waves that are unrelated come out near 0.2.


@dataclass(frozen=True)
class Transit:
    """`delay_ms` is from the first region to the second, or with one region, from the R peak to it."""

    regions: tuple[str, ...]
    delay_ms: float | None
    uncertainty_ms: float | None  # one standard error
    reason: str | None  # why there is no delay
    bpm: float | None
    ecg: dict[str, dict[str, float | None]]  # by region: delay_ms, uncertainty_ms, experimental_pressure_mmhg
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {"schema": SCHEMA, **asdict(self)}


def transit(
    video: PathLike,
    *,
    ecg: PathLike | None = None,
    offset: float = 0.0,
    baseline: tuple[float, float] | None = None,
    table: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Transit:
    """Time the pulse in the regions that `region=[...]` names: two, or with an `ecg` file one or two.

    The video starts `offset` seconds after the ECG's first reading. `baseline` is a cuff's mmHg, and the
    ECG-timed delay in seconds at that pressure.
    """
    settings = Settings.from_options(options, **DEFAULTS)
    names = tuple(parse_region(text).name for text in settings.region)
    _check(len(names), ecg is not None, offset, baseline)
    source = open_source(video, settings)
    peaks_s = None if ecg is None else r_peaks(*read_ecg(ecg, **(table or {}))) - offset
    reading = read_video(source, settings, progress)
    measurements = _of_regions(reading, names, settings)
    rates = [window.bpm for each in measurements for window in each.windows if window.bpm is not None]
    bpm = round(float(np.mean(rates)), 1) if rates else None
    timed = {}
    if peaks_s is not None:
        timed = {name: _after_ecg(peaks_s, each, baseline) for name, each in zip(names, measurements, strict=True)}
    delay_ms, error_ms = (
        (timed[names[0]][key] for key in ("delay_ms", "uncertainty_ms")) if len(names) == 1 else _between(*measurements)
    )
    if len(names) == 2 and error_ms is not None and (reading.result.video.bits_per_pixel or math.inf) < _LOSSLESS_BITS:
        error_ms = round(math.hypot(error_ms, _CODEC_ERROR_MS), 1)
    warn(reading.result.notes)
    return Transit(
        names, delay_ms, error_ms, "weak_signal" if delay_ms is None else None, bpm, timed, reading.result.notes
    )


def _check(regions: int, has_ecg: bool, offset: float, baseline: tuple[float, float] | None) -> None:
    if regions != 2 and not (has_ecg and regions == 1):
        raise SettingsError("A delay needs two ends. Pass --region twice, or once with --ecg.")
    if not math.isfinite(offset):
        raise SettingsError(f"--offset cannot be {offset}. Give the seconds from the ECG's start to the video's.")
    if (baseline or offset) and not has_ecg:
        raise SettingsError("--baseline and --offset belong to an ECG-timed delay. Pass --ecg too.")
    if baseline and not (20 <= baseline[0] <= 300 and 0.02 <= baseline[1] <= 2):
        raise SettingsError("--baseline is out of range. Give 20 to 300 mmHg, and then a delay of 0.02 to 2 seconds.")


def _of_regions(reading: Reading, names: tuple[str, ...], settings: Settings) -> list[Measurement]:
    """Where a region is on several faces, that of the chosen person."""
    found = []
    for name in names:
        places = [place for place, roi in enumerate(reading.rois) if roi.region.name == name]
        rois = [reading.rois[place] for place in places]
        person = None if rois and rois[0].region.box else settings.person
        found.append(reading.measurements[places[rendering.choose(rois, person, reading.result.video.name)[0]]])
    return found


def _between(first: Measurement, second: Measurement) -> tuple[float | None, float | None]:
    """Over the longest time in which both are in view. One clear pulse is enough to say where to look in both."""
    best: tuple[np.ndarray, ...] = ()
    for one in first.segments:
        for other in second.segments:
            rated, others = first.has_rate_at(one), _on(one, other, second.has_rate_at(other)) > 0.5
            used = (rated | others) & one.seen & (_on(one, other, other.seen) > 0.5)
            phase = one.phase if rated.sum() >= others.sum() else _on(one, other, other.phase)
            if used.sum() > (best[3].sum() if best else 0):
                best, rate_hz = (one.wave, _on(one, other, other.wave), phase, used), one.rate_hz
    if not best:
        return None, None
    wave, later, phase, used = best
    beat_s = 2 * np.pi / rate_hz / np.gradient(phase)[used].mean()
    return _in_ms(*delay_between(wave, later, phase, used, rate_hz), beat_s)


def _after_ecg(
    peaks_s: np.ndarray, measurement: Measurement, baseline: tuple[float, float] | None
) -> dict[str, float | None]:
    delay_ms = error_ms = mmhg = None
    if measurement.rated:
        segment = max(measurement.segments, key=lambda each: measurement.has_rate_at(each).sum())
        rated = measurement.has_rate_at(segment)
        peaks_s = peaks_s[
            np.interp(peaks_s, segment.time_s, rated, left=0, right=0) * (peaks_s < segment.time_s[-1] - 1) > 0.5
        ]
        if len(peaks_s) < 5:
            raise InputError("The ECG has under 5 beats while the video shows a pulse. Check --offset.")
        beat_s = float(np.median(np.diff(peaks_s)))
        if (
            abs(
                60 / beat_s
                - np.median(np.interp(peaks_s - segment.time_s[0], segment.spectra.time_s, segment.ridge_bpm))
            )
            > 8
        ):
            raise InputError(
                f"The ECG beats {60 / beat_s:.0f} times a minute, and the video does not. Check the files and --offset."
            )
        delay_ms, error_ms = _in_ms(*delay_after(peaks_s, segment.time_s, segment.wave), beat_s)
    if baseline and delay_ms is not None:
        mmhg = round(pressure(delay_ms / 1000, baseline_mmhg=baseline[0], baseline_delay_s=baseline[1]), 1)
    return {"delay_ms": delay_ms, "uncertainty_ms": error_ms, "experimental_pressure_mmhg": mmhg}


def _on(segment: Segment, other: Segment, values: np.ndarray) -> np.ndarray:
    """The other's values at this segment's times."""
    return np.interp(segment.time_s, other.time_s, values, left=0, right=0)


def _in_ms(delay_s: float, error_s: float, beat_s: float) -> tuple[float | None, float | None]:
    return (round(1000 * delay_s, 1), round(1000 * error_s, 1)) if error_s < _LARGEST_ERROR * beat_s else (None, None)
