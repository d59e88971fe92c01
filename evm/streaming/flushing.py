"""Make the pulse visible on a live face: on skin only, and only while there is a rate."""

from __future__ import annotations

import numpy as np

from evm.frames import RgbFrame
from evm.magnification.skin import LiveSkinMagnifier
from evm.preprocessing.extraction import RoiTrack


class LiveFlush:
    def __init__(self, roi: RoiTrack, *, alpha: float = 50.0) -> None:
        self.roi, self._skin = roi, LiveSkinMagnifier(roi.skin, alpha=alpha)

    def follow(self, frame: RgbFrame, bpm: float) -> None:
        self._skin.follow(frame, self.roi.track.placement if self.roi.track.visible else None, bpm)

    def draw(self, frame: RgbFrame) -> np.ndarray:
        return self._skin.draw(frame)
