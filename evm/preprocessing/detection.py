"""Find faces with Viola–Jones cascades. Viola and Jones 2004, doi:10.1023/B:VISI.0000013087.49260.fb."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import Protocol

import cv2
import numpy as np

from evm.errors import EvmError
from evm.frames import Box, Frame
from evm.preprocessing.canvas import apart

_SCAN_PIXELS = 480 * 270
_CLOSE_UP_PX = 44
# Neighbouring windows that must agree in a close look. Clutter that passes a scan seldom gathers this many.
_VOTES = {"front": 9, "left": 14, "right": 14}


class Detector(Protocol):
    """What the tracker needs. Boxes span a face from brow to mouth and ear to ear, as the cascades draw them."""

    def scan(self, frame: Frame, *, thorough: bool) -> list[Box]:
        """Every face in the frame, surest first. A scan that is not thorough may miss tiny or turned ones."""

    def confirm(self, frame: Frame, box: Box) -> Box | None:
        """The face at about this place and size, if there is one."""


class HaarDetector:
    """Frontal and profile faces. One instance serves one thread."""

    def __init__(self) -> None:
        self._thorough_scans = 0

    def scan(self, frame: Frame, *, thorough: bool) -> list[Box]:
        passes = [("front", _SCAN_PIXELS, 0)]
        if thorough:
            passes += [("left", _SCAN_PIXELS // 2, 0), ("right", _SCAN_PIXELS // 2, 0)]
            self._thorough_scans += 1
            if self._thorough_scans % 2 == 0 and frame.luma.size > 2 * _SCAN_PIXELS:
                passes.append(("front", 3 * _SCAN_PIXELS, 34))  # only the sizes that the first pass cannot see
        faces: list[Box] = []
        for side, pixels, largest in passes:
            scale = min(1.0, (pixels / frame.luma.size) ** 0.5)
            for box, _ in self._detect(side, _resized(frame.luma, scale), 1.2, 1, 24, largest):
                rough: Box = (box[0] / scale, box[1] / scale, box[2] / scale, box[3] / scale)
                if all(apart(rough, face) > 0.6 for face in faces) and (face := self._look(frame, rough, [side])):
                    faces.append(face)
        return faces

    def confirm(self, frame: Frame, box: Box) -> Box | None:
        return self._look(frame, box, list(_VOTES))

    def _look(self, frame: Frame, box: Box, sides: list[str]) -> Box | None:
        x, y, width, height = box
        crop = frame.crop(
            (x - 0.4 * width, y - 0.4 * height, 1.8 * width, 1.8 * height), max(0, int(np.log2(width / 64)))
        )
        scale = _CLOSE_UP_PX * crop.shrink / width
        image = _resized(crop.luma, scale)
        for side in sides:
            for (left, top, size, _), votes in self._detect(side, image, 1.06, 3, 30, 64):
                red, green, blue = cv2.mean(
                    crop.rgb[
                        tuple(
                            slice(int((at + size / 4) / scale), int((at + 0.75 * size) / scale)) for at in (top, left)
                        )
                    ]
                )[:3]
                # Skin of every tone is warm. Odd light or a mask can hide that, but then it takes more votes.
                cold = max(green, blue) > red + 2
                unit = crop.shrink / scale
                found = (crop.origin[0] + left * unit, crop.origin[1] + top * unit, size * unit, size * unit)
                if votes >= _VOTES[side] * (1.5 if cold else 1) and apart(found, box) < 0.35:
                    return found
        return None

    def _detect(
        self, side: str, image: np.ndarray, step: float, neighbours: int, smallest: int, largest: int
    ) -> list[tuple[Box, int]]:
        cascade = self._frontal if side == "front" else self._profile
        boxes, votes = cascade.detectMultiScale2(
            cv2.flip(image, 1) if side == "right" else image,
            scaleFactor=step,
            minNeighbors=neighbours,
            minSize=(smallest, smallest),
            maxSize=(largest, largest),
        )
        found = [
            (
                (float(image.shape[1] - x - width if side == "right" else x), float(y), float(width), float(height)),
                count,
            )
            for (x, y, width, height), count in zip(boxes, votes, strict=True)
        ]
        return sorted(found, key=lambda entry: (-entry[1], entry[0]))

    @cached_property
    def _frontal(self) -> cv2.CascadeClassifier:
        return load_cascade("frontalface_alt")

    @cached_property
    def _profile(self) -> cv2.CascadeClassifier:
        return load_cascade("profileface")


def load_cascade(name: str) -> cv2.CascadeClassifier:
    """One of the Haar cascades that ship with OpenCV."""
    try:
        # Through memory, because OpenCV cannot open every folder name on every system.
        text = (Path(cv2.data.haarcascades) / f"haarcascade_{name}.xml").read_text(encoding="utf-8")
        cascade = cv2.CascadeClassifier()
    except (AttributeError, OSError) as error:
        raise EvmError(
            "This OpenCV has no face detector, as happens when two OpenCV packages share an environment. "
            "Uninstall them all, then install opencv-contrib-python-headless."
        ) from error
    storage = cv2.FileStorage(text, cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
    cascade.read(storage.getFirstTopLevelNode())
    return cascade


def _resized(image: np.ndarray, scale: float) -> np.ndarray:
    size = (max(1, round(image.shape[1] * scale)), max(1, round(image.shape[0] * scale)))
    while image.shape[1] >= 2 * size[0] and min(image.shape) > 1:
        image = cv2.pyrDown(image)
    return cv2.resize(image, size)
