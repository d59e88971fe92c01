"""Make clips with ffmpeg, and look into written ones without evm's own reader."""

import re
import shlex
import subprocess
from fractions import Fraction

import imageio_ffmpeg
import numpy as np
import pytest
import scenes

import evm
from evm.video import open_video

BPM = 84
ACTOR = scenes.Actor((BPM,), pulse=0.012, face_px=72)
SCENE = scenes.Scene((ACTOR,), duration_s=6, size=(192, 144), noise=1)
H264 = "-c:v libx264 -preset ultrafast -crf 6"
CLEAN = (*H264.split(), "-pix_fmt", "yuv420p")
PATTERN = "-f lavfi -i testsrc2=s=64x48:r=30:d=4"


def ffmpeg(*parts, check=True):
    """Each string is split as a shell would. A path is one argument."""
    words = [word for part in parts for word in (shlex.split(part) if isinstance(part, str) else [f"file:{part}"])]
    done = subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-hide_banner", "-y", *words], capture_output=True)
    assert not (check and done.returncode), done.stderr.decode(errors="replace")
    return done


def make(path, *parts):
    ffmpeg(*parts, path)
    return path


def render(scene, path, options=""):
    return scenes.write(scene, path, [*CLEAN, *shlex.split(options)])


def streams(path):
    """ffmpeg's line on each stream."""
    return re.findall(r"Stream #0:\d+\S*: (.*)", ffmpeg("-i", path, check=False).stderr.decode(errors="replace"))


def size_of(path):
    return tuple(map(int, re.search(r", (\d+)x(\d+)", streams(path)[0]).groups()))


def frame_times(path):
    """On the file's own clock."""
    table = ffmpeg("-copyts -i", path, "-map 0:V:0 -fps_mode passthrough -enc_time_base demux -f framecrc -")
    lines = table.stdout.decode().splitlines()
    tick = next(Fraction(line.split()[-1]) for line in lines if line.startswith("#tb"))
    return np.array([float(int(line.split(",")[2]) * tick) for line in lines if not line.startswith("#")])


def pictures(path, size):
    """RGB, by the file's own colour tags."""
    scale = f"-vf scale={size[0]}:{size[1]}:flags=area+accurate_rnd+full_chroma_int,format=rgb24"
    data = ffmpeg("-i", path, f"-map 0:V:0 -fps_mode passthrough {scale} -f rawvideo -").stdout
    return np.frombuffer(data, np.uint8).reshape(-1, size[1], size[0], 3).astype(float)


def read(path, **options):
    """The frames that evm reads, and its notes on them."""
    source = open_video(path, **options)
    return list(source.frames()), source.notes


def copied(path, suffix=".mp4", **options):
    """The video through `magnify` with no gain, so that what goes in should come out."""
    return evm.magnify(path, path.with_name(f"copy{suffix}"), alpha=0, encoder_preset="superfast", **options)


def assert_rate(path, bpm=BPM, **options):
    result = evm.rate(path, **options)
    (person,) = result.people
    assert [window.bpm for window in person.windows] == pytest.approx([bpm] * len(person.windows), abs=2)
    return result
