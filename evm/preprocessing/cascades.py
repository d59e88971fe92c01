"""Find faces with Viola–Jones cascades. Viola and Jones 2004, doi:10.1023/B:VISI.0000013087.49260.fb."""

from __future__ import annotations

from functools import cached_property
from itertools import cycle, islice
from pathlib import Path

import cv2
import numpy as np

from evm.errors import BROKEN_OPENCV, EvmError
from evm.frames import Box, Frame
from evm.preprocessing.canvas import apart, shift
from evm.preprocessing.face import SURE, Face, close_up, overview, turned
from evm.preprocessing.tilts import checked

Turn = tuple[float, float]  # the tilt and the yaw that one pass over a picture finds

_SCAN_PIXELS = 480 * 270
_CLOSE_UP_PX = 44
_LIFT = np.uint8(np.log1p(np.arange(256) / 30) * 255 / np.log1p(255 / 30))  # gives a dark face a light one's contrast
_FRONT, _LEFT, _RIGHT = 0.0, -60.0, 60.0  # the yaw that each cascade knows best
# Neighbouring windows that agree on a sure face in a close look. Clutter seldom gathers this many.
_VOTES = {_FRONT: 12, _LEFT: 14, _RIGHT: 14}
_PROFILE_BOX = 1.2  # times as large as a frontal one
# A cascade bears about 15° of tilt. A head that is seen from the side tilts as it nods, or as its owner lies back.
_TURNS: list[Turn] = [(tilt, _FRONT) for tilt in (25, -25, 90, -90, 50, -50, 180, 70, -70, 120, -120, 150, -150)]
_PROFILES: list[Turn] = [(-25, _LEFT), (25, _RIGHT), (25, _LEFT), (-25, _RIGHT), (55, _LEFT), (-55, _RIGHT)]


