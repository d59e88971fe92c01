"""The colours of a face and of what is around it. They outlast a change of pose, as its detail does not."""

from __future__ import annotations

import cv2
import numpy as np

from evm.frames import Crop, Frame
from evm.preprocessing import canvas

# Left, top, width and height on the canvas.
_SKIN, _HAIR, _CHEST = (36, 28, 56, 64), (44, -4, 40, 16), (24, 170, 80, 70)


def skin_colour(crop: Crop, placement: np.ndarray) -> np.ndarray:
    """The log of the mean RGB of the middle of the face."""
    return _colour(crop, placement, _SKIN)


def dress(frame: Frame, placement: np.ndarray) -> np.ndarray:
    """The same, (2, 3), of the hair and the chest."""
    crop = canvas.crop_around(frame, placement, margin=112, halvings=canvas.halvings_for(placement) + 2)
    return np.array([_colour(crop, placement, part) for part in (_HAIR, _CHEST)])


def colour_change(before: np.ndarray, after: np.ndarray) -> float:
    """Under 1 for the same skin under about the same light."""
    change = after - before
    return float(max(abs(change.mean()) / 0.25, np.abs(change - change.mean()).max() / 0.06))


def _colour(crop: Crop, placement: np.ndarray, part: tuple[int, int, int, int]) -> np.ndarray:
    left, top, width, height = part
    pixels = crop.warp(crop.rgb, placement @ canvas.shift(left, top) @ canvas.zoom(4), (width // 4, height // 4))
    return np.log(np.maximum(cv2.mean(pixels)[:3], 0) + 8)
