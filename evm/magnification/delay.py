"""Hold what waits while the filter looks ahead: in memory up to a limit, and in a temporary file beyond it."""

from __future__ import annotations

import tempfile
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

import numpy as np

from evm.errors import OutputError
from evm.frames import Colour, YuvFrame

_MEMORY_BYTES = 128 << 20


@dataclass(frozen=True)
class _Filed:
    place: int
    shape: tuple[int, ...]
    dtype: np.dtype


Held = np.ndarray | _Filed


class Spool:
    """Holds arrays. The file, if one is needed, is in `folder`, and is gone when the `with` block ends."""

    def __init__(self, folder: Path | None, memory_bytes: int) -> None:
        self._folder, self._room_bytes = folder, memory_bytes
        self._file: IO[bytes] | None = None
        self._free: defaultdict[tuple, list[int]] = defaultdict(list)  # places in the file, by shape and type

    def hold(self, array: np.ndarray, *, file: bool = False) -> Held:
        if not file and array.nbytes <= self._room_bytes:
            self._room_bytes -= array.nbytes
            return array
        try:
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            free = self._free[array.shape, array.dtype]
            place = self._file.seek(free.pop()) if free else self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(array).data)
            self._file.flush()
        except OSError as error:
            folder = self._folder or tempfile.gettempdir()
            raise OutputError(
                f"Cannot hold a few seconds of frames in {folder}: {error.strerror}. Free some space."
            ) from error
        return _Filed(place, array.shape, array.dtype)

    def read(self, held: Held) -> np.ndarray:
        if isinstance(held, np.ndarray):
            return held
        assert self._file
        array = np.empty(held.shape, held.dtype)
        self._file.seek(held.place)
        self._file.readinto(array)  # type: ignore[attr-defined]
        return array

    def drop(self, held: Held) -> None:
        if isinstance(held, np.ndarray):
            self._room_bytes += held.nbytes
        else:
            self._free[held.shape, held.dtype].append(held.place)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            with suppress(OSError):  # a full disk, which `hold` has already reported
                self._file.close()


class DelayLine(Spool):
    """First in, first out, for frames."""

    def __init__(self, folder: Path | None = None) -> None:
        super().__init__(folder, _MEMORY_BYTES)
        self._queue: deque[tuple[float, Colour, list[Held]]] = deque()

    def put(self, frame: YuvFrame) -> None:
        # A decoder's planes share one buffer, so a frame with some of them in memory would keep all of it there.
        fits = sum(plane.nbytes for plane in frame.planes) <= self._room_bytes
        self._queue.append((frame.time_s, frame.colour, [self.hold(plane, file=not fits) for plane in frame.planes]))

    def get(self) -> YuvFrame:
        time_s, colour, planes = self._queue.popleft()
        luma, u, v = map(self.read, planes)
        for plane in planes:
            self.drop(plane)
        return YuvFrame(time_s, luma, u, v, colour)
