"""Make a measured pulse visible on the steadied face: on skin only, and only where there is a rate."""

from __future__ import annotations

import cv2
import numpy as np

from evm import dsp
from evm.frames import YuvFrame
from evm.magnification import pyramid
from evm.preprocessing import canvas
from evm.preprocessing.extraction import GRID, LEVELS, RoiTrack
from evm.preprocessing.steadying import Steadier
from evm.scoring.windows import Measurement, Segment

_NARROW_S = 5.0  # averaging over this long passes about 12 bpm to each side of the rate


class Flush:
    """The pyramid's coarse level, cleaned of the steps' light, band-passed around the rate, and collapsed."""

    def __init__(
        self,
        roi: RoiTrack,
        measurement: Measurement,
        steadier: Steadier,
        *,
        alpha: float,
        band_bpm: tuple[float, float] | None = None,
        chroma: float = 1.0,
    ) -> None:
        self._steadier, self._cells = steadier, roi.cells
        self._parts = [
            (segment.time_s, alpha * _passed(segment, measurement.has_rate_at(segment), band_bpm, chroma))
            for segment in measurement.segments
        ]
        present = np.zeros(GRID * GRID, np.float32)
        present[self._cells] = 1
        # Dividing by the collapse of ones keeps the gain true out to the skin's edge.
        reach = pyramid.expand(present.reshape(GRID, GRID), LEVELS, canvas.SIZE)
        self._mask = (cv2.GaussianBlur(roi.skin, (0, 0), 1.5) / np.maximum(reach, 0.1))[..., None]
        self._to_picture = np.linalg.inv(steadier.to_canvas)

    def apply(self, frame: YuvFrame) -> YuvFrame:
        for time_s, changes in self._parts:
            place = float((frame.time_s - time_s[0]) / (time_s[1] - time_s[0]))
            if 0 <= place <= len(time_s) - 1:
                before = min(int(place), len(time_s) - 2)
                change = changes[before] + (place - before) * (changes[before + 1] - changes[before])
                return self._add(frame, change) if change.any() else frame
        return frame

    def _add(self, frame: YuvFrame, change: np.ndarray) -> YuvFrame:
        coarse = np.zeros((GRID * GRID, 3), np.float32)
        coarse[self._cells] = change
        relative = pyramid.expand(coarse.reshape(GRID, GRID, 3), LEVELS, canvas.SIZE) * self._mask
        crop = canvas.crop_around(frame, self._to_picture, margin=2, halvings=canvas.halvings_for(self._to_picture))
        return self._steadier.add(frame, relative * crop.warp(crop.rgb, self._to_picture, canvas.SIZE))


def _passed(segment: Segment, rated: np.ndarray, band_bpm: tuple[float, float] | None, chroma: float) -> np.ndarray:
    patches = segment.skin.patches
    if band_bpm:
        passed = dsp.band_pass(patches, segment.rate_hz, band_bpm)
    else:
        turn = np.exp(1j * segment.phase).astype(np.complex64)[:, None]
        passed = np.empty_like(patches)
        for patch in range(patches.shape[1]):
            passed[:, patch] = (dsp.baseband(patches[:, patch], segment.phase, segment.rate_hz, _NARROW_S) * turn).real
    grey = passed.mean(axis=2, keepdims=True)
    fade = np.clip(2 * dsp.smooth(rated.astype(np.float32), segment.rate_hz) - 1, 0, 1) * rated
    return (grey + chroma * (passed - grey)) * fade[:, None, None]
