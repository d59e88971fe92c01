"""Write live frames to a video file, without ever holding up the source."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import cv2
import numpy as np

from evm.errors import EvmError
from evm.frames import Frame, YuvFrame
from evm.settings.schema import Settings
from evm.streaming.backlog import Backlog
from evm.streaming.threads import start_sheltered
from evm.video import write_video

_WAITING_S = 5.0


class Recorder:
    """The file appears at `close`, whole. Frames keep their times, so a gap plays as a still picture."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path, self._settings = path, settings
        self.error: EvmError | None = None
        self._backlog: Backlog[Frame] = Backlog(_WAITING_S)
        self._thread = start_sheltered(self._write)

    @property
    def dropped(self) -> int:
        return self._backlog.dropped

    def add(self, frame: Frame) -> None:
        if not self.error:
            self._backlog.put(frame, frame.time_s, 3 * frame.luma.size)

    def close(self) -> None:
        """Finish the file. `error` then says if that failed."""
        self._backlog.close()
        self._thread.join()

    def _write(self) -> None:
        frames = iter(self._backlog)
        first = list(islice(frames, 10))
        if not first:
            return
        period_s = float(np.median(np.diff([frame.time_s for frame in first]))) if len(first) > 1 else 1.0
        fps = float(np.clip(1 / period_s, 1, 120))
        crf, preset = self._settings.crf, self._settings.encoder_preset
        try:
            write_video(_one_size(chain(first, frames)), self.path, fps=fps, crf=crf, preset=preset)
        except EvmError as error:
            self.error = error


def _one_size(frames: Iterator[Frame]) -> Iterator[YuvFrame]:
    """A source may come back from a loss with another size or colour matrix. A file has one of each."""
    first = None
    for frame in frames:
        picture = frame.to_yuv()
        first = first or picture
        if picture.luma.shape != first.luma.shape or picture.colour != first.colour:
            picture = YuvFrame.from_rgb(frame.time_s, cv2.resize(frame.to_rgb(), first.luma.shape[::-1]), first.colour)
        yield picture
