"""Read a camera by its number. OpenCV does this, because it numbers cameras the same way on every system."""

from __future__ import annotations

import math
import sys
import threading
import time
import warnings
from collections.abc import Generator

import cv2

from evm.errors import EvmWarning, InputError
from evm.frames import RgbFrame

_MOST_CAMERAS = 99  # OpenCV takes a larger number for the name of a driver
_ANSWER_S, _PAUSE_S = 30.0, 2.0  # for the user to give permission, and between tries


class Camera:
    """Each call of `frames` opens the camera anew, unless `open` has just done so."""

    is_finite = False

    def __init__(self, number: int) -> None:
        if not 0 <= number <= _MOST_CAMERAS:
            raise InputError(f"There is no camera {number}. Give a number from 0, the first, to {_MOST_CAMERAS}.")
        self.name, self._number = f"camera {number}", number
        self._capture: cv2.VideoCapture | None = None

    def open(self, wait_s: float = math.inf) -> None:
        """Open it for the next `frames`, from the main thread: macOS asks the user's permission on no other.

        There, OpenCV fails at once while the question is on screen, so this tries again for up to `wait_s`.
        """
        self._capture = self._connect()
        is_main = threading.current_thread() is threading.main_thread()
        if sys.platform != "darwin" or self._capture.isOpened() or not is_main:
            return
        wait_s = min(wait_s, _ANSWER_S)
        warnings.warn(f"Waiting {wait_s:g} s for {self.name}. If macOS asks, allow it.", EvmWarning, stacklevel=2)
        end_s = time.monotonic() + wait_s
        while not self._capture.isOpened() and time.monotonic() < end_s:
            self._capture.release()
            time.sleep(_PAUSE_S)
            self._capture = self._connect()

    def frames(self) -> Generator[RgbFrame]:
        """Timed as they arrive: a webcam slows down in dim light, whatever rate it claims."""
        capture, self._capture = self._capture or self._connect(), None
        try:
            if not capture.isOpened():
                where = " under Privacy & Security in System Settings" if sys.platform == "darwin" else ""
                raise InputError(f"it is not connected, in use, or barred to this program{where}")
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

    def _connect(self) -> cv2.VideoCapture:
        level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # each driver would report its try
        capture = cv2.VideoCapture(self._number)
        cv2.utils.logging.setLogLevel(level)
        return capture
