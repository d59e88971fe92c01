"""Learn what a video file holds, from ffmpeg's account of its streams and of its first frame."""

from __future__ import annotations

import re
import subprocess
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from evm.errors import InputError
from evm.files import PathLike, check_input
from evm.frames import LUMA_SHARES, Colour
from evm.video.ffmpeg import Ffmpeg, file_input

MOST_PIXELS = 8192 * 4352
MOST_FPS = 1000
_PATIENCE_S = 60
_RGB_FORMATS = re.compile(r"rgb|bgr|gbr|pal8|bayer|xyz")
_UNTIMED = {"h264", "hevc", "m4v", "mpegvideo", "mjpeg", "mpjpeg", "obu"}
_SOUND_FILES = {"mp3", "wav", "w64", "flac", "aac", "ac3", "aiff", "amr", "caf", "au"}
_PLAYLISTS = {"hls", "dash", "concat", "imf", "sdp"}


@dataclass(frozen=True)
class Info:
    width: int  # as displayed, after rotation and pixel shape
    height: int
    fps: float  # the mean rate that the file claims; each frame carries its real time
    duration_s: float | None = None  # as the file claims
    container: str = ""
    first_time_s: float = 0.0  # the first frame's time on the file's own clock
    colour: Colour = Colour()  # of the frames as they are read
    tagged: bool = True  # False when the file names no colour matrix, so that `colour` is a player's guess
    primaries: str = "bt709"
    transfer: str = "bt709"
    is_rgb: bool = False
    interlaced: bool = False
    audio_codecs: tuple[str, ...] = ()
    recorded_at: str | None = None
    capture_fps: float | None = None
    bits_per_pixel: float | None = None
    dolby_profile: int | None = None

    @property
    def is_hdr(self) -> bool:
        return self.transfer in ("smpte2084", "arib-std-b67")

    @property
    def is_timed(self) -> bool:
        """False for a bare stream, whose frame times ffmpeg makes up."""
        return self.container not in _UNTIMED


def probe(path: PathLike) -> Info:
    path = check_input(path)
    lines: list[str] = []
    first_frame = ["-map", "0:V:0", "-frames:v", "1", "-vf", "settb=AVTB,showinfo=checksum=0", "-f", "null", "-"]
    opening = ["-threads", "1", "-max_pixels", str(2 * MOST_PIXELS), "-copyts", *file_input(path)]
    with Ffmpeg([*opening, *first_frame], on_line=lines.append) as ffmpeg:
        try:
            ffmpeg.wait(_PATIENCE_S)
        except subprocess.TimeoutExpired:
            raise InputError(f"{path} gave no frame in {_PATIENCE_S} s. Copy or export it again.") from None
    return parse_log("\n".join(lines), path)


