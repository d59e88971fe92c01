"""A video file or a folder of images, which can be read any number of times."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from evm.errors import InputError
from evm.files import PathLike
from evm.frames import Frame, RgbFrame
from evm.video.decoding import decode
from evm.video.ffmpeg import file_input
from evm.video.images import list_images, read_image
from evm.video.probing import Info, check_size, probe

_INDEXED = ("mov", "matroska")  # seeking in these lands on a key frame before the time asked for


@dataclass
class Source:
    """Times are real seconds since the file's first frame, even for slow motion."""

    path: Path
    info: Info
    start_s: float = 0.0
    end_s: float = float("inf")
    slowdown: float = 1.0  # seconds of playback for each real second
    even_fps: float | None = None  # replaces the file's own times
    images: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # grows when reading finds damage

    @property
    def fps(self) -> float:
        return (self.even_fps or self.info.fps) * self.slowdown

    @property
    def expected_s(self) -> float | None:
        """The length of the part to be read, if the file's header is right."""
        if self.info.duration_s is None:
            return None
        return min(self.info.duration_s * self.info.fps / self.fps, self.end_s) - self.start_s

    def frames(self) -> Generator[Frame]:
        """Close the generator to stop early: that ends ffmpeg."""
        problems: list[str] = []
        last_s = None
        with closing(self._image_frames() if self.images else self._decoded_frames(problems)) as frames:
            for frame in frames:
                if frame.time_s >= self.end_s - 1e-6 and last_s is not None:
                    return
                if frame.time_s >= self.start_s - 1e-6:
                    last_s = frame.time_s
                    yield frame
        if last_s is None:
            raise InputError(f"{self.path} has no frame from {self.start_s:g} s on. Pass an earlier --start.")
        self._note_damage(last_s + 1 / self.fps, problems)

    def _image_frames(self) -> Generator[Frame]:
        for number in range(int(self.start_s * self.fps), len(self.images)):
            yield RgbFrame(number / self.fps, read_image(self.images[number], (self.info.width, self.info.height)))

    def _decoded_frames(self, problems: list[str]) -> Generator[Frame]:
        seek_s = self.start_s * self.slowdown - 1
        seek = ["-ss", f"{seek_s:.3f}"] if seek_s > 0 and self.info.container in _INDEXED and not self.even_fps else []
        with closing(decode([*seek, *file_input(self.path)], self.info, problems)) as frames:
            for number, frame in enumerate(frames):
                yield replace(frame, time_s=number / self.fps if self.even_fps else frame.time_s / self.slowdown)

    def _note_damage(self, read_s: float, problems: list[str]) -> None:
        claimed_s = self.start_s + (self.expected_s or 0)
        if self.info.container == "matroska":  # its duration counts from 0, not from the first frame
            claimed_s -= self.info.first_time_s
        # A sound track often outlasts the pictures by a moment.
        if claimed_s - read_s > (1.0 if self.info.audio_codecs else 0.1) + 3 / self.fps:
            note = (
                f"The video ends early: {read_s:.1f} s could be read of the {claimed_s:.1f} s that its header claims."
            )
        elif problems:
            note = f"The video is damaged ({problems[0]}). The readable part was used."
        else:
            return
        if note not in self.notes:
            self.notes.append(note)


def open_video(
    path: PathLike,
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    fps: float | None = None,
    capture_fps: float | None = None,
) -> Source:
    """`fps` gives even times to images or a bare stream. `capture_fps` is the real rate of slow motion."""
    path = Path(path)
    images = list_images(path) if path.is_dir() else []
    if images:
        if fps is None:
            raise InputError(f"{path} is a folder of images, which carry no times. Pass --fps with their frame rate.")
        height, width = read_image(images[0]).shape[:2]
        check_size(width, height, path)
        info = Info(width, height, fps, len(images) / fps)
    else:
        info = probe(path)
        if not info.is_timed and fps is None:
            raise InputError(f"{path} is a bare stream with no frame times. Pass --fps with its frame rate.")
    slowdown = capture_fps / (fps or info.fps) if capture_fps else 1.0
    source = Source(path, info, start_s or 0.0, end_s or float("inf"), slowdown, fps, images)
    if source.expected_s is not None and source.expected_s <= 0 < source.start_s:
        length_s = source.start_s + source.expected_s
        raise InputError(f"{path} is {length_s:.1f} s long, so it ends before --start {start_s:g}. Start earlier.")
    if info.capture_fps and not capture_fps and not 0.7 < info.capture_fps / source.fps < 1.4:
        source.notes.append(
            f"The video plays at {source.fps:.0f} fps but says it was captured at {info.capture_fps:g}. "
            f"If it is slow motion or a time-lapse throughout, pass --capture-fps {info.capture_fps:g}, "
            "or its rates will be wrong."
        )
    if info.dolby_profile == 5:
        source.notes.append("Dolby Vision profile 5 is shown in wrong colours. Export it as HLG, HDR10 or SDR.")
    return source
