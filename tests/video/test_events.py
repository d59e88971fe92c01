"""Things that happen in the picture partway through."""

from dataclasses import replace

import pytest
import scenes

import evm
from tests.video.footage import ACTOR, BPM, CLEAN, H264, SCENE, assert_rate, frame_times, make, render

OTHER = replace(ACTOR, bpm=(120,), mirrored=True, tone=(0.72, 0.62, 0.55), face_px=62)


def rated(person):
    return [window for window in person.windows if window.bpm is not None]


def test_black_last_second(face, tmp_path):
    clip = make(tmp_path / "clip.mp4", "-i", face, f"-vf tpad=stop_duration=1 {H264}")
    assert assert_rate(clip).video.frames == 210
    evm.analyze(clip, tmp_path / "out")
    assert len(frame_times(tmp_path / "out" / "magnified.mp4")) == 210


def joined(tmp_path, *parts):
    pictures = (picture for scene in parts for picture in scenes.frames(scene))
    return scenes.encode(pictures, tmp_path / "clip.mp4", parts[0].size, parts[0].fps, CLEAN)


BEFORE = replace(SCENE, duration_s=12, fps=15)


def test_cut_to_a_scene_with_no_face(tmp_path):
    (person,) = evm.rate(joined(tmp_path, BEFORE, replace(BEFORE, actors=(), seed=5))).people
    assert [window.bpm for window in person.windows[:3]] == pytest.approx([BPM] * 3, abs=2)
    assert {window.reason for window in person.windows[6:]} == {"no_face"}


@pytest.mark.parametrize("place", [0.5, 0.3], ids=["in the same place", "elsewhere"])
def test_cut_to_another_person_mixes_no_window(tmp_path, place):
    result = evm.rate(joined(tmp_path, BEFORE, replace(BEFORE, actors=(replace(OTHER, x=(place,)),), seed=5)))
    rates = sorted([window.bpm for window in rated(person)] for person in result.people)
    assert len(rates) == 2
    for found, bpm in zip(rates, (BPM, 120), strict=True):
        assert len(found) >= 2
        assert found == pytest.approx([bpm] * len(found), abs=2)


def test_second_face_that_enters_is_another_person(tmp_path):
    actors = (replace(ACTOR, x=(0.25,)), replace(OTHER, x=(1.3, 1.3, 0.75, 0.75, 0.75, 0.75, 0.75, 0.75)))
    scene = replace(SCENE, actors=actors, duration_s=18, fps=15, size=(288, 144))
    first, second = evm.rate(render(scene, tmp_path / "clip.mp4")).people
    assert [window.bpm for window in first.windows] == pytest.approx([BPM] * 9, abs=2)
    assert second.windows[0].reason == "no_face"
    assert [window.bpm for window in second.windows[-3:]] == pytest.approx([120] * 3, abs=2)


def test_late_change_shows_when_it_happens(tmp_path):
    knots = (70,) * 500 + (100,) * 101  # one each 0.2 s
    scene = replace(SCENE, actors=(replace(ACTOR, bpm=knots),), duration_s=120, fps=10)
    (person,) = evm.rate(render(scene, tmp_path / "clip.mp4")).people
    rates = [window.bpm for window in person.windows]
    assert rates[:91] == pytest.approx([70] * 91, abs=3)
    assert rates[100:] == pytest.approx([100] * 11, abs=3)
    halfway = next(window for window in rated(person) if window.bpm > 85)
    assert (halfway.start_s + halfway.end_s) / 2 == pytest.approx(100, abs=2)
