"""`evm.rate`: the heart rate of everyone in a video, a colour trace, or a caller's frames."""

from __future__ import annotations

import os
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from evm.errors import SettingsError
from evm.files import PathLike
from evm.frames import Frame
from evm.pipeline.inputs import Progress, array_frames, open_source, read, warn
from evm.preprocessing.extraction import RoiTrack, SignalExtractor
from evm.report.description import describe
from evm.result import Result, Video, Window
from evm.scoring.windows import Measurement, check_length, measure, search_band, window_spans
from evm.settings.schema import Settings
from evm.signals import Signals
from evm.tables.trace import is_table, read_trace
from evm.video import Source

_GREY = "The picture has no colour, so brightness alone was read. Movement and lamps mislead that more easily."


@dataclass(frozen=True)
class Reading:
    """A result, with what a second pass over the video needs. The lists run with `result.people`."""

    result: Result
    rois: list[RoiTrack]
    measurements: list[Measurement]


def rate(
    source: PathLike | Iterable[np.ndarray],
    *,
    time_s: Iterable[float] | None = None,
    table: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Measure a video, a folder of images, a colour trace, or RGB frames with `fps=` or `time_s=`.

    `options` are the fields of `Settings`. `table` settles what a trace's file leaves open.
    """
    settings = Settings.from_options(options)
    if not isinstance(source, str | os.PathLike):
        result = _read_recorded(record(array_frames(source, time_s, settings), settings), "frames").result
    elif time_s is not None:
        raise SettingsError("A file carries its own times. Pass time_s= only with frames.")
    elif is_table(source):
        result = _rate_trace(Path(source), settings, table or {})
    else:
        result = read_video(open_source(source, settings), settings, progress).result
    warn(result.notes)
    return result


def record(frames: Generator[Frame], settings: Settings) -> SignalExtractor:
    extractor = SignalExtractor(settings)
    with closing(frames):
        for frame in frames:
            extractor.add(frame)
    return extractor


def read_video(source: Source, settings: Settings, progress: Progress | None) -> Reading:
    check_length(source.end_s - source.start_s)
    search_band(settings.search_bpm, source.fps)
    extractor = record(read(source, "Measuring", progress), settings)
    reading = _read_recorded(extractor, source.path.resolve().name if source.images else source.path.name)
    video = replace(
        reading.result.video, recorded_at=source.info.recorded_at, bits_per_pixel=source.info.bits_per_pixel
    )
    return replace(reading, result=replace(reading.result, video=video, notes=(*source.notes, *reading.result.notes)))


def _read_recorded(extractor: SignalExtractor, name: str) -> Reading:
    span = (extractor.first_s, extractor.end_s)
    spans = window_spans(*span, extractor.settings)
    rois = extractor.rois
    signals = [roi.signals() for roi in rois]
    settings, notes = _searching(extractor.settings, signals, extractor.frames / (span[1] - span[0]))
    no_skin = Measurement(tuple(Window(*each, None, 0.0, "no_skin", None) for each in spans), ())
    measurements = [measure(each, spans, settings) if len(each.time_s) else no_skin for each in signals]
    people = tuple(
        describe(number, measurement, span, roi, roi.footage(extractor.frames))
        for number, (roi, measurement) in enumerate(zip(rois, measurements, strict=True), 1)
    )
    video = Video(name, None, *extractor.size, extractor.frames, round(span[1] - span[0], 3))
    return Reading(Result(video, settings.to_dict(), people, (*notes, *_grey_notes(measurements))), rois, measurements)


def _rate_trace(path: Path, settings: Settings, table: Mapping[str, Any]) -> Result:
    trace = read_trace(path, **table)
    start_s, end_s = settings.start_s or 0.0, settings.end_s or np.inf
    signals = Signals.from_trace(trace.time_s, trace.rgb)[(trace.time_s >= start_s) & (trace.time_s < end_s)]
    check_length(float(np.ptp(signals.time_s)) * (1 + 1 / (len(signals.time_s) - 1)) if len(signals.time_s) > 1 else 0)
    period_s = float(np.median(np.diff(signals.time_s)))
    span = (start_s, float(signals.time_s[-1]) + period_s)
    settings, notes = _searching(settings, [signals], 1 / period_s)
    # A trace that is shorter than a window gets its one window over its own times, wherever they start.
    first_s = float(signals.time_s[0]) if span[1] - signals.time_s[0] < settings.window_s else start_s
    measurement = measure(signals, window_spans(first_s, span[1], settings), settings)
    video = Video(path.name, trace.recorded_at, None, None, len(signals.time_s), round(span[1] - span[0], 3))
    return Result(video, settings.to_dict(), (describe(1, measurement, span),), (*notes, *_grey_notes([measurement])))


def _searching(settings: Settings, signals: list[Signals], fps: float) -> tuple[Settings, list[str]]:
    """The settings with a search band that the frames can show. With uneven frames, the slow ones decide."""
    steps_s = [np.percentile(np.diff(each.time_s), 75) for each in signals if len(each.time_s) > 20]
    search_bpm, notes = search_band(settings.search_bpm, float(1 / min(steps_s)) if steps_s else fps)
    return replace(settings, search_bpm=search_bpm), notes


def _grey_notes(measurements: list[Measurement]) -> list[str]:
    return [_GREY] if any(segment.skin.is_grey for each in measurements for segment in each.segments) else []
