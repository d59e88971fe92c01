import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evm.errors import SettingsError
from evm.magnification import pyramid, temporal
from evm.magnification.temporal import BandPass, band_notes, check_band
from tests.simulated import amplitude

EVEN = np.arange(600) / 30
CLOCKS = {
    "30 fps": EVEN,
    "12 fps": np.arange(240) / 12,
    "240 fps": np.arange(2880) / 240,
    "30 then 15 fps": np.append(EVEN[:300], EVEN[300::2]),
    "dropped frames": EVEN[np.random.default_rng(0).random(600) > 0.15],
}


def passed(band_hz, time_s, values):
    return np.array(list(BandPass(band_hz).filter(zip(time_s, np.float32(values), strict=True))))


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("band_hz", [(0.83, 1.0), (0.8, 2.0), (0.2, 1.2), (2.33, 2.67)])
def test_the_middle_half_passes_in_phase_and_an_octave_outside_is_stopped(band_hz, clock):
    (low, high), time_s = band_hz, CLOCKS[clock]
    rates_hz = [*np.linspace(low, high, 5)[1:4], low / 2, 2 * high]
    result = passed(band_hz, time_s, 100 + np.sin(2 * np.pi * np.outer(time_s, rates_hz)))
    gains = [amplitude(time_s, column, 60 * rate_hz) for column, rate_hz in zip(result.T, rates_hz, strict=True)]
    assert gains == pytest.approx([1, 1, 1, 0, 0], abs=0.05)


@given(st.integers(1, 120), st.floats(0.1, 2), st.floats(1.05, 5))
def test_a_steady_picture_adds_nothing_even_at_the_start(count, low_hz, ratio):
    result = passed((low_hz, low_hz * ratio), EVEN[:count], np.full((count, 1), 200))
    assert result.shape == (count, 1)
    assert np.abs(result).max() < 1e-3


def test_the_look_ahead_is_bounded():
    taken = []
    samples = ((taken.append(n) or n / 30, np.zeros(1, np.float32)) for n in range(1500))
    assert max(len(taken) - done for done, _ in enumerate(BandPass((0.8, 2)).filter(samples))) < 5 * 30


def test_a_band_beyond_the_frame_rate_names_the_remedy():
    with pytest.raises(SettingsError, match=r"below 150 bpm, or record at more than 6 fps.*--capture-fps"):
        check_band((0.7, 3), 5)


@given(st.integers(1, 70), st.integers(1, 70), st.integers(0, 5))
def test_a_laplacian_pyramid_collapses_to_its_image(height, width, levels):
    image = np.float32(np.random.default_rng(0).uniform(0, 255, (height, width)))
    assert np.abs(pyramid.collapse(pyramid.laplacian(image, levels)) - image).max() < 1e-3


def gains_at(band_hz, rates_hz, time_s):
    result = passed(band_hz, time_s, np.sin(2 * np.pi * np.outer(time_s, rates_hz)))
    middle = slice(len(time_s) // 3, -len(time_s) // 3)
    return [abs(amplitude(time_s[middle], each[middle], 60 * hz)) for each, hz in zip(result.T, rates_hz, strict=True)]


def test_a_narrow_band_stays_narrow():
    assert gains_at((50 / 60, 1), np.array([46, 55, 64]) / 60, np.arange(480) / 12) == pytest.approx(
        [0, 1, 0], abs=0.08
    )


def test_a_band_of_several_octaves_keeps_its_lowest():
    assert gains_at((0.5, 10), [0.2, 0.5, 0.75, 7], EVEN) == pytest.approx([0, 0.5, 1, 1], abs=0.1)


@pytest.mark.parametrize(
    ("band_hz", "duration_s", "words"),
    [
        ((50 / 60, 1), 10, "10 s is too short for that band, so 4[67].* to 63.* bpm"),
        ((1, 61 / 60), 100, "too narrow for the filter, so 5.* to 62.* bpm"),
        ((0.05, 14), 100, "too wide"),
    ],
)
def test_a_band_that_cannot_be_kept_is_told(band_hz, duration_s, words):
    (note,) = band_notes(band_hz, 30, duration_s)
    assert re.search(words, note)
    assert not band_notes((50 / 60, 1), 30, 30)


def test_samples_that_wait_on_disk_give_the_same(monkeypatch):
    values = np.random.default_rng(0).normal(size=(200, 50))
    expected = passed((1, 3), EVEN[:200], values)
    monkeypatch.setattr(temporal, "_MEMORY_BYTES", 7000)
    assert np.array_equal(passed((1, 3), EVEN[:200], values), expected)
