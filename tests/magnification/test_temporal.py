import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evm.errors import SettingsError
from evm.magnification import pyramid
from evm.magnification.temporal import BandPass, check_band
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
    with pytest.raises(SettingsError, match="below 150 bpm, or record at more than 6 fps"):
        check_band((0.7, 3), 5)


@given(st.integers(1, 70), st.integers(1, 70), st.integers(0, 5))
def test_a_laplacian_pyramid_collapses_to_its_image(height, width, levels):
    image = np.float32(np.random.default_rng(0).uniform(0, 255, (height, width)))
    assert np.abs(pyramid.collapse(pyramid.laplacian(image, levels)) - image).max() < 1e-3
