"""Read a folder of numbered images as a video."""

from __future__ import annotations

import re
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from evm.errors import InputError

SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm"}
_WHOLE, _DECIMAL = r"[0-9]+", r"[0-9]+(?:\.[0-9]+)?"


def images_in(folder: Path) -> list[Path]:
    """The folder's numbered images, in no order."""
    try:
        return [
            path
            for path in folder.iterdir()
            if path.suffix.lower() in SUFFIXES and not path.name.startswith(".") and re.search(r"[0-9]", path.stem)
        ]
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Check its permissions.") from error


def list_images(folder: Path) -> dict[int, Path]:
    """The folder's numbered images in order, with 9 before 10, by their frame numbers from 0."""
    paths = images_in(folder)
    if not paths:
        raise InputError(f"{folder} is a folder with no numbered images. Give a video, or use `evm batch` for many.")
    series = {(re.sub(_DECIMAL, "0", path.stem.lower()), path.suffix.lower()): path.name for path in sorted(paths)}
    if len(series) > 1:
        first, second, *_ = series.values()
        raise InputError(f"{folder} holds more than one series of images: {first} and {second}. Give each a folder.")
    # A point makes a fraction, as in 0.25 s, unless that would make 1.1 and 1.10 the same.
    for pattern in (_DECIMAL, _WHOLE):
        numbered = sorted((tuple(map(Decimal, re.findall(pattern, path.stem))), path) for path in paths)
        if len(dict(numbered)) == len(paths):
            break
    places = _places([numbers for numbers, _ in numbered])
    return {place: path for place, (_, path) in zip(places, numbered, strict=True)}


def _places(numbers: list[tuple[Decimal, ...]]) -> list[int]:
    """A counter that skips tells of dropped frames. Numbers that are no counter, such as a clock's, tell only order."""
    counts = [each[-1] for each in numbers]
    steps = [after - before for before, after in pairwise(counts)]
    step = min(steps, default=Decimal(0))
    is_counter = step > 0 and len({each[:-1] for each in numbers}) == 1 and 2 * steps.count(step) > len(steps)
    if is_counter and counts[-1] - counts[0] < 2 * step * len(counts) and not any(each % step for each in steps):
        return [int((count - counts[0]) / step) for count in counts]
    return list(range(len(numbers)))


def read_image(path: Path, size: tuple[int, int] | None = None) -> np.ndarray | None:
    """RGB on a scale of 0 to 255, or None if it cannot be read. A 16-bit image keeps its finer steps, as floats."""
    log = cv2.utils.logging
    level = log.setLogLevel(log.LOG_LEVEL_SILENT)
    try:
        # From bytes, because OpenCV cannot open every file name on every system.
        image = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR_RGB | cv2.IMREAD_ANYDEPTH)
    except (OSError, cv2.error):
        return None
    finally:
        log.setLogLevel(level)
    if image is None or image.dtype not in (np.uint8, np.uint16):
        return None
    if size and image.shape[1::-1] != size:
        raise InputError(f"{path} is not {size[0]} × {size[1]} like the first image. Export them all at one size.")
    return image if image.dtype == np.uint8 else image.astype(np.float32) / 257
