"""The small per-frame record that parts the work on pixels from the work on signals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Signals:
    """One person or box over time. Frames that did not show them are left out.

    A colour trace has one patch, and no pose, key frames or ambient light.
    """

    time_s: np.ndarray  # (frames,) increasing
    patches: np.ndarray  # (frames, patches, 3) the pyramid's coarse level on the skin, with its mean level kept
    area: np.ndarray  # (patches,) how much skin each patch holds
    pose: np.ndarray | None = None  # (frames, 6) x and y in face widths, log size, roll, stretch, shear
    key: np.ndarray | None = None  # (frames,) True at the codec's key frames
    ambient: np.ndarray | None = None  # (frames, cells, 3) mean RGB of parts of the room, away from the person
    # (frames, 3) the region's value in a method's own colour space and average, where that is not mean RGB
    channels: np.ndarray | None = None

    @classmethod
    def from_trace(cls, time_s: np.ndarray, rgb: np.ndarray) -> Signals:
        return cls(np.asarray(time_s, float), np.asarray(rgb, np.float32)[:, None], np.ones(1))

    def __getitem__(self, frames: slice | np.ndarray) -> Signals:
        optional = (self.pose, self.key, self.ambient, self.channels)
        parts = (None if each is None else each[frames] for each in optional)
        return Signals(self.time_s[frames], self.patches[frames], self.area, *parts)
