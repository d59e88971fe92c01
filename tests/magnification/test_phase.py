from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evm.magnification import magnify_frames
from tests.moving import PHOTO, filmed, moved, shifts_px, swing, yuv
from tests.simulated import amplitude

EVEN = np.arange(72) / 16
UNEVEN = np.sort(np.random.default_rng(0).choice(np.arange(144) / 32, 90, replace=False))


def magnified(frames, alpha, mode="phase", **options):
    return [after for _, after in magnify_frames(frames, band_hz=(1, 3), alpha=alpha, mode=mode, **options)]


def swinging(time_s, x, y=0.0, hz=2, picture=PHOTO):
    return yuv(time_s, filmed(moved(picture, x * level, y * level) for level in swing(time_s, hz)))


def swing_px(frames, bpm=120, plane="luma"):
    shifts = shifts_px([getattr(frame, plane) for frame in frames])
    return amplitude([frame.time_s for frame in frames], shifts, bpm)


@pytest.mark.parametrize("time_s", [EVEN, UNEVEN], ids=["even", "uneven"])
def test_a_motion_comes_out_one_plus_alpha_times_as_large_and_in_phase(time_s):
    assert swing_px(magnified(swinging(time_s, 0.1, -0.05), 20)) == pytest.approx([2.1, -1.05], abs=0.15)


@pytest.mark.parametrize("alpha", [-1, -0.5])
def test_a_negative_alpha_calms_a_motion(alpha):
    assert swing_px(magnified(swinging(EVEN, 1), alpha))[0] == pytest.approx(1 + alpha, abs=0.1)


def test_a_motion_outside_the_band_is_left_as_it_is():
    assert abs(swing_px(magnified(swinging(EVEN, 0.1, hz=6.5), 20)[16:-16], 390)[0]) == pytest.approx(0.1, abs=0.08)


def test_the_picture_is_truer_than_the_linear_modes_and_no_noisier():
    picture = np.where(np.arange(len(PHOTO))[:, None] < 40, 120, PHOTO)
    frames = swinging(EVEN, 0.1, picture=picture)
    ideal = np.array([moved(picture, 3.1 * level) for level in swing(EVEN, 2)])
    phase, linear = (np.float32([each.luma for each in magnified(frames, 30, mode)]) for mode in ("phase", "motion"))
    assert np.std((phase - ideal)[..., 16:-16]) < 0.4 * np.std((linear - ideal)[..., 16:-16])
    assert phase[:, :16].std(axis=0).mean() < 1.1 * 1.5


@pytest.mark.parametrize(("chroma", "expected_px"), [(1, 1.0), (0, 0.0)])
def test_colour_moves_with_the_picture(chroma, expected_px):
    tint = np.uint8(cv2.pyrDown(PHOTO))
    frames = [replace(frame, u=tint) for frame in swinging(EVEN, 0.1)]
    assert swing_px(magnified(frames, 20, chroma=chroma), plane="u")[0] == pytest.approx(expected_px, abs=0.1)


@settings(max_examples=15)
@given(st.integers(2, 70), st.integers(2, 70), st.sampled_from(["phase", "color", "motion"]))
def test_a_still_picture_of_any_size_is_unchanged(height, width, mode):
    luma = np.random.default_rng(0).integers(0, 256, (height, width), np.uint8)
    assert all(np.array_equal(each.luma, luma) for each in magnified(yuv(EVEN[:6], [luma] * 6), 50, mode))
