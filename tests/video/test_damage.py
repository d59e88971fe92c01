"""A damaged file gives its readable part with a warning, or one clear error."""

import math
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evm.errors import EvmError, EvmWarning
from evm.video import open_video
from evm.video.probing import MOST_PIXELS, parse_log
from tests.damage import damaged
from tests.video.footage import H264, PATTERN, assert_rate, copied, ffmpeg, frame_times, make, read

WARNING = "ends early|is damaged"


def cut(path, share):
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data))])
    return path


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("clip.mp4", "-c copy -movflags +faststart"),
        ("fragments.mp4", "-c copy -movflags frag_keyframe+empty_moov"),
        ("clip.mkv", "-c copy"),
        ("live.mkv", "-c copy -live 1"),
        ("clip.avi", "-c:v mjpeg -c:a pcm_s16le"),
        ("raw.avi", "-c:v rawvideo -an"),
        ("clip.ts", "-c copy -an"),
    ],
)
def test_file_cut_off_halfway(pattern, tmp_path, name, options):
    clip = cut(make(tmp_path / name, "-i", pattern, options), 0.52)
    with pytest.warns(EvmWarning, match=WARNING):
        copy = copied(clip)
    assert 45 <= len(frame_times(copy)) <= 70


def test_readable_part_has_the_same_rate(face, tmp_path):
    clip = cut(make(tmp_path / "clip.mkv", "-i", face, "-c copy"), 0.92)
    with pytest.warns(EvmWarning, match=r"ends early: 5\.\d s could be read of the 6\.0 s"):
        assert_rate(clip)


def test_file_cut_off_before_its_index(pattern, tmp_path, refusal):
    assert "cut off before its index" in refusal("rate", cut(make(tmp_path / "a.mp4", "-i", pattern, "-c copy"), 0.5))


@pytest.mark.parametrize("sound", ["", "-an"])
def test_header_that_overstates_the_length(pattern, tmp_path, sound):
    clip = make(tmp_path / "clip.mkv", "-i", pattern, f"-c copy {sound} -write_crc32 0")
    data = clip.read_bytes()
    at = data.index(b"\x44\x89\x88") + 3  # Duration, a float of milliseconds
    clip.write_bytes(data[:at] + bytes.fromhex("40ed4c0000000000") + data[at + 8 :])
    frames, (note,) = read(clip)
    assert len(frames) == 120
    assert "4.0 s could be read of the 60.0 s" in note
    with pytest.raises(EvmError, match="no frame from 30 s on"):
        read(clip, start_s=30)


def test_header_that_overstates_the_frames(tmp_path):
    clip = make(tmp_path / "clip.avi", PATTERN, "-c:v mjpeg")
    data = bytearray(clip.read_bytes())
    for at in (data.index(b"avih") + 24, data.index(b"strh") + 40):
        data[at : at + 4] = (900).to_bytes(4, "little")
    clip.write_bytes(data)
    frames, (note,) = read(clip)
    assert len(frames) == 120
    assert "4.0 s could be read of the 30.0 s" in note


@pytest.mark.parametrize("part", [{}, {"end_s": 3.5}])
def test_damage_in_the_middle(pattern, tmp_path, part):
    data = bytearray(pattern.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 4000] = bytes(4000)
    (tmp_path / "clip.mp4").write_bytes(data)
    frames, (note,) = read(tmp_path / "clip.mp4", **part)
    assert "is damaged" in note
    assert frames[-1].time_s > 3.4


@pytest.fixture(scope="module")
def small_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    tiny = f"{PATTERN} -f lavfi -i sine=r=8000 -t 0.3 -s 16x16 {H264} -crf 40 -fflags +bitexact -bitexact"
    return [make(folder / f"a.{suffix}", tiny).read_bytes() for suffix in ("mp4", "mkv", "avi", "ts")]


def test_mutated_files_give_frames_or_an_error(small_files, tmp_path):
    outcomes = set()

    @given(st.sampled_from(small_files), st.randoms(use_true_random=True))
    def check(sample, random):
        data = bytearray(sample)
        for _ in range(random.choice([1, 5, 40])):
            data[random.randrange(len(data))] = random.choice([0, 127, 255, random.randrange(256)])
        (tmp_path / "clip").write_bytes(data)
        try:
            source = open_video(tmp_path / "clip")
            times_s = [frame.time_s for frame in source.frames()]
        except EvmError as error:
            outcomes.add("error")
            assert "\n" not in str(error)
        else:
            outcomes.add("frames")
            assert times_s == sorted(set(times_s))
            assert times_s[0] >= 0

    check()
    assert outcomes == {"error", "frames"}


def test_mutated_logs_give_facts_or_an_error(pattern):
    shown = "-frames:v 1 -an -vf settb=AVTB,showinfo=checksum=0 -f null -"
    log = ffmpeg("-nostats -loglevel level+info -i", pattern, shown).stderr
    assert parse_log(log.decode(), pattern).width == 64
    numbers = [at for at in range(len(log)) if log[at : at + 1].isdigit()]
    extreme = st.builds(
        lambda at, digits: log[:at] + digits + log[at + 1 :],
        st.sampled_from(numbers),
        st.sampled_from([b"", b"0", b"-1", b".", b"k", b"9" * 9, b"9" * 400]),
    )

    @given(st.lists(damaged(log) | extreme, min_size=20, max_size=20))
    def check(logs):
        for each in logs:
            with suppress(EvmError):
                info = parse_log(each.decode(errors="replace"), Path("clip.mp4"))
                assert 0 < info.width * info.height <= MOST_PIXELS
                assert 0 < info.fps < math.inf

    check()
