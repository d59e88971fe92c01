from contextlib import closing

import pytest
import scenes
from hypothesis import given
from hypothesis import strategies as st

from evm.errors import EvmError
from evm.monitor.analyses import Analyses, safe_name
from tests.waiting import eventually


def outcome(staff, answer):
    path = f"/api/analyses/{answer.json()['id']}"
    eventually(lambda: staff.get(path).json()["state"] in ("done", "failed"))
    return staff.get(path).json()


def test_an_upload_gives_the_report_and_the_video_and_is_not_kept(server, staff, tmp_path):
    clip = scenes.write(
        scenes.Scene((scenes.Actor((84,), pulse=0.008),), 10, 12, (240, 180)),
        tmp_path / "clip.mp4",
        (*scenes.H264, "-crf", "8"),
    )
    done = outcome(staff, staff.post("/api/analyses", params={"name": "../<b>run.mp4"}, content=clip.read_bytes()))
    assert (done["state"], done["name"]) == ("done", "_b_run.mp4")
    assert staff.get("/analyses/1/files/result.json").json()["people"][0]["bpm"] == pytest.approx(84, abs=3)
    assert "sandbox" in staff.get("/analyses/1/files/report.html").headers["content-security-policy"]
    assert staff.get("/analyses/1/files/magnified.mp4", headers={"Range": "bytes=4-7"}).content == b"ftyp"
    assert staff.get("/analyses/1/files/upload").status_code == 404
    assert [path.name for path in server.services.folder.rglob("*.mp4")] == ["magnified.mp4"]
    staff.post("/analyses/1/remove")
    assert not list((server.services.folder / "analyses").iterdir())


def test_what_is_no_video_fails_in_one_line_without_the_servers_path(staff):
    failed = outcome(staff, staff.post("/api/analyses?name=notes.txt", content=b"hello"))
    assert failed["state"] == "failed"
    assert failed["message"].startswith("notes.txt is not a video")


def test_an_upload_over_the_limit_leaves_nothing(server, staff):
    for content in (bytes(5_000_001), iter([bytes(5_000_000), b"1"])):  # the second declares no length
        assert staff.post("/api/analyses", content=content).status_code == 413
    assert server.services.analyses.all() == list(server.services.folder.glob("analyses/*")) == []


def test_the_queue_is_bounded_and_a_restart_clears_it(database, tmp_path):
    with closing(Analyses(database, tmp_path / "analyses")) as analyses:
        number, upload = analyses.begin("a.mp4", most_waiting=1)
        upload.parent.mkdir(parents=True)
        upload.write_bytes(b"half")
        with pytest.raises(EvmError, match="waiting already"):
            analyses.begin("b.mp4", most_waiting=1)
    with closing(Analyses(database, tmp_path / "analyses")) as analyses:
        assert analyses.get(number)["state"] == "failed"
    assert not upload.exists()


@given(st.text() | st.text("./\\ :nul"))
def test_a_name_stays_in_its_folder(name):
    safe = safe_name(name)
    assert safe.strip(". ") == safe != ""
    assert not set(safe) & set('/\\:*?"<>|\0')
    assert len(safe.encode()) < 255
