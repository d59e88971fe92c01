import cv2
import numpy as np
import pytest

import evm
from evm.video import open_video
from tests.simulated import amplitude, strongest_bpm


def lumas(path):
    return np.array([frame.luma for frame in open_video(path, end_s=12).frames()], np.float32)


@pytest.mark.parametrize(("name", "bpm"), [("still", 75.5), ("face", 53)])
def test_seated_people(shared, tmp_path, name, bpm):
    (person,) = evm.analyze(shared / "clips" / f"{name}.mp4", tmp_path).people
    assert (person.bpm, person.coverage) == (pytest.approx(bpm, abs=2), 1)
    assert {window.cadence_spm for window in person.windows} == {None}
    video = lumas(tmp_path / "magnified.mp4")
    third = video.shape[1] // 3
    assert strongest_bpm(video[:, third:-third, third:-third].mean(axis=(1, 2)), 30) == pytest.approx(bpm, abs=2)


def test_the_pulse_survives_stabilizing(shared, tmp_path):
    steadied = evm.stabilize(shared / "clips" / "still.mp4", tmp_path / "steady.mp4")
    assert evm.rate(steadied).people[0].bpm == pytest.approx(75.5, abs=2)


def test_a_runner_in_profile_is_followed_and_has_a_cadence(shared):
    (person,) = evm.rate(shared / "clips" / "treadmill-side.mp4").people
    assert person.footage.seen > 0.95
    assert all(window.cadence_spm for window in person.windows)


def test_colour_traces_against_a_finger_sensor(shared):
    windows, errors = 0, []
    for truth in (shared / "traces").glob("*.truth1.csv"):
        time_s, bpm = np.loadtxt(truth, delimiter=",", skiprows=1).T
        for window in evm.rate(truth.with_name(truth.name.replace(".truth1", ""))).people[0].windows:
            windows += 1
            if window.bpm:
                errors.append(
                    abs(window.bpm - np.interp(np.linspace(window.start_s, window.end_s), time_s, bpm).mean())
                )
    assert len(errors) / windows >= 0.6
    assert np.mean(errors) <= 2.5
    assert np.mean(np.array(errors) > 10) <= 0.04


@pytest.mark.parametrize(
    ("name", "preset", "box", "bpm"),
    [("baby", "breathing", (450, 200, 80, 50), 34), ("wrist", "motion", (340, 190, 120, 40), 56)],
    ids=["the zip on the chest", "the artery"],
)
def test_breathing_and_an_artery_become_visible(shared, tmp_path, name, preset, box, bpm):
    clip, (x, y, width, height) = shared / "clips" / f"{name}.mp4", box
    sizes = []
    for path in (clip, evm.magnify(clip, tmp_path / "out.mp4", preset=preset, end=12)):
        part = np.array([cv2.pyrDown(picture[y : y + height, x : x + width]).ravel() for picture in lumas(path)])
        sizes.append(np.percentile(np.abs(amplitude(np.arange(len(part)) / 30, part, bpm)), 95))
    assert sizes[1] > max(3, 6 * sizes[0])
