"""What the magnifiers of colour share: a coarse change is weighed, and kept from clipping, before it is added."""

from __future__ import annotations

import numpy as np

_LEAST_ROOM = 8.0  # on the scale of 0 to 255, so that a channel at black or white does not stop the other two


def weigh_chroma(change: np.ndarray, chroma: float) -> np.ndarray:
    """A change of (..., 3) RGB, with the part of it that is not grey multiplied by `chroma`."""
    grey = change.mean(axis=-1, keepdims=True)
    return grey + chroma * (change - grey)


def headroom_gain(change: np.ndarray, rgb: np.ndarray) -> np.ndarray:
    """The share of a change that fits between black and white: (height, width), from 0 to 1.

    Both arguments are (height, width, 3) float32 RGB on a scale of 0 to 255. The share is 1 until the change nears the
    room that is left, and is one for all three channels, because a channel that clips alone turns the hue.
    """
    used = np.square(change / np.maximum(np.minimum(rgb, 255 - rgb), _LEAST_ROOM))
    most = np.maximum(np.maximum(used[..., 0], used[..., 1]), used[..., 2])
    return 1 / np.sqrt(np.sqrt(1 + most * most))