class HaarDetector:
    """Frontal and profile faces, at any tilt. One instance serves one thread."""

    def __init__(self) -> None:
        self._thorough_scans = 0
        self._turns, self._profiles = cycle(_TURNS), cycle(_PROFILES)
        self._has_found = True
        self._last: list[Turn] = []

    def scan(self, frame: Frame, *, thorough: bool) -> list[Box]:
        whole = _Scene(frame, _SCAN_PIXELS)
        candidates = self._candidates(whole.front, whole.to_frame, (0, _FRONT))
        passes = [(whole, turn) for turn in dict.fromkeys([(0, _LEFT), (0, _RIGHT)] * thorough + self._last)]
        if thorough:
            if self._thorough_scans % 2 == 0 and frame.luma.size > 2 * _SCAN_PIXELS:
                large = _Scene(frame, 3 * _SCAN_PIXELS)
                candidates += self._candidates(
                    *large.near_skin(_FRONT), (0, _FRONT), largest=34
                )  # too small for the rest
            # The first scan tries every tilt. Later ones share them out, and try more while nobody is found.
            share, small = 1 if self._has_found else 3, _Scene(frame, _SCAN_PIXELS // 2)
            tilts = islice(self._turns, 2 * share if self._thorough_scans else len(_TURNS))
            passes += [(small, turn) for turn in (*tilts, *islice(self._profiles, 2 * share))]
            self._thorough_scans += 1
        for scene, turn in passes:
            candidates += self._candidates(*scene.near_skin(turn[1]), turn)
        faces = checked(frame, candidates, lambda frame, box: self._look(frame, Face.of(box), [Face.of(box).yaw]))
        found = [(round(face.tilt or 0), face.yaw or _FRONT) for face in faces if face.score >= SURE]
        self._has_found = bool(found)
        if found:
            self._last = [turn for turn in found if turn != (0, _FRONT)][:2]
        return list(faces)

    def confirm(self, frame: Frame, box: Box, *, precise: bool = False) -> Box | None:
        return self._look(frame, Face.of(box), list(_VOTES), _CLOSE_UP_PX * (3 if precise else 1))

    def _candidates(self, picture: np.ndarray, to_frame: np.ndarray, turn: Turn, largest: int = 0) -> list[Face]:
        (image, to_picture), yaw = turned(picture, turn[0]), turn[1]
        # A profile seldom passes in two windows of so coarse a search, so each one gets a close look.
        found = self._detect(yaw, image, 1.2, int(yaw == _FRONT), 24, largest)
        faces = [_face(box, 1.0, yaw).mapped(to_frame @ to_picture) for box, _ in found]
        return [face for rank, face in enumerate(faces) if all(apart(face, other) > 0.25 for other in faces[:rank])]

    def _look(self, frame: Frame, near: Face, yaws: list, face_px: int = _CLOSE_UP_PX) -> Face | None:
        faces = []
        for yaw in yaws:
            is_front = yaw == _FRONT
            rgb, to_frame = close_up(frame, near, face_px / (1 if is_front else _PROFILE_BOX), round(1.8 * face_px))
            image = cv2.createCLAHE(3, (2, 2)).apply(_value(rgb) if is_front else cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY))
            for box, votes in self._detect(yaw, image, 1.06, 2, face_px * 15 // 22, face_px * 16 // 11):
                left, top, size, _ = box
                rows, columns = (slice(int(at + size / 4), int(at + 0.75 * size)) for at in (top, left))
                red, green, blue, _ = cv2.mean(rgb[rows, columns])
                # Skin of every tone is warm. Odd light or a mask can hide that, but then it takes more votes.
                odds = SURE / (1 - SURE) * votes / _VOTES[yaw] / (1.5 if max(green, blue) > red + 2 else 1)
                if apart(face := _face(box, odds / (1 + odds), yaw).mapped(to_frame), near) < 0.4:
                    faces.append(face)
            if any(face.score >= SURE for face in faces):
                break
        return max(faces, key=lambda face: face.score, default=None)

    def _detect(
        self, yaw: float, image: np.ndarray, step: float, neighbours: int, smallest: int, largest: int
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
            for (x, y, side, _), count in zip(boxes, votes if neighbours else [1] * len(boxes), strict=True)
        ]
        return sorted(found, key=lambda entry: (-entry[1], entry[0]))

    @cached_property
    def _frontal(self) -> cv2.CascadeClassifier:
        return load_cascade("frontalface_alt")

    @cached_property
    def _profile(self) -> cv2.CascadeClassifier:
        return load_cascade("profileface")


class _Scene:
    """A whole frame at about this many pixels, as each cascade likes it."""

    def __init__(self, frame: Frame, pixels: int) -> None:
        self._rgb, self.to_frame = overview(frame, pixels)
        self.front = cv2.LUT(_value(self._rgb), _LIFT)

    def near_skin(self, yaw: float) -> tuple[np.ndarray, np.ndarray]:
        """A picture and its map to the frame. It is blank but near warm colours, as a cascade skips what is blank."""
        picture = self.front if yaw == _FRONT else self._side
        x, y, width, height = cv2.boundingRect(self._near)
        if not width:  # a grey picture, or cold light
            return picture, self.to_frame
        return (picture & self._near)[y : y + height, x : x + width], self.to_frame @ shift(x, y)

    @cached_property
    def _side(self) -> np.ndarray:
        tiles = [max(1, side // 42) for side in self._rgb.shape[1::-1]]
        return cv2.createCLAHE(3, tiles).apply(cv2.cvtColor(self._rgb, cv2.COLOR_RGB2GRAY))

    @cached_property
    def _near(self) -> np.ndarray:
        red, green, blue = cv2.split(self._rgb)
        warm = cv2.compare(cv2.subtract(red, cv2.max(green, blue)), cv2.convertScaleAbs(red, None, 0.04, 1), cv2.CMP_GT)
        return cv2.dilate(cv2.compare(cv2.blur(warm, (9, 9)), 150, cv2.CMP_GT), np.ones((21, 21), np.uint8))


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


def _face(box: Box, score: float, yaw: float) -> Face:
    x, y, size, _ = box
    side = size if yaw == _FRONT else size / _PROFILE_BOX
    return Face((x + (size - side) / 2, y + (size - side) / 2, side, side), score, yaw=yaw)
