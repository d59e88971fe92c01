"""Hold frames while the filter looks ahead: in memory up to a limit, and in a temporary file beyond it."""

from __future__ import annotations

import tempfile
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

import numpy as np

from evm.errors import OutputError
from evm.frames import YuvFrame

_MEMORY_BYTES = 128 << 20


class DelayLine:
    """First in, first out, for frames of one size."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._file: IO[bytes] | None = None
        self._queue: deque[YuvFrame | tuple[float, int]] = deque()  # a frame, or its time and place in the file
        self._free: list[int] = []
        self._in_memory = 0
        self._like: YuvFrame | None = None

    def put(self, frame: YuvFrame) -> None:
        if (self._in_memory + 1) * 1.5 * frame.luma.size <= _MEMORY_BYTES:
            self._in_memory += 1
            self._queue.append(frame)
            return
        try:
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            place = self._file.seek(self._free.pop()) if self._free else self._file.seek(0, 2)
            for plane in (frame.luma, frame.u, frame.v):
                self._file.write(np.ascontiguousarray(plane).data)
            self._file.flush()
        except OSError as error:
            folder = self._folder or tempfile.gettempdir()
            raise OutputError(
                f"Cannot hold a few seconds of frames in {folder}: {error.strerror}. Free some space."
            ) from error
        self._like = frame
        self._queue.append((frame.time_s, place))

    def get(self) -> YuvFrame:
        entry = self._queue.popleft()
        if isinstance(entry, YuvFrame):
            self._in_memory -= 1
            return entry
        assert self._file and self._like
        self._free.append(self._file.seek(entry[1]))
        luma, u, v = (np.empty(plane.shape, np.uint8) for plane in (self._like.luma, self._like.u, self._like.v))
        for plane in (luma, u, v):
            self._file.readinto(plane)  # type: ignore[attr-defined]
        return YuvFrame(entry[0], luma, u, v, self._like.colour)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            with suppress(OSError):  # a full disk, which `put` has already reported
                self._file.close()
