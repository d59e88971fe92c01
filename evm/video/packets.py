"""Check a header's claims against the times of the file's packets, which need no decoding."""

from __future__ import annotations

import re
from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from evm.video.ffmpeg import Ffmpeg, file_input

_TIME_BASE = re.compile(rb"#tb (\d+): (\d+)/([1-9]\d*)")
_PACKET = re.compile(rb"(\d+), *(-?\d+), *(-?\d+), *(-?\d+),")
_NO_TIME = -(2**63)


def usual_fps(path: Path) -> float | None:
    """The frame rate of the first few hundred frames, with dropped ones and pauses left out."""
    starts_s = [start_s for start_s, _ in _packets(path, ["-map", "0:V:0", "-frames:v", "300"])]
    steps_s = np.diff(np.unique(starts_s))
    if not steps_s.size:
        return None
    middle_s = np.sort(steps_s)[steps_s.size // 2]
    return float(1 / steps_s[(steps_s > middle_s / 2) & (steps_s < 1.55 * middle_s)].mean())


def reaches(path: Path, time_s: float) -> bool:
    """Whether any picture, sound or subtitle lasts until this time on the file's own clock."""
    with closing(_packets(path, ["-map", "0:V:0", "-map", "0:a?", "-map", "0:s?"])) as packets:
        return any(end_s >= time_s for _, end_s in packets)


def _packets(path: Path, choice: Sequence[str]) -> Generator[tuple[float, float]]:
    ticks_s: dict[bytes, float] = {}
    with Ffmpeg(["-copyts", *file_input(path), *choice, "-c", "copy", "-f", "framecrc", "pipe:1"]) as ffmpeg:
        for line in ffmpeg.pipe:
            if base := _TIME_BASE.match(line):
                ticks_s[base[1]] = int(base[2]) / int(base[3])
            elif (packet := _PACKET.match(line)) and packet[1] in ticks_s:
                decoded, shown, length = map(int, packet.groups()[1:])
                if (start := decoded if shown == _NO_TIME else shown) != _NO_TIME:
                    yield start * ticks_s[packet[1]], (start + length) * ticks_s[packet[1]]
