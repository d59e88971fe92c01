"""Encode frames as H.264 with their own times, their colour tags and the source's sound."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterable
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np

from evm.errors import OutputError
from evm.files import replacing
from evm.frames import Frame, YuvFrame
from evm.video.ffmpeg import Ffmpeg, file_url
from evm.video.sound import sound_arguments
from evm.video.source import Source

FORMATS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska"}
ENCODER_PRESETS = (
    "ultrafast",
    "superfast",
    "veryfast",
    "faster",
    "fast",
    "medium",
    "slow",
    "slower",
    "veryslow",
    "placebo",
)
# x264 is built to drop changes too faint to see, and a pulse is one. These keep it, for about twice the size.
# A magnified beat is no change of scene.
_FAINT_CHANGES = "bframes=0:chroma-qp-offset=-8:dct-decimate=0:fast-pskip=0:scenecut=0"
_TICKS_PER_S = 90_000  # divides evenly by the common frame rates, 29.97 included
_DISK_FAULT = re.compile(r"No space left on device|File too large|Dis[kc] quota exceeded|Input/output error")


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise OutputError(f"{path} cannot hold H.264 as evm writes it. End the name with {', '.join(FORMATS)}.")


def write_video(
    frames: Iterable[Frame],
    path: Path,
    *,
    fps: float,
    source: Source | None = None,
    crf: float = 18,
    preset: str = "veryfast",
) -> int:
    """Write the file whole or not at all, and return the number of frames.

    The first frame is put at time 0. `fps` is the mean rate, which sets only the H.264 level and the last
    frame's duration. `source` lends its sound, its colour tags and its playback speed.
    """
    check_format(path)
    pictures = (frame.to_yuv() for frame in frames)
    first = next(pictures, None)
    if first is None:
        raise OutputError(f"There are no frames to write to {path}. Choose a longer part of the video.")
    slowdown = source.slowdown if source else 1.0
    rate = Fraction(fps / slowdown).limit_denominator(1001)
    inputs, sound = sound_arguments(source, first.time_s * slowdown) if source else ([], [])
    with replacing(path) as partial:
        # A raw pipe carries no times, so the frames travel in IVF.
        arguments = ["-copyts", "-probesize", "32", "-f", "ivf", "-i", "pipe:0", *inputs, "-map", "0:v", *sound]
        arguments += ["-vf", _colour_filters(first, source), "-fps_mode", "passthrough", "-enc_time_base:v", "demux"]
        arguments += [
            "-c:v",
            "libx264",
            "-crf",
            f"{crf:g}",
            "-preset",
            preset,
            "-x264-params",
            f"fps={rate}:{_FAINT_CHANGES}",
        ]
        arguments += ["-bsf:v", f"setts=pts=PTS:dts=DTS:duration={round(_TICKS_PER_S / rate)}"]
        arguments += ["-map_metadata", "-1", "-map_chapters", "-1", "-f", FORMATS[path.suffix.lower()]]
        arguments += [] if path.suffix.lower() == ".mkv" else ["-movflags", "+faststart"]
        with Ffmpeg([*arguments, "-y", file_url(partial)], feed=True, level="warning") as ffmpeg:
            try:
                count = _send(chain([first], pictures), ffmpeg.pipe, first, slowdown)
            except _PipeClosed:
                count = 0
            status = ffmpeg.wait()
            if fault := _DISK_FAULT.search("\n".join(ffmpeg.problems)):
                raise OutputError(f"Cannot write {path}: {fault[0]}. Free some space or choose another place.")
            if status or not count:
                cause = ffmpeg.problems[0] if ffmpeg.problems and status > 0 else "ffmpeg was stopped"
                raise OutputError(f"Cannot write {path}: {cause}. Check the free space and memory, and try again.")
    return count


class _PipeClosed(Exception):
    """ffmpeg has gone. Its log says why."""


def _send(frames: Iterable[YuvFrame], pipe: IO[bytes], first: YuvFrame, slowdown: float) -> int:
    height, width = (2 * side for side in first.u.shape)  # H.264 needs even sides
    header = struct.pack("<4sHH4sHHIIII", b"DKIF", 0, 32, b"I420", width, height, _TICKS_PER_S, 1, 0, 0)
    count, tick = 0, -1
    for frame in frames:
        tick = max(tick + 1, round((frame.time_s - first.time_s) * slowdown * _TICKS_PER_S))
        luma = frame.luma
        if luma.shape != (height, width):
            luma = np.pad(luma, ((0, height - luma.shape[0]), (0, width - luma.shape[1])), "edge")
        try:
            pipe.write((b"" if count else header) + struct.pack("<IQ", width * height * 3 // 2, tick))
            for plane in (luma, frame.u, frame.v):
                pipe.write(np.ascontiguousarray(plane).data)
            pipe.flush()
        except OSError as error:
            raise _PipeClosed from error
        count += 1
    pipe.close()
    return count


def _colour_filters(frame: YuvFrame, source: Source | None) -> str:
    info = source.info if source and not source.info.is_hdr else None
    matrix = frame.colour.matrix
    # Players guess an untagged file's matrix from its size. Left untagged, the copy gets the same guess.
    if info and not info.tagged and frame.luma.shape == (info.height, info.width) and frame.colour == info.colour:
        matrix = "unknown"
    primaries, transfer = (info.primaries, info.transfer) if info else ("bt709", "bt709")
    tags = f"colorspace={matrix}:color_primaries={primaries}:color_trc={transfer}"
    if frame.colour.full_range:  # many players ignore the range flag, so write the range that they assume
        return f"setparams=range=pc:{tags},scale=out_range=tv:flags=accurate_rnd,format=yuv420p,setsar=1"
    return f"setparams=range=tv:{tags},setsar=1"
