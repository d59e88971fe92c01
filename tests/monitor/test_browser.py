"""The monitor in real Chromium, with a sample clip as its camera."""

import re
import shutil
import subprocess
from pathlib import Path

import imageio_ffmpeg
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.monitor.staff import PASSWORD

CLIP = Path(__file__).parents[2] / "sample_videos" / "simulated-jog-126bpm.mp4"  # whole beats and strides, so it loops
NAME = "Treadmill <i>1</i>"
PATIENCE_MS = 120_000


@pytest.fixture
def browser(tmp_path):
    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path)
        chromium = next(filter(None, map(shutil.which, names)), None)
        if chromium is None:
            pytest.skip("the browser test needs Chromium: put it on PATH, or run `playwright install chromium`")
        camera = tmp_path / "camera.y4m"
        subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-i", CLIP, "-r", "15", camera], check=True)
        flags = ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream", "--disable-gpu"]
        flags += [f"--use-file-for-fake-video-capture={camera}", "--disable-quic"]
        context = playwright.chromium.launch(executable_path=chromium, args=flags).new_context()
        context.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        yield context
        context.browser.close()
        camera.unlink()


def test_staff_log_in_add_a_person_and_see_their_rate(server, staff, browser):
    errors, addresses = [], set()
    browser.on("weberror", lambda event: errors.append(event.error))
    browser.on("request", lambda request: addresses.add(request.url))
    page = browser.new_page()
    page.goto(server.url)
    page.get_by_label("Name").fill("Front desk")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Log in").click()
    page.get_by_role("link", name="Add a person").click()
    page.get_by_label("Name").fill(NAME)
    page.get_by_label("Alert above").fill("100")
    page.get_by_role("button", name="Save").click()
    page.get_by_role("button", name="Make a camera link").click()

    camera = browser.new_page()
    camera.goto(page.locator("#link").get_attribute("href"))
    camera.get_by_role("button", name="Start").click()
    page.get_by_role("link", name="Panel").click()
    rate = page.locator("[data-field=bpm]")
    expect(rate).to_have_text(re.compile(r"^12[3-9]$"))
    expect(page.locator(".tile h2")).to_have_text(NAME)
    expect(page.locator("#alerts")).to_contain_text(f"{NAME}: rate too high")

    page.locator(".tile").click()
    page.get_by_label("Magnified").check()
    expect(page.locator("#picture")).to_be_visible()
    for chart in ("#spectrum", "#history"):
        expect(page.locator(f"{chart} .line")).to_have_attribute("d", re.compile(r"^M\d"))

    page.route("**/api/panel", lambda route: route.abort())  # as if the server had gone
    expect(page.locator("#offline")).to_be_visible()
    assert rate.text_content() == "––"
    staff.post("/people/1/link/revoke")
    expect(camera.get_by_role("status")).to_contain_text("revoked")
    camera.close()

    page.get_by_role("link", name="Videos").click()
    page.locator("input[type=file]").set_input_files(CLIP)
    expect(page.locator("#outcome")).to_have_text(re.compile(r"^12[5-7] bpm$"))
    expect(page.frame_locator("iframe").locator("h1")).to_have_text(CLIP.name)
    assert errors == []
    assert [address for address in addresses if not address.startswith((server.url, "data:", "blob:"))] == []
