"""Make the pulse visible on a live face: on skin only, and only while there is a rate."""

from __future__ import annotations

import cv2
import numpy as np

from evm.frames import RgbFrame
from evm.magnification import pyramid
from evm.magnification.causal import Resonator
from evm.pipeline.recording import LEVELS, Subject
from evm.preprocessing import canvas


class LiveFlush:
    """The coarse level of one followed face, band-passed around its rate, and added back where the face is."""

    def __init__(self, subject: Subject, *, alpha: float = 50.0) -> None:
        self.subject = subject
        self._resonator = Resonator()
        self._weights = subject.skin[..., None]
        self._gain = alpha * cv2.GaussianBlur(subject.skin, (0, 0), 3)[..., None]

    def apply(self, frame: RgbFrame, bpm: float) -> np.ndarray:
        """The magnified picture, as uint8 RGB. `frame` is the one that the recorder took last."""
        track, picture = self.subject.track, frame.to_rgb()
        if not track.visible:
            return picture
        crop = track.crop(frame)
        rgb = crop.warp(crop.rgb, track.placement, canvas.SIZE)
        level = np.log(pyramid.reduce((rgb + 1) * (self._weights + 1e-3), LEVELS))
        relative = pyramid.expand(self._resonator.filter(frame.time_s, level, bpm / 60), LEVELS, canvas.SIZE)
        change = np.clip(self._gain * relative, -0.5, 0.5) * rgb
        placed = cv2.warpAffine(change, track.placement[:2], picture.shape[1::-1])
        return cv2.add(picture, placed, dtype=cv2.CV_8U)
