"""Read a folder of numbered images as a video."""

from __future__ import annotations

import re
from pathlib import Path

import cv2
import numpy as np

from evm.errors import InputError

SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm"}


def list_images(folder: Path) -> list[Path]:
    """The folder's numbered images, with 9 before 10."""
    try:
        paths = [
            path
            for path in folder.iterdir()
            if path.suffix.lower() in SUFFIXES and not path.name.startswith(".") and re.search(r"[0-9]", path.stem)
        ]
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Check its permissions.") from error
    if not paths:
        raise InputError(f"{folder} is a folder with no numbered images. Give a video, or use `evm batch` for many.")
    return sorted(paths, key=_numeric_order)


def read_image(path: Path, size: tuple[int, int] | None = None) -> np.ndarray:
    """RGB on a scale of 0 to 255. A 16-bit image keeps its finer steps, as floats."""
    try:
        # From bytes, because OpenCV cannot open every file name on every system.
        image = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR_RGB | cv2.IMREAD_ANYDEPTH)
    except (OSError, cv2.error):
        image = None
    if image is None or image.dtype not in (np.uint8, np.uint16):
        raise InputError(f"{path} is not an 8- or 16-bit image that can be read. Export it again.")
    if size and image.shape[1::-1] != size:
        raise InputError(f"{path} is not {size[0]} × {size[1]} like the first image. Export them all at one size.")
    return image if image.dtype == np.uint8 else image.astype(np.float32) / 257


def _numeric_order(path: Path) -> list[str | int]:
    parts = re.split(r"([0-9]+)", path.stem.lower())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
