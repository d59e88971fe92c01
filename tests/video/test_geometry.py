"""Frames come out as a player shows them."""

import numpy as np
import pytest

from tests.video.footage import H264, PATTERN, SCENE, assert_rate, copied, frame_times, make, pictures, read, size_of


def assert_shows(path, face):
    """Both what evm reads and what it writes look like the upright clip."""
    upright = pictures(face, SCENE.size)[0]
    first = read(path, end_s=0.1)[0][0].to_rgb()
    copy = copied(path, end_s=0.1)
    assert first.shape[1::-1] == size_of(copy) == SCENE.size
    assert np.abs(first - upright).mean() < 3
    assert np.abs(pictures(copy, SCENE.size)[0] - upright).mean() < 4


@pytest.mark.parametrize(
    ("stored", "display", "suffix"),
    [
        ("transpose=clock", "-display_rotation 90", ".mp4"),
        ("hflip,vflip", "-display_rotation 180", ".mov"),
        ("transpose=cclock", "-display_rotation 270", ".mkv"),
        ("hflip", "-display_hflip", ".mp4"),
        ("scale=144:144,setsar=4/3", "", ".mp4"),
        ("scale=288:144,setsar=2/3", "", ".mkv"),
    ],
)
def test_turned_and_stretched_clips_are_upright_with_the_same_rate(face, tmp_path, stored, display, suffix):
    plain = make(tmp_path / "stored.mp4", "-i", face, f"-vf {stored} {H264}")
    clip = make(tmp_path / f"clip{suffix}", display, "-i", plain, "-c copy")
    assert_shows(clip, face)
    video = assert_rate(clip).video
    assert (video.width, video.height) == SCENE.size


def test_pixel_shape_applies_before_the_turn(face, tmp_path):
    plain = make(tmp_path / "stored.mp4", "-i", face, f"-t 0.2 -vf transpose=clock,scale=96:192,setsar=3/2 {H264}")
    assert_shows(make(tmp_path / "clip.mp4", "-display_rotation 90 -i", plain, "-c copy"), face)


def test_interlaced_clip_has_the_same_rate(face, tmp_path):
    assert_rate(make(tmp_path / "clip.ts", "-i", face, f"-vf setfield=tff -flags +ildct+ilme {H264}"))


def combing(frame):
    luma = frame.luma.astype(float)
    return np.abs(luma[1:-1] - (luma[:-2] + luma[2:]) / 2).mean()


SLIDING_BARS = "-f lavfi -i \"color=s=64x48:r=60:d=0.5,format=yuv420p,geq='128+90*sin(X/3+N)':128:128\""


@pytest.mark.parametrize(("order", "codec"), [("tff", H264), ("bff", "-c:v mpeg2video -q:v 2")])
def test_interlacing_leaves_no_comb(tmp_path, order, codec):
    clip = make(tmp_path / "clip.ts", SLIDING_BARS, f"-vf interlace={order}:lowpass=0 -flags +ildct+ilme {codec}")
    woven = pictures(clip, (64, 48))[5, ..., 1]
    assert np.abs(np.diff(woven, axis=0)).mean() > 40
    frames, _ = read(clip)
    assert len(frames) == 15
    assert max(map(combing, frames[1:-1])) < 8


def test_interlacing_is_removed_before_the_turn(tmp_path):
    plain = make(tmp_path / "stored.mp4", SLIDING_BARS, f"-vf interlace=lowpass=0 -flags +ildct+ilme {H264}")
    frames, _ = read(make(tmp_path / "clip.mp4", "-display_rotation 90 -i", plain, "-c copy"))
    assert frames[5].luma.shape == (64, 48)
    assert np.abs(np.diff(frames[5].luma.astype(float), axis=1)).mean() < 8


@pytest.mark.parametrize(
    ("size", "written"),
    [((321, 241), (322, 242)), ((440, 220), (440, 220)), ((3840, 2160), (3840, 2160)), ((1, 1), (2, 2))],
)
def test_size_is_kept_or_padded_by_a_pixel(tmp_path, size, written):
    clip = make(tmp_path / "clip.mkv", PATTERN, f"-frames:v 2 -vf scale={size[0]}:{size[1]},setsar=1 -c:v mjpeg -q:v 2")
    assert read(clip)[0][0].luma.shape == size[::-1]
    copy = copied(clip)
    assert size_of(copy) == written
    assert len(frame_times(copy)) == 2


@pytest.mark.parametrize("size", [(321, 241), (440, 220)])
def test_odd_sizes_have_the_same_rate(face, tmp_path, size):
    pad = f"-vf format=yuv444p,pad={size[0]}:{size[1]}:61:37:gray"
    video = assert_rate(make(tmp_path / "clip.mp4", "-i", face, pad, H264)).video
    assert (video.width, video.height) == size


def test_size_that_changes_midway_keeps_every_frame(face, tmp_path):
    """A browser or a call lowers its size when the network slows."""
    first = make(tmp_path / "a.ts", "-i", face, f"-t 3 {H264}")
    second = make(tmp_path / "b.ts", "-ss 3 -i", face, f"-s 256x192 {H264} -output_ts_offset 3")
    clip = tmp_path / "clip.ts"
    clip.write_bytes(first.read_bytes() + second.read_bytes())
    frames, notes = read(make(tmp_path / "clip.mkv", "-i", clip, "-c copy"))
    assert notes == []
    assert {frame.luma.shape for frame in frames} == {SCENE.size[::-1]}
    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(180) / 30, abs=1e-3)
