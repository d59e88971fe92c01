"""A folder of numbered images is a video, given its frame rate."""

import cv2
import numpy as np
import pytest

from tests.video.footage import assert_rate, copied, frame_times, make, read, size_of


def folder_of(tmp_path, names, shape=(16, 16, 3), kind=np.uint8):
    """Each image is one step brighter than the one before."""
    folder = tmp_path / "图 %d"
    folder.mkdir(exist_ok=True)
    for number, name in enumerate(names):
        image = np.full(shape, 10 * (number + 1) * (np.iinfo(kind).max // 255), kind)
        cv2.imencode(name[name.rindex(".") :], image)[1].tofile(folder / name)
    return folder


def steps(frames):
    return [round(frame.to_rgb().mean() / 10) for frame in frames]


def test_rate_is_the_same(face, tmp_path, refusal):
    make(tmp_path / "frame%d.bmp", "-i", face)
    assert "Pass --fps" in refusal("rate", tmp_path)
    assert assert_rate(tmp_path, fps=30).video.frames == 180


@pytest.mark.parametrize(
    "names",
    [
        ["8.png", "9.png", "10.png", "11.png"],
        ["IMG_0098.JPG", "IMG_0099.JPG", "IMG_0100.JPG", "IMG_0101.JPG"],
        ["cam2 (9).tif", "cam2 (10).tif", "cam2 (11).tif", "cam2 (12).tif"],
        ["take9_1.png", "take9_2.png", "take10_1.png", "take10_2.png"],
        ["0.05.png", "0.1.png", "0.15.png", "0.2.png"],
        ["f10.png", "f20.png", "f30.png", "f40.png"],
        ["1392643993642815.png", "1392643993676102.png", "1392643993709530.png", "1392643993742799.png"],
    ],
)
def test_numeric_order(tmp_path, names):
    folder = folder_of(tmp_path, [*names, "poster.png", "._8.png"])
    (folder / "notes 1.txt").write_text("x")
    frames, notes = read(folder, fps=20)
    assert (steps(frames), notes) == ([1, 2, 3, 4], [])
    assert [frame.time_s for frame in frames] == pytest.approx([0, 0.05, 0.1, 0.15])


def test_missing_numbers_are_dropped_frames(tmp_path):
    folder = folder_of(tmp_path, [f"{number}.png" for number in (1, 2, 3, 6, 7, 8)])
    frames, (note,) = read(folder, fps=10)
    assert [frame.time_s for frame in frames] == pytest.approx([0, 0.1, 0.2, 0.5, 0.6, 0.7])
    assert "skip 2" in note
    assert steps(read(folder, fps=10, start_s=0.5, end_s=0.7)[0]) == [4, 5]


@pytest.mark.parametrize("names", [["left1.png", "left2.png", "right1.png"], ["1.png", "1.jpg", "2.png", "2.jpg"]])
def test_two_series_are_refused(tmp_path, refusal, names):
    assert "more than one series" in refusal("rate", folder_of(tmp_path, names), "--fps", 30)


@pytest.mark.parametrize(("shape", "kind"), [((17, 21), np.uint8), ((17, 21, 4), np.uint8), ((17, 21, 3), np.uint16)])
def test_grey_transparent_and_deep_images(tmp_path, shape, kind):
    folder = folder_of(tmp_path, ["1.png", "2.png", "3.png"], shape, kind)
    assert steps(read(folder, fps=25)[0]) == [1, 2, 3]
    copy = copied(folder, fps=25)
    assert size_of(copy) == (22, 18)
    assert frame_times(copy) == pytest.approx([0, 0.04, 0.08])


def test_unreadable_image_is_passed_over_with_one_warning(tmp_path, command):
    folder = folder_of(tmp_path, [f"{number}.png" for number in range(1, 5)])
    (folder / "2.png").write_bytes(b"")
    (folder / "4.png").write_bytes((folder / "4.png").read_bytes()[:60])
    status, _, (line,) = command("magnify", folder, tmp_path / "out.mp4", "--fps", 25)
    assert (status, "2.png" in line) == (0, True)
    assert frame_times(tmp_path / "out.mp4") == pytest.approx([0, 0.08])


def test_image_of_another_size_is_named(tmp_path, refusal):
    folder_of(tmp_path, ["1.png"])
    folder = folder_of(tmp_path, ["2.png"], (20, 20, 3))
    assert "2.png is not 16 × 16" in refusal("magnify", folder, tmp_path / "out.mp4", "--fps", 25)


def test_empty_folder(tmp_path, refusal):
    assert "no numbered images" in refusal("rate", tmp_path, "--fps", 25)
