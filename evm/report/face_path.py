"""Where a person was, coarsely: enough to put a tag on them without following them again."""

from __future__ import annotations

import numpy as np

from evm.frames import Box
from evm.preprocessing import canvas

Point = tuple[float, int, int, int, int]  # time_s, then the box: x, y, width, height
_STEP_S = 0.5  # a mean over about one footfall, so that a tag does not bounce with a runner


def coarse_path(time_s: np.ndarray, placements: np.ndarray) -> tuple[Point, ...]:
    """The mean time and box in each half second in which a face was at `placements` (frames, 3, 3)."""
    cuts = np.flatnonzero(np.diff(time_s // _STEP_S)) + 1
    path = []
    for times, part in zip(np.split(time_s, cuts), np.split(placements, cuts), strict=True):
        x, y, width, height = (round(value) for value in canvas.box_of(part.mean(axis=0)))
        path.append((round(float(times.mean()), 2), x, y, width, height))
    return tuple(path)


class FacePath:
    """A path of one point or more, read at any time."""

    def __init__(self, points: tuple[Point, ...]) -> None:
        table = np.array(sorted(points), float)
        self.time_s, self.boxes = table[:, 0], table[:, 1:]

    def box_at(self, time_s: float) -> Box | None:
        """None while the person is out of view."""
        after = int(np.searchsorted(self.time_s, time_s))
        near = [at for at in (after - 1, after) if 0 <= at < len(self.time_s)]
        if np.abs(self.time_s[near] - time_s).min() > _STEP_S:
            return None
        near = [at for at in near if abs(self.time_s[at] - time_s) <= 2 * _STEP_S]
        x, y, width, height = (float(np.interp(time_s, self.time_s[near], side)) for side in self.boxes[near].T)
        return x, y, width, height
