import json
import subprocess
import time
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from types import SimpleNamespace

import cv2
import imageio_ffmpeg
import numpy as np
import pytest
import scenes

import evm
from evm.cli.main import main
from evm.diagnosis import RULES, explain
from tests.video.serving import free_port, sending

SCENE = scenes.Scene((scenes.Actor(pulse=0.008, face_px=110),), 3, 15)


@pytest.fixture(scope="module")
def pictures():
    return np.array(list(scenes.frames(SCENE)))


def faults(checkup):
    return {check.name for check in checkup.faults}


def value(checkup, name):
    return next(check.value for check in checkup.checks if check.name == name)


def swinging(pictures, depth, per_min):
    light = 1 + depth * np.sin(2 * np.pi * per_min / 60 * SCENE.times())
    return (pictures * light[:, None, None, None]).clip(0, 255).astype(np.uint8)


def test_good_frames_pass_with_their_true_values(pictures):
    checkup = evm.check(swinging(pictures, 0.02, 120), fps=15)
    assert checkup.ok
    assert {check.name for check in checkup.checks} == set(RULES)
    assert (value(checkup, "face"), value(checkup, "frame_rate"), value(checkup, "compression")) == (1, 15, None)
    assert value(checkup, "face_size") == pytest.approx(110, rel=0.2)
    assert value(checkup, "flicker") == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(
    ("name", "spoil", "fps"),
    [
        ("light", lambda frames: frames // 10, 15),
        ("light", lambda frames: frames // 100, 15),
        (
            "face_size",
            lambda frames: [cv2.resize(each, (112, 84), interpolation=cv2.INTER_AREA) for each in frames],
            15,
        ),
        ("face_size", lambda frames: frames[:, ::10, ::10], 15),
        ("frame_rate", lambda frames: frames[:18], 6),
        ("frame_rate", lambda frames: frames[:8], 2),
        ("face", lambda frames: frames[:, :60, :60].repeat(4, 1).repeat(4, 2), 15),
    ],
)
def test_a_fault_is_named(pictures, name, spoil, fps):
    assert faults(evm.check(spoil(pictures), fps=fps)) in ({name}, {name, "face"})


def test_a_burnt_out_face_is_named(pictures):
    box = evm.faces(pictures, fps=15).people[0].boxes[0]  # the cascades do not find it once it is burnt out
    burnt = (1.7 * pictures).clip(0, 255).astype(np.uint8)
    assert faults(evm.check(burnt, fps=15, detector=lambda picture: [box])) == {"clipping"}


def test_slow_motion_is_suspected_until_its_rate_is_given():
    run = scenes.Scene((scenes.Actor((150,), (160,), 0.2),), 2.5, 60)
    frames = list(scenes.frames(run))
    (fault,) = evm.check(frames, fps=15).faults
    assert (fault.name, fault.value) == ("slow_motion", pytest.approx(40, abs=4))
    assert "--capture-fps" in fault.hint
    assert evm.check(frames, capture_fps=60).ok


def test_each_person_is_judged_or_one_alone():
    actors = (scenes.Actor(x=(0.25,)), scenes.Actor(x=(0.75,), tone=(0.14, 0.14, 0.14), mirrored=True))
    frames = list(scenes.frames(replace(SCENE, actors=actors, size=(480, 240), noise=0.5)))
    assert [(each.name, each.person) for each in evm.check(frames, fps=15).faults] == [("light", 2)]
    assert evm.check(frames, fps=15, person=1).ok


def test_rate_and_check_give_one_diagnosis_which_is_stored(tmp_path, capsys):
    dark = replace(SCENE, actors=(scenes.Actor(pulse=0, face_px=110),), duration_s=6)
    path = str(
        scenes.encode(
            (each // 10 for each in scenes.frames(dark)), tmp_path / "dark.mkv", dark.size, 15, ("-c:v", "ffv1")
        )
    )
    assert main(["check", path, "--json"]) == 3
    checked = json.loads(capsys.readouterr().out)
    assert main(["rate", path, "--json"]) == 3
    printed = capsys.readouterr()
    assert (checked["schema"], checked["ok"], checked["checks"]) == (1, False, json.loads(printed.out)["checks"])
    assert "too dark" in printed.err and "compress" not in printed.err
    (tmp_path / "result.json").write_text(printed.out)
    stored = evm.load_result(tmp_path / "result.json")
    assert [cause.name for cause in explain(stored, stored.person())] == ["light"]
    assert main(["live", path]) == 3
    assert capsys.readouterr().err.count("too dark") == 1


def test_a_stand_in_camera_is_judged_and_released(pictures, monkeypatch):
    shots, released = cycle(pictures[..., ::-1] // 10), []
    driver = SimpleNamespace(
        isOpened=lambda: True,
        grab=lambda: not time.sleep(0.04),
        retrieve=lambda: (True, next(shots)),
        release=lambda: released.append(1),
    )
    monkeypatch.setattr(cv2, "VideoCapture", lambda number: driver)
    checkup = evm.check(0, end=2.5)
    assert (checkup.name, released) == ("camera 0", [1])
    assert "light" in faults(checkup)


def test_a_stream_is_judged(tmp_path, capsys):
    loop, url = (
        scenes.write(SCENE, tmp_path / "loop.mp4", (*scenes.H264, "-bf", "0")),
        f"http://127.0.0.1:{free_port()}/a",
    )
    with sending(loop, "-c copy -f mpegts", url):
        assert main(["check", url, "--end", "2.5"]) == 0
    assert "There are 15 frames a second." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.mp4"], "does not exist"),
        (["500"], "no camera 500"),
        (["{jog}", "--end", "1"], "too little to check"),
        (["{jog}", "--end", "2", "--person", "2"], "no person 2"),
    ],
)
def test_bad_input_gets_one_line(arguments, words, capsys):
    jog = Path(__file__).parents[2] / "sample_videos" / "simulated-jog-126bpm.mp4"
    assert main(["check", *(each.format(jog=jog) for each in arguments)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("-c copy", set()),
        ("-vf colorchannelmixer=rr=0.15:gg=0.15:bb=0.15 -qp 4", {"light"}),
        ("-vf scale=108:80 -qp 4", {"face_size"}),
        ("-b:v 80k", {"compression"}),
        ("-r 6 -qp 10", {"frame_rate"}),
    ],
)
def test_the_fault_of_a_real_recording_is_named(shared, tmp_path, arguments, expected):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-t", "3", "-i", shared / "clips" / "still.mp4"]
    subprocess.run([*command, "-preset", "superfast", *arguments.split(), tmp_path / "a.mp4"], check=True)
    assert faults(evm.check(tmp_path / "a.mp4")) == expected


def test_a_real_runner_in_slow_motion_is_suspected(shared):
    assert "slow_motion" in faults(evm.check(shared / "clips" / "treadmill-side.mp4", end=5))


def test_a_pulse_that_shows_excuses_a_low_bit_rate(shared):
    checkup = evm.check(shared / "sets" / "seated" / "subject13.mp4")
    assert checkup.ok
    assert value(checkup, "compression") < RULES["compression"].limit
