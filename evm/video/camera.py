"""Read a camera by its number. OpenCV does this, because it numbers cameras the same way on every system."""

from __future__ import annotations

import time
from collections.abc import Generator

import cv2

from evm.errors import InputError
from evm.frames import RgbFrame

_MOST_CAMERAS = 99  # OpenCV takes a larger number for the name of a driver


class Camera:
    """Each call of `frames` opens the camera anew."""

    is_finite = False

    def __init__(self, number: int) -> None:
        if not 0 <= number <= _MOST_CAMERAS:
            raise InputError(f"There is no camera {number}. Give a number from 0, the first, to {_MOST_CAMERAS}.")
        self.name, self._number = f"camera {number}", number

    def frames(self) -> Generator[RgbFrame]:
        """Timed as they arrive: a webcam slows down in dim light, whatever rate it claims."""
        level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # each driver would report its try
        capture = cv2.VideoCapture(self._number)
        cv2.utils.logging.setLogLevel(level)
        try:
            if not capture.isOpened():
                raise InputError("it is not connected, in use, or barred to this program")
            first_s = None
            while capture.grab():
                now_s = time.perf_counter()
                is_read, bgr = capture.retrieve()
                if is_read:
                    first_s = now_s if first_s is None else first_s
                    yield RgbFrame(now_s - first_s, cv2.cvtColor(bgr, cv2.COLOR_BGR2RGB))
        finally:
            capture.release()

    def interrupt(self) -> None:
        """Nothing can cut a driver's read short. It times out by itself."""
