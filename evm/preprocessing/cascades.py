"""Find faces with Viola–Jones cascades. Viola and Jones 2004, doi:10.1023/B:VISI.0000013087.49260.fb."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np

from evm.errors import BROKEN_OPENCV, EvmError
from evm.frames import Box, Frame
from evm.preprocessing.canvas import apart, shift
from evm.preprocessing.face import SURE, Face, close_up, overview, turned
from evm.preprocessing.tilts import checked

_SCAN_PIXELS = 480 * 270
_CLOSE_UP_PX = 44
_LIFT = np.uint8(np.log1p(np.arange(256) / 30) * 255 / np.log1p(255 / 30))  # gives a dark face a light one's contrast
_FRONT, _LEFT, _RIGHT = 0, -60, 60  # the yaw that each cascade knows best
# Neighbouring windows that agree on a sure face in a close look. Clutter seldom gathers this many.
_VOTES = {_FRONT: 12, _LEFT: 16, _RIGHT: 16}
# A cascade bears about 15° of tilt. A head that is seen from the side tilts as it nods, or as its owner lies back.
_TURNS = [(tilt, _FRONT) for tilt in (25, -25, 90, -90, 50, -50, 180, 70, -70, 120, -120, 150, -150)]
_TURNS += [(-25, _LEFT), (25, _RIGHT), (30, _LEFT), (-30, _RIGHT), (60, _LEFT), (-60, _RIGHT)]
_TURNS_A_SCAN = 5


class HaarDetector:
    """Frontal and profile faces, at any tilt. One instance serves one thread."""

    def __init__(self) -> None:
        self._thorough_scans = 0
        self._last_tilt = 0.0

    def scan(self, frame: Frame, *, thorough: bool) -> list[Box]:
        candidates = list(self._candidates(frame, _SCAN_PIXELS, [(tilt, _FRONT) for tilt in {0, self._last_tilt}]))
        if thorough:
            candidates += self._candidates(frame, _SCAN_PIXELS, [(0, _LEFT), (0, _RIGHT)])
            if self._thorough_scans % 2 == 0 and frame.luma.size > 2 * _SCAN_PIXELS:
                # Only the sizes that the first pass cannot see.
                candidates += self._candidates(frame, 3 * _SCAN_PIXELS, [(0, _FRONT)], largest=34)
            # The first scan tries every turn, and later ones share them out.
            first = self._thorough_scans * _TURNS_A_SCAN % len(_TURNS)
            turns = (2 * _TURNS)[first : first + _TURNS_A_SCAN] if self._thorough_scans else _TURNS
            candidates += self._candidates(frame, _SCAN_PIXELS // 2, turns)
            self._thorough_scans += 1
        faces = checked(frame, candidates, lambda frame, box: self._look(frame, Face.of(box), [Face.of(box).yaw]))
        if faces and faces[0].score >= SURE:
            self._last_tilt = round(faces[0].tilt or 0)
        return list(faces)

    def confirm(self, frame: Frame, box: Box, *, precise: bool = False) -> Box | None:
        return self._look(frame, Face.of(box), list(_VOTES), _CLOSE_UP_PX * (3 if precise else 1))

    def _candidates(self, frame: Frame, pixels: int, turns: list, largest: int = 0) -> Iterator[Face]:
        rgb, to_frame = overview(frame, min(pixels, frame.luma.size))
        picture = cv2.LUT(_value(rgb), _LIFT)
        for tilt, yaw in turns:
            image, to_picture = turned(picture, tilt)
            for box, _ in self._detect(yaw, image, 1.2, 1, 24, largest):
                yield Face(box, yaw=yaw).mapped(to_frame @ to_picture)

    def _look(self, frame: Frame, near: Face, yaws: list, face_px: int = _CLOSE_UP_PX) -> Face | None:
        rgb, to_frame = close_up(frame, near, face_px, round(1.8 * face_px))
        image = cv2.createCLAHE(3, (2, 2)).apply(_value(rgb))
        faces = []
        for yaw in yaws:
            for box, votes in self._detect(yaw, image, 1.06, 2, face_px * 15 // 22, face_px * 16 // 11):
                left, top, size, _ = box
                rows, columns = (slice(int(at + size / 4), int(at + 0.75 * size)) for at in (top, left))
                red, green, blue, _ = cv2.mean(rgb[rows, columns])
                # Skin of every tone is warm. Odd light or a mask can hide that, but then it takes more votes.
                odds = SURE / (1 - SURE) * votes / _VOTES[yaw] / (1.5 if max(green, blue) > red + 2 else 1)
                # The profile cascade draws its box around the ear as much as the face.
                face = Face(box, odds / (1 + odds), yaw=yaw).mapped(to_frame @ shift(0.1 * size * yaw / _RIGHT, 0))
                if apart(face, near) < 0.4:
                    faces.append(face)
            if any(face.score >= SURE for face in faces):
                break
        return max(faces, key=lambda face: face.score, default=None)

    def _detect(
        self, yaw: int, image: np.ndarray, step: float, neighbours: int, smallest: int, largest: int
    ) -> list[tuple[Box, int]]:
        cascade = self._frontal if yaw == _FRONT else self._profile
        boxes, votes = cascade.detectMultiScale2(
            cv2.flip(image, 1) if yaw == _RIGHT else image,
            scaleFactor=step,
            minNeighbors=neighbours,
            minSize=(smallest, smallest),
            maxSize=(largest, largest),
        )
        found = [
            ((float(image.shape[1] - x - side if yaw == _RIGHT else x), float(y), float(side), float(side)), count)
            for (x, y, side, _), count in zip(boxes, votes, strict=True)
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


def _value(rgb: np.ndarray) -> np.ndarray:
    """Each pixel's brightest channel. Dark skin stands out from eyes and hair in it, and a blue mask does not."""
    red, green, blue = cv2.split(rgb)
    return cv2.max(cv2.max(red, green), blue)