def parse_log(log: str, path: Path) -> Info:
    """Read the log of an ffmpeg that showed its first frame through `settb=AVTB,showinfo`."""
    header = log.partition("\n[info] Stream mapping:")[0]
    videos = re.findall(r"(?m)^\[info\] {3,5}Stream #0:\d+\S*: Video: (.*)$", header)
    stream = next((line for line in videos if "(attached pic)" not in line), "")
    if size := re.search(r", (\d{1,9})x(\d{1,9})\b", stream) or re.search(r"Picture size (\d{1,9})x(\d{1,9})", log):
        check_size(int(size[1]), int(size[2]), path)
    frame = re.search(
        r"n: +0 pts: *(-?\d{1,19}|NOPTS) .* fmt:(\w+) .*sar:(\d{1,9})/(\d{1,9}) s:([1-9]\d{0,8})x([1-9]\d{0,8}) i:(\w)",
        log[len(header) :],
    )
    if not stream or not frame:
        raise InputError(_diagnosis(log, bool(stream), path))
    turned = round(_number(r"rotation of -?([\d.]+) degrees", header) or 0) % 180 == 90
    width, height = _displayed(int(frame[5]), int(frame[6]), int(frame[3]), int(frame[4]), turned)
    check_size(width, height, path)
    fps = _number(r"([\d.]+k?) fps", stream) or _number(r"([\d.]+k?) tbr", stream) or 25.0
    if fps > MOST_FPS:
        raise InputError(f"{path} has {fps:g} fps, over the limit of {MOST_FPS}. Export it at a lower frame rate.")
    tags = re.search(r"color_range:(\S+) color_space:(\S+) color_primaries:(\S+) color_trc:(\S+)", log[len(header) :])
    value_range, matrix, primaries, transfer = tags.groups() if tags else ("unknown",) * 4
    is_rgb = bool(_RGB_FORMATS.search(frame[2]))
    guess = "bt709" if max(width, height) >= 1280 or min(width, height) > 576 else "smpte170m"
    full_range = value_range == "pc" or (value_range != "tv" and frame[2].startswith(("yuvj", "gray")))
    colour = Colour(matrix if matrix in LUMA_SHARES else guess, full_range)
    kbit_per_s = _number(r", (\d+) kb/s", stream) or _number(r"bitrate: (\d+) kb/s", header)
    clock = re.search(r"(?m)^\[info\]   Duration: (\d{1,9}):(\d\d):(\d\d\.\d+)", header)
    container = re.search(r"(?m)^\[info\] Input #0, (\w+)", header)
    dolby_profile = re.search(r"DOVI configuration record: .* profile: (\d{1,2})", header)
    return Info(
        width,
        height,
        fps,
        duration_s=3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3]) if clock else None,
        container=container[1] if container else "",
        first_time_s=0.0 if frame[1] == "NOPTS" else int(frame[1]) / 1e6,
        colour=Colour() if is_rgb or transfer in ("smpte2084", "arib-std-b67") else colour,
        tagged=is_rgb or matrix in LUMA_SHARES,
        primaries=primaries,
        transfer=transfer,
        is_rgb=is_rgb,
        interlaced=frame[7] != "P",
        audio_codecs=tuple(re.findall(r"(?m)^\[info\] {3,5}Stream #0:\d+\S*: Audio: (\w+)", header)),
        recorded_at=_recorded_at(header),
        capture_fps=_number(r"com\.android\.capture\.fps *: ([\d.]+)", header),
        bits_per_pixel=round(1000 * kbit_per_s / (int(frame[5]) * int(frame[6]) * fps), 4) if kbit_per_s else None,
        dolby_profile=int(dolby_profile[1]) if dolby_profile else None,
    )


def check_size(width: int, height: int, name: object) -> None:
    if width * height > MOST_PIXELS or max(width, height) > 16384:
        raise InputError(f"{name} has frames of {width} × {height}, over the limit of 8K. Export it smaller.")


def _displayed(width: int, height: int, across: int, down: int, turned: bool) -> tuple[int, int]:
    """Pixel shape stretches the stored width, which a quarter turn has made the height."""
    if not across or not down:
        return width, height
    if turned:
        return width, max(1, round(height * down / across))
    return max(1, round(width * across / down)), height


def _number(pattern: str, text: str) -> float | None:
    found = re.search(pattern, text)
    try:
        return float(found[1].replace("k", "e3")) if found else None
    except ValueError:
        return None


def _recorded_at(header: str) -> str | None:
    # Apple's tag is when filming began. The common one is rewritten by an export.
    for tag in (r"com\.apple\.quicktime\.creationdate", "creation_time"):
        if found := re.search(rf"(?mi)^\[info\] +{tag} *: (.+)$", header):
            try:
                moment = datetime.fromisoformat(found[1].strip())
            except ValueError:
                continue
            if moment.year > 1970:  # a camera with no clock writes its epoch
                return moment.isoformat()
    return None


def _diagnosis(log: str, has_video: bool, path: Path) -> str:
    refused = re.search(r"\[(\w+) @ \w+\] \[error\] Format not on whitelist", log)
    kind = refused[1] if refused else ""
    if kind == "image2" or kind.endswith("_pipe"):
        return f"{path} is a photo, not a video. Give a video, or a folder of numbered images with --fps."
    if kind in _PLAYLISTS:
        return f"{path} is a playlist, and evm opens no file or URL that one names. Give the video itself."
    if has_video:
        return f"{path} has no frame that can be decoded. Copy or export it again."
    if kind in _SOUND_FILES or re.search(r"Stream #0:\d+\S*: Audio:", log):
        return f"{path} holds sound but no video. Give a video file."
    if "moov atom not found" in log and path.suffix.lower() in (".mp4", ".mov", ".m4v"):
        return f"{path} is not a video, or was cut off before its index was written. Copy or export it again."
    return f"{path} is not a video that evm can read. Give a video file, such as an MP4, MOV or MKV."
