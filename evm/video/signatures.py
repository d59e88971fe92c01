"""What a file's own first bytes tell, where ffmpeg's log is silent."""

from __future__ import annotations

import re
from pathlib import Path

_KINDS = {
    "photo": rb"\xff\xd8\xff|\x89PNG|RIFF....WEBP|II\*\x00|MM\x00\*|BM|P[1-6]\s|....ftyp(?:hei[cx]|mif1|avif)",
    "sound": rb"ID3|fLaC|RIFF....WAVE|FORM....AIF|caff|#!AMR|\xff[\xf0-\xfb]|\x0b\x77",
    "playlist": rb"(?:\xef\xbb\xbf)?#EXTM3U|ffconcat|\[playlist\]|v=0\s|.*<MPD",
}


def kind_of(path: Path) -> str | None:
    """`photo`, `sound` or `playlist`, if the file starts like one."""
    try:
        with path.open("rb") as file:
            head = file.read(256)
    except OSError:
        return None
    return next((kind for kind, pattern in _KINDS.items() if re.match(pattern, head, re.DOTALL)), None)


def is_cut_avi(path: Path) -> bool:
    """Whether the file is shorter than its RIFF chunks claim. ffmpeg hides that, by scaling the duration to fit."""
    try:
        with path.open("rb") as file:
            while (head := file.read(8)).startswith(b"RIFF"):
                size = int.from_bytes(head[4:], "little")
                if size in (0, 0xFFFFFFFF):  # written to a pipe, so the size was never filled in
                    return False
                file.seek(size, 1)
            return file.tell() > path.stat().st_size
    except OSError:
        return False
