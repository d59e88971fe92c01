"""Open what the user gave, and report progress through it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from itertools import count
from typing import Any

import numpy as np

from evm.errors import EvmWarning, InputError, SettingsError
from evm.files import PathLike
from evm.frames import Frame, RgbFrame
from evm.settings.schema import Settings
from evm.video import Source, open_video
from evm.video.probing import check_size

# Called with the job's name, the seconds of video done, and the seconds in all if they are known.
Progress = Callable[[str, float, float | None], None]


def open_source(video: PathLike, settings: Settings) -> Source:
    return open_video(
        video, start_s=settings.start_s, end_s=settings.end_s, fps=settings.fps, capture_fps=settings.capture_fps
    )


def read(source: Source, job: str, progress: Progress | None) -> Generator[Frame]:
    with closing(source.frames()) as frames:
        for frame in frames:
            yield frame
            if progress:
                progress(job, frame.time_s + 1 / source.fps - source.start_s, source.expected_s)


def array_frames(images: Iterable[np.ndarray], time_s: Iterable[float] | None, settings: Settings) -> Generator[Frame]:
    """A caller's pictures as frames. They are RGB or grey: uint8, uint16, or floats from 0 to 1 or 0 to 255."""
    fps = settings.capture_fps or settings.fps
    if (fps is None) == (time_s is None):
        raise SettingsError("Frames need their times. Pass either fps= or time_s=.")
    if not isinstance(images, Iterable):
        raise InputError(f"A {type(images).__name__} is not a video. Give a path, or an iterable of RGB frames.")
    if time_s is not None and not isinstance(time_s, Iterable):
        raise SettingsError(f"time_s cannot be {time_s!r}. Give one time in seconds for each frame.")
    times_s = iter(time_s if time_s is not None else (number / (fps or 1) for number in count()))
    first_s, last_s, shape, gain = math.nan, -math.inf, None, None
    for number, given in enumerate(images):
        image = _picture(given, number, shape)
        shape = image.shape
        now_s = _seconds(next(times_s, math.nan))
        if not last_s < now_s < math.inf:
            raise InputError(
                f"Frame {number} has no time later than the one before. Give increasing time_s, one a frame."
            )
        first_s, last_s = first_s if number else now_s, now_s
        if now_s - first_s >= (settings.end_s or math.inf) - 1e-6:
            return
        if now_s - first_s < (settings.start_s or 0) - 1e-6:
            continue
        if image.dtype != np.uint8:
            is_deep = image.dtype.kind == "u" and image.itemsize == 2
            image = np.nan_to_num(image.astype(np.float32), posinf=0, neginf=0)
            if gain is None and image.any():  # a black frame says nothing of the scale
                gain = 1 / 257 if is_deep else 255 if image.max() <= 1.5 else 1
            image *= gain or 1
            if image.mean() > 255 or image.mean() < -1:
                raise InputError(f"Frame {number} is not on a scale of 0 to 1 or 0 to 255. Scale it, or give uint16.")
        rgb = np.broadcast_to(image.reshape(*shape[:2], -1), (*shape[:2], 3))
        yield RgbFrame(now_s - first_s, np.ascontiguousarray(rgb))
    if time_s is not None and next(times_s, None) is not None:
        raise InputError("There are more times than frames. Give one time for each frame.")


def _picture(given: object, number: int, shape: tuple[int, ...] | None) -> np.ndarray:
    remedy = "Give (height, width, 3) RGB."
    try:
        image = np.asarray(given)
    except (TypeError, ValueError):
        raise InputError(f"Frame {number} is not an array. {remedy}") from None
    is_picture = image.ndim >= 2 and image.shape[2:] in ((), (1,), (3,)) and min(image.shape[:2]) >= 8
    if not is_picture or image.dtype.kind not in "uif":
        raise InputError(f"Frame {number} has shape {image.shape} and type {image.dtype}. {remedy}")
    if shape and image.shape != shape:
        raise InputError(f"Frame {number} has shape {image.shape}, and the first had {shape}. Give one size.")
    check_size(image.shape[1], image.shape[0], "The input")
    return image


def _seconds(time_s: Any) -> float:
    try:
        return float(time_s)
    except (TypeError, ValueError):
        raise InputError(f"time_s holds {time_s!r}, which is not a number. Give each time in seconds.") from None


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, EvmWarning, stacklevel=3)
