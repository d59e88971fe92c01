"""The video that `analyze` writes: one person's steadied face, with their pulse made visible."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from evm.frames import YuvFrame, to_bytes
from evm.magnification.skin import Flush
from evm.pipeline import rendering
from evm.pipeline.inputs import Progress, read
from evm.pipeline.rate import Reading
from evm.preprocessing.steadying import Steadier
from evm.result import Result
from evm.settings.schema import Settings
from evm.video import Source

_SLICE_S = 10.0
_SLICE_ACROSS = 0.4  # a column through forehead and cheek, beside the nose
_SLICE_ROWS = 160


def write_face(source: Source, reading: Reading, output: Path, settings: Settings, progress: Progress | None) -> Result:
    """Write the video. The result that is returned has a space-time slice of it, and any note on whom it shows."""
    result = reading.result
    index, notes = rendering.choose(reading.rois, settings.person, result.video.name)
    person, roi, measurement = result.people[index], reading.rois[index], reading.measurements[index]
    steadier = Steadier(roi.time_s, roi.placements)
    first_s = measurement.rated[0][1][0] if measurement.rated else float(roi.time_s[0])
    columns: dict[float, list[np.ndarray]] = {}

    def sliced(pairs: rendering.Pairs) -> rendering.Pairs:
        with closing(pairs):
            for pair in pairs:
                if first_s <= pair[0].time_s < first_s + _SLICE_S:
                    columns[pair[0].time_s] = [_column(frame) for frame in pair]
                yield pair

    with closing(rendering.prepared(read(source, "Magnifying", progress), steadier, settings)) as frames:
        if settings.mode == "motion":
            pairs = rendering.magnified(frames, settings, output)
        else:
            chroma = 1 if settings.chroma is None else settings.chroma
            flush = Flush(
                roi, measurement, steadier, alpha=settings.alpha or 0, band_bpm=settings.band_bpm, chroma=chroma
            )
            pairs = ((frame, flush.apply(frame)) for frame in frames)
            if person.bpm is None:
                notes.append("There is no rate, so the video is steadied but not magnified.")
        overlays = [rendering.overlay_of(person, roi, steadier)] if settings.overlay else []
        rendering.write(sliced(pairs), overlays, output, source, settings)

    assert person.detail and person.detail.pictures
    before, after = np.array(list(columns.values())).transpose(1, 2, 0, 3)
    span_s = (min(columns), max(columns))
    pictures = replace(person.detail.pictures, slice_before=before, slice_after=after, slice_span_s=span_s)
    shown = replace(person, detail=replace(person.detail, pictures=pictures))
    people = tuple(shown if each is person else each for each in result.people)
    return replace(result, people=people, notes=tuple(dict.fromkeys((*result.notes, *source.notes, *notes))))


def _column(frame: YuvFrame) -> np.ndarray:
    side = len(frame.luma)
    crop = frame.crop((_SLICE_ACROSS * side, 0, 1, side))
    rows = np.linspace(0, side - 1, _SLICE_ROWS).astype(int)
    return to_bytes(crop.rgb[rows, int(_SLICE_ACROSS * side) - crop.origin[0]])
