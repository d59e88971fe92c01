"""Measure the colour of the room, which has no pulse: a change that shows there is a lamp's or the camera's."""

from __future__ import annotations

import cv2
import numpy as np

from evm.frames import Frame, RgbFrame
from evm.preprocessing import canvas

ROWS, COLUMNS = 3, 8
_LINES = 180  # of the picture are enough for a steady mean


def mosaic(frame: Frame) -> np.ndarray:
    """The mean RGB (cells, 3) of each cell of a coarse grid over the whole frame."""
    if isinstance(frame, RgbFrame):
        return _cell_means(frame.rgb)
    yuv = np.hstack([_cell_means(plane) for plane in (frame.luma, frame.u, frame.v)])
    return yuv @ frame.colour.to_rgb[:, :3].T + frame.colour.to_rgb[:, 3]


def cells_apart(placements: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Which cells a person kept out of nearly all the time. Their neck and chest lie under their face."""
    x, y = canvas.centre_of(placements).T
    reach = 0.55 * canvas.box_of(placements.mean(axis=0))[2]
    (left, right), top = np.percentile(x, [10, 90]), np.percentile(y, 10)
    across, down = np.linspace(0, size[0], COLUMNS + 1), np.linspace(0, size[1], ROWS + 1)
    return ((across[1:] < left - reach) | (across[:-1] > right + reach) | (down[1:, None] < top - reach)).ravel()


def _cell_means(image: np.ndarray) -> np.ndarray:
    lines = image[:: max(1, len(image) // _LINES)]
    bands = np.array_split(lines, ROWS) if len(lines) >= ROWS else [lines] * ROWS
    profiles = np.vstack([cv2.reduce(band, 0, cv2.REDUCE_SUM, dtype=cv2.CV_32F) / len(band) for band in bands])
    return cv2.resize(profiles, (COLUMNS, ROWS), interpolation=cv2.INTER_AREA).reshape(ROWS * COLUMNS, -1)
