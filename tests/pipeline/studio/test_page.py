"""The studio's page, used in Chromium as a person would use it."""

import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.studio import OFFLINE
from focuspull.pipeline import load_job
from tests.support.clips import read_frames
from tests.support.studios import (
    BACK,
    CUT,
    FRAMES,
    MIDDLE,
    NEAR,
    STILL_SUBJECT,
    eventually,
    moving_subject,
    open_studio,
    write_scene,
)

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
NAME = "<img src=x onerror=alert(1)>&amp;.mkv"
PATIENCE_MS = 120_000

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="no chromium on PATH")


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        yield browser
        browser.close()


@pytest.fixture
def page(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scene(tmp_path, NAME)
    settings = (f"input={NAME}", "depth.source=maps.mkv", "render.engine=classical")
    with open_studio(*settings, "output=out.mp4", job=tmp_path / "job.yaml") as studio:
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(PATIENCE_MS)
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(studio.address)
        expect(page.locator("#timeline")).to_have_attribute("data-whole", "true")
        shows(page, 0)
        yield page
        page.close()
    assert errors == []
    assert [url for url in requests if not url.startswith(studio.address)] == []


def shows(page, frame):
    page.wait_for_selector(f"#picture[data-index='{frame}'][data-ready=true][data-draft=false]")


def focused_on(page, disparity):
    near = (f"{disparity + step / 100:.2f}" for step in (-1, 0))
    expect(page.locator("#focus-readout")).to_have_text(re.compile(f"^({'|'.join(near)})"))


def place(page, x, y):
    box = page.locator("#picture").bounding_box()
    return box["x"] + x * box["width"], box["y"] + y * box["height"]


def x_of(page, frame):
    box = page.locator("#timeline").bounding_box()
    return box["x"] + 12 + frame / FRAMES * (box["width"] - 24)


def scrub(page, frame):
    page.mouse.click(x_of(page, frame), page.locator("#ruler").bounding_box()["y"] + 10)
    shows(page, frame)


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def saved(page):
    with page.expect_response("**/api/save"):
        page.keyboard.press("Control+s")
    return load_job("job.yaml")


def pixels(page):
    return page.locator("#frame").evaluate("canvas => canvas.toDataURL()")


def test_pointing_makes_cues_and_the_pull_plays(page):
    page.mouse.click(*place(page, *moving_subject(0)))
    focused_on(page, NEAR)
    scrub(page, 6)
    drag(page, place(page, 0.7, 0.12), place(page, 0.9, 0.48))
    shows(page, 30)
    focused_on(page, MIDDLE)
    x, y = middle(page.locator("#subject"))
    assert (x, y) == pytest.approx(place(page, *STILL_SUBJECT), abs=40)
    first, second = saved(page).focus
    assert first == {"at": "0f", "to": pytest.approx(moving_subject(0), abs=0.003)}
    assert second == {"at": "6f", "to": pytest.approx([0.7, 0.12, 0.9, 0.48], abs=0.003)}


def test_cues_are_dragged_retimed_deleted_and_undone(page):
    assert page.locator(".cut").bounding_box()["x"] == pytest.approx(x_of(page, CUT), abs=1.5)
    expect(page.locator("#filmstrip")).to_have_attribute("data-missing", "0")
    scrub(page, 4)
    page.keyboard.press("f")
    page.get_by_label("Target").select_option("far")
    focused_on(page, BACK)
    cue = page.locator("#focus-lane .cue").nth(1)
    x, y = middle(cue.locator(".key"))
    drag(page, (x, y), (x_of(page, 8), y))
    drag(page, middle(cue.locator(".end")), (x_of(page, 20) + 2, y))
    assert saved(page).focus[1] == {"at": "8f", "to": "far", "over": "0.5s"}
    page.keyboard.press("Delete")
    expect(page.locator("#focus-lane .cue")).to_have_count(1)
    for key in ("Control+z", "Control+z", "Control+z", "Control+Shift+z"):
        page.keyboard.press(key)
    page.keyboard.press(".")
    assert saved(page).focus[1] == {"at": "9f", "to": "far"}


def test_sliders_looks_and_views_change_the_picture(page):
    seen = [pixels(page)]

    def changes(view="result"):
        page.wait_for_selector(f"#picture[data-view={view}][data-draft=false]")
        eventually(lambda: pixels(page) not in seen)
        seen.append(pixels(page))

    slider = page.get_by_role("slider", name="Amount")
    x, y = middle(slider)
    drag(page, (x, y), (x + 200, y))
    expect(page.locator("#blur-readout")).to_have_text("150.0")
    changes()
    page.get_by_role("button", name="Vintage").click()
    expect(page.get_by_label("Blades value")).to_have_value("6")
    changes()
    for key, view in enumerate(("split", "depth", "peaking", "source"), 2):
        page.keyboard.press(str(key))
        changes(view)

    gamma = page.get_by_label("Gamma value")
    for typed in ("3,5", "9"):
        gamma.fill(typed)
        gamma.press("Enter")
    expect(page.locator("#notices")).to_contain_text("lens.gamma is 9")
    expect(gamma).to_have_value("3.50")
    job = saved(page)
    assert (job.blur, job.look, job.lens.gamma, job.lens.blades) == (150, "vintage", 3.5, 6)
    assert "blades" not in Path("job.yaml").read_text()
    page.reload()
    expect(gamma).to_have_value("3.50")


def test_keys_work_as_in_an_editor(page):
    number, speed = page.locator("#frame-number"), page.locator("#speed")
    for key, frame in (
        ("ArrowRight", 1),
        ("Shift+ArrowRight", 25),
        ("ArrowLeft", 24),
        ("ArrowDown", CUT),
        ("k+l", CUT + 1),
        ("k+j", CUT),
        ("End", FRAMES - 1),
    ):
        page.keyboard.press(key)
        expect(number).to_have_text(f"{frame}f")
    expect(page.locator("#timecode")).to_have_text("00:00:01:23")
    page.get_by_role("button", name="Loop").click()
    for key, text in (("l", "^1×"), ("l", "^2×"), ("j", "^−1×"), ("k", "^$"), (" ", "^1×")):
        page.keyboard.press(key)
        expect(speed).to_have_text(re.compile(text))


def test_playback_keeps_to_the_clock_by_dropping_frames(page):
    page.clock.install(time=0)
    page.clock.pause_at(60)
    page.keyboard.press(" ")
    with page.expect_request("**/api/frame") as first:
        page.clock.fast_forward(1020)
    assert first.value.post_data_json["index"] == 24
    page.clock.resume()
    shows(page, FRAMES - 1)


def test_render_asks_about_a_file_and_names_stay_text(page):
    expect(page.locator("#clip-name")).to_have_text(NAME)
    assert page.locator("img").count() == 0
    Path("out.mp4").write_text("precious")
    page.get_by_role("button", name="Render").click()
    page.get_by_role("button", name="Keep both").click()
    expect(page.locator("#render-text")).to_have_text("Rendered out-2.mp4")
    assert Path("out.mp4").read_text() == "precious"
    assert len(read_frames("out-2.mp4")) == FRAMES
