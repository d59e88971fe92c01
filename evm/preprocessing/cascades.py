"""Find faces with Viola–Jones cascades. Viola and Jones 2004, doi:10.1023/B:VISI.0000013087.49260.fb."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path

import cv2
import numpy as np

from evm.errors import BROKEN_OPENCV, EvmError
from evm.frames import EVERYTHING, Box, Crop, Frame, to_bytes
from evm.preprocessing.canvas import apart

_SCAN_PIXELS = 480 * 270
_CLOSE_UP_PX = 44
_LIFT = np.uint8(np.log1p(np.arange(256) / 30) * 255 / np.log1p(255 / 30))  # gives a dark face a light one's contrast
# Neighbouring windows that must agree in a close look. Clutter that passes a scan seldom gathers this many.
_VOTES = {"front": 9, "left": 14, "right": 14}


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
        most_pixels = max(pixels for _, pixels, _ in passes)
        whole = frame.crop(EVERYTHING, max(0, int(np.log2(frame.luma.size / most_pixels) / 2)))
        picture = cv2.LUT(_value(whole), _LIFT)
        for side, pixels, largest in passes:
            scale = min(1.0, (pixels / frame.luma.size) ** 0.5)
            for box, _ in self._detect(side, _resized(picture, scale * whole.shrink), 1.2, 1, 24, largest):
                rough: Box = (box[0] / scale, box[1] / scale, box[2] / scale, box[3] / scale)
                if all(apart(rough, face) > 0.6 for face in faces) and (face := self._look(frame, rough, [side])):
                    faces.append(face)
        return faces

    def confirm(self, frame: Frame, box: Box, *, precise: bool = False) -> Box | None:
        return self._look(frame, box, list(_VOTES), _CLOSE_UP_PX * (3 if precise else 1))

    def _look(self, frame: Frame, box: Box, sides: list[str], face_px: int = _CLOSE_UP_PX) -> Box | None:
        x, y, width, height = box
        halvings = max(0, int(np.log2(width / (1.45 * face_px))))
        crop = frame.crop((x - 0.4 * width, y - 0.4 * height, 1.8 * width, 1.8 * height), halvings)
        scale = face_px * crop.shrink / width
        image, unit = cv2.createCLAHE(3, (2, 2)).apply(_resized(_value(crop), scale)), crop.shrink / scale
        for side in sides:
            for (left, top, size, _), votes in self._detect(
                side, image, 1.06, 3, face_px * 15 // 22, face_px * 16 // 11
            ):
                rows, columns = (
                    slice(int((at + size / 4) / scale), int((at + 0.75 * size) / scale)) for at in (top, left)
                )
                red, green, blue, _ = cv2.mean(crop.rgb[rows, columns])
                # Skin of every tone is warm. Odd light or a mask can hide that, but then it takes more votes.
                needed = _VOTES[side] * (1.5 if max(green, blue) > red + 2 else 1)
                found = (crop.origin[0] + left * unit, crop.origin[1] + top * unit, size * unit, size * unit)
                if votes >= needed and apart(found, box) < 0.35:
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
        raise EvmError(BROKEN_OPENCV) from error
    storage = cv2.FileStorage(text, cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
    cascade.read(storage.getFirstTopLevelNode())
    return cascade


def _value(crop: Crop) -> np.ndarray:
    """Each pixel's brightest channel. Dark skin stands out from eyes and hair in it, and a blue mask does not."""
    red, green, blue = cv2.split(crop.rgb)
    return to_bytes(cv2.max(cv2.max(red, green), blue))


def _resized(image: np.ndarray, scale: float) -> np.ndarray:
    size = (max(1, round(image.shape[1] * scale)), max(1, round(image.shape[0] * scale)))
    while image.shape[1] >= 2 * size[0] and min(image.shape) > 1:
        image = cv2.pyrDown(image)
    return cv2.resize(image, size)
