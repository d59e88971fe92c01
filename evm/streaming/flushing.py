"""Make the pulse visible on a live face: on skin only, and only while there is a rate."""

from __future__ import annotations

import cv2
import numpy as np

from evm.frames import RgbFrame
from evm.magnification import pyramid
from evm.magnification.causal import Resonator
from evm.preprocessing import canvas
from evm.preprocessing.extraction import LEVELS, RoiTrack


class LiveFlush:
    """The coarse level of one followed face, band-passed around its rate, and added back where the face is."""

    def __init__(self, roi: RoiTrack, *, alpha: float = 50.0) -> None:
        self.roi = roi
        self._resonator = Resonator()
        self._weights = cv2.merge([roi.skin + 1e-3] * 3)
        self._gain = cv2.merge([alpha * cv2.GaussianBlur(roi.skin, (0, 0), 3)] * 3)
        self._change: np.ndarray | None = None  # on the canvas

    def follow(self, frame: RgbFrame, bpm: float) -> None:
        """Take in the frame that the extractor took last. The filter needs each one, drawn or not."""
        track, self._change = self.roi.track, None
        if track.visible:
            crop = track.crop(frame)
            rgb = crop.warp(crop.rgb, track.placement, canvas.SIZE)
            level = np.log(pyramid.reduce((rgb + 1) * self._weights, LEVELS))
            relative = pyramid.expand(self._resonator.filter(frame.time_s, level, bpm / 60), LEVELS, canvas.SIZE)
            self._change = np.clip(self._gain * relative, -0.5, 0.5) * rgb

    def draw(self, frame: RgbFrame) -> np.ndarray:
        """That frame magnified, as uint8 RGB."""
        picture, placement = frame.to_rgb().copy(), self.roi.track.placement
        if self._change is None:
            return picture
        centre, reach = canvas.centre_of(placement), np.abs(placement[:2, :2]).sum(axis=1) * canvas.SIDE / 2
        (left, top), (right, bottom) = np.maximum([centre - reach, centre + reach + 1], 0).astype(int)
        if (part := picture[top:bottom, left:right]).size:
            placed = cv2.warpAffine(self._change, (canvas.shift(-left, -top) @ placement)[:2], part.shape[1::-1])
            part[:] = cv2.add(part, placed, dtype=cv2.CV_8U)
        return picture
