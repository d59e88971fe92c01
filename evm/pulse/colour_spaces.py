"""The colour spaces that a method may read. Each maps RGB (..., 3) from 0 to 255 to three channels."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np


def hue(rgb: np.ndarray) -> np.ndarray:
    """Degrees, from 180 to 540. Skin lies on both sides of red, so the wrap is moved to cyan, where there is none."""
    red, green, blue = np.moveaxis(rgb, -1, 0)
    top, spread = rgb.max(axis=-1), np.maximum(np.ptp(rgb, axis=-1), 1e-6)
    sixths = np.select([top == red, top == green], [green - blue, blue - red + 2 * spread], red - green + 4 * spread)
    return (60 * sixths / spread + 180) % 360 + 180


def hsv(rgb: np.ndarray) -> np.ndarray:
    """`hue`, then saturation and value from 0 to 255."""
    top = rgb.max(axis=-1)
    return np.stack([hue(rgb), 255 * np.ptp(rgb, axis=-1) / np.maximum(top, 1e-6), top], axis=-1)


def hsl(rgb: np.ndarray) -> np.ndarray:
    """`hue`, then saturation and lightness from 0 to 255."""
    lightness = (rgb.max(axis=-1) + rgb.min(axis=-1)) / 2
    saturation = 255 * np.ptp(rgb, axis=-1) / np.maximum(255 - np.abs(2 * lightness - 255), 1e-6)
    return np.stack([hue(rgb), saturation, lightness], axis=-1)


SPACES: dict[str, Callable[[np.ndarray], np.ndarray]] = {"rgb": lambda rgb: rgb, "hsv": hsv, "hsl": hsl}
