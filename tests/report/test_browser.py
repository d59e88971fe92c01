"""report.html as a browser shows it from disk."""

import shutil
from pathlib import Path

import pytest
from selenium.webdriver import ActionChains

import evm
from tests.browsers import DESKTOP, NAMES, PHONE, launched

JOG = Path(__file__).resolve().parents[2] / "sample_videos" / "simulated-jog-126bpm.mp4"
VIDEO = "document.querySelector('video')"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "a run #1"
    evm.analyze(JOG, folder, start=4, end=16)
    return folder


@pytest.fixture(scope="module", params=NAMES)
def browser(request):
    with launched(request.param) as browser:
        yield browser
        assert not browser.errors


def test_the_video_plays_and_a_click_on_the_chart_goes_to_that_moment(browser, folder):
    browser.resize(DESKTOP)
    browser.open((folder / "report.html").as_uri())
    browser.until(f"return {VIDEO}.readyState > 0")
    plot = browser.find(".playable .plot")
    # The chart runs from 4 to 16 s, and the video from 0 to 12.
    ActionChains(browser.driver).move_to_element_with_offset(plot, plot.size["width"] // 4, 0).click().perform()
    assert browser.until(f"return {VIDEO}.currentTime") == pytest.approx(9, abs=0.1)
    assert float(browser.until("return document.querySelector('.plot i').style.left")[:-1]) == pytest.approx(75, abs=1)
    browser.run(f"{VIDEO}.muted = true; {VIDEO}.play()")
    browser.until(f"return {VIDEO}.currentTime > 9.3 && {VIDEO}.videoWidth > 0")
    assert not browser.shown(".missing")
    linked = {link.text for link in browser.shown(".files a")}
    assert linked == {path.name for path in folder.iterdir()} - {"report.html"}


def test_moved_alone_the_page_fits_a_phone_and_follows_dark_mode(browser, folder, tmp_path):
    browser.resize(PHONE)
    browser.open(Path(shutil.copy(folder / "report.html", tmp_path)).as_uri())
    browser.find(".missing", "same folder")
    assert browser.shown(".tiles", "126 bpm") and not browser.shown("video")
    browser.press("at their defaults")
    assert browser.overflow_px() == 0
    for is_dark, colour in ((True, "rgb(20, 23, 28)"), (False, "rgb(255, 255, 255)")):
        browser.darken(is_dark)
        assert browser.run("return getComputedStyle(document.body).backgroundColor") == colour
