import csv
import json

import numpy as np
import pytest
import scenes
from scenes import Actor, Scene

import evm
from evm.cli.main import main

# The one on the left comes in between two scans.
SCENE = Scene((Actor(x=(0.25,), face_px=60, away_s=(0, 3.6)), Actor(x=(0.7,), mirrored=True)), 7, fps=10)


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return scenes.write(SCENE, tmp_path_factory.mktemp("faces") / "two.mp4")


def run(capsys, *arguments):
    return main(["faces", *map(str, arguments), "--detector", "haar"]), *capsys.readouterr()


def test_boxes_begin_when_the_person_shows(video, capsys):
    status, out, _ = run(capsys, video, "--csv")
    assert status == 0
    assert out.startswith("person,time_s,x,y,width,height")
    for person, first_s, x, width in (("1", 3.6, 80, 60), ("2", 0, 224, 90)):
        rows = [row for row in csv.DictReader(out.splitlines()) if row["person"] == person]
        assert [float(row["time_s"]) for row in rows] == pytest.approx(np.arange(first_s, 6.95, 0.1))
        assert float(rows[0]["x"]) + float(rows[0]["width"]) / 2 == pytest.approx(x, abs=6)
        assert float(rows[0]["width"]) == pytest.approx(width, rel=0.2)


def test_json_and_the_summary_number_people_as_a_result_does(video, capsys):
    found = json.loads(run(capsys, video, "--json", "--start", "4")[1])
    assert (found["schema"], found["detector"], found["video"]["frames"]) == (1, "haar", 30)
    assert found["people"][0]["boxes"][0]["time_s"] == 4
    widths = [person.footage.face_px for person in evm.rate(video, detector="haar").people]
    assert [person["boxes"][0]["width"] for person in found["people"]] == pytest.approx(widths, rel=0.1)
    assert "from 3.6 to 6.9 s" in run(capsys, video)[1].splitlines()[1]


def test_nobody_is_status_3_with_a_header(video, capsys, tmp_path):
    status, out, errors = run(capsys, scenes.write(Scene((), 1, fps=5), tmp_path / "room.mp4"), "--csv")
    assert (status, len(out.splitlines())) == (3, 1)
    assert "No face was found" in errors
