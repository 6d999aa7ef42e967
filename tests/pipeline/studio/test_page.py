"""The studio's page, used in Chromium as a person would use it."""

import contextlib
import re
import shutil
import threading
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.studio import OFFLINE
from focuspull.pipeline import load_job
from focuspull.pipeline.studio.playback import clicks
from tests.support.clips import read_frames, write_clip
from tests.support.studios import (
    BACK,
    CUT,
    FRAMES,
    MIDDLE,
    NEAR,
    ON_DOG,
    STILL_SUBJECT,
    eventually,
    moving_subject,
    on_person,
    open_studio,
    write_cards,
    write_scene,
)
from tests.support.visits import write_visit

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
NAME = "<img src=x onerror=alert(1)>&amp;.mkv"
TIMEOUT_MS = 120_000

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="no chromium on PATH")


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        yield browser
        browser.close()


@pytest.fixture
def page(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scene(tmp_path, NAME)
    with open_page(browser, f"input={NAME}", "depth.source=maps.mkv") as page:
        yield page


@contextlib.contextmanager
def open_page(browser, *settings):
    settings = (*settings, "render.engine=classical", "output=out.mp4")
    with open_studio(*settings, job=Path("job.yaml").absolute()) as studio:
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(TIMEOUT_MS)
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(studio.address)
        expect(page.locator("#timeline")).to_have_attribute("data-whole", "true")
        expect(page.locator("#depth-status")).to_have_text("Depth ready")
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
    for key, view in enumerate(("split", "depth", "peaking", "source", "matte"), 2):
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


def stop_the_clock_and_play(page):
    page.clock.install(time=0)
    page.clock.pause_at(60)
    page.keyboard.press(" ")


def test_playback_keeps_to_the_clock_by_dropping_frames(page):
    stop_the_clock_and_play(page)
    page.clock.fast_forward(1020)
    expect(page.locator("#picture")).to_have_attribute("data-index", "24")
    page.clock.resume()
    shows(page, FRAMES - 1)


def test_playback_shows_every_frame_that_was_read_ahead_until_an_edit(page):
    def is_last(response):
        asked = response.request.post_data_json if response.url.endswith("frame") else {}
        return (asked.get("view"), asked.get("index")) == ("split", FRAMES - 1)

    with page.expect_response(is_last):
        page.keyboard.press("2")
    asked = []
    page.route("**/api/frame", lambda route: asked.append(route.request.post_data_json["view"]))
    stop_the_clock_and_play(page)
    page.clock.fast_forward(20)
    for frame in range(1, 13):
        page.clock.fast_forward(42)
        expect(page.locator("#picture")).to_have_attribute("data-index", str(frame))
    assert "result" not in asked and len(asked) <= 1
    with page.expect_request(lambda request: '"view":"result"' in (request.post_data or "")):
        page.keyboard.press("1")
    page.unroute_all(behavior="ignoreErrors")


def test_render_asks_about_a_file_and_names_stay_text(page):
    expect(page.locator("#clip-name")).to_have_text(NAME)
    assert page.locator("img").count() == 0
    Path("out.mp4").write_text("precious")
    page.get_by_role("button", name="Render").click()
    page.get_by_role("button", name="Keep both").click()
    expect(page.locator("#render-text")).to_have_text("Rendered out-2.mp4")
    assert Path("out.mp4").read_text() == "precious"
    assert len(read_frames("out-2.mp4")) == FRAMES


def outline_spans(page, left, right, state="exact"):
    """Its outermost columns, in pixels of the cards' clip."""
    page.wait_for_function(
        """([left, right, state]) => {
          const outline = document.querySelector("#outline");
          const { x, width } = outline.lastChild.getBBox();
          const error = Math.abs(192 * x - left) + Math.abs(192 * (x + width) - right);
          return outline.dataset.state === state && error < 3;
        }""",
        arg=[left, right, state],
    )


def test_a_click_names_a_subject_which_is_corrected_moved_and_undone(
    browser, by_colour, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    write_cards(tmp_path)
    go_on, pick = threading.Event(), clicks.Clicks._pick
    monkeypatch.setattr(clicks.Clicks, "_pick", lambda *asked: go_on.wait(120) and pick(*asked))
    with open_page(browser, "input=cards.mkv", "focus=0.1") as page:
        page.get_by_label("Play new pulls").uncheck()
        page.mouse.click(*place(page, *on_person(0)))
        outline_spans(page, 10, 40, "sketch")
        expect(page.locator("#busy")).to_be_visible()
        go_on.set()
        outline_spans(page, 10, 40)
        expect(page.locator("#busy")).to_be_hidden()
        expect(page.locator(".subject canvas")).to_have_attribute("data-loaded", "true")
        page.get_by_label("Name", exact=True).fill("Host")
        page.keyboard.press("Enter")

        scrub(page, 8)
        page.get_by_role("button", name="Add to host").click()
        page.mouse.click(*place(page, 0.66, 0.55))
        outline_spans(page, 34, 130)
        scrub(page, 6)
        outline_spans(page, 28, 130)
        page.keyboard.down("Alt")
        page.mouse.click(*place(page, *ON_DOG))
        page.keyboard.up("Alt")
        outline_spans(page, 28, 58)
        assert [set(fix) for fix in saved(page).subjects["host"].fixes] == [
            {"at", "add"},
            {"at", "remove"},
        ]
        for key in ("Control+z", "Control+z", "Escape"):
            page.keyboard.press(key)

        x, y = middle(page.get_by_role("slider", name="Distance of host"))
        drag(page, (x + 20, y), (x, y))
        focused_on(page, 0.5)
        page.get_by_role("button", name="Name a subject").click()
        page.mouse.click(*place(page, *ON_DOG))
        page.get_by_role("button", name="Pull focus to dog1").click()
        expect(page.locator("#doubts .lost")).to_have_count(1)
        page.keyboard.press("n")
        expect(page.locator("#frame-number")).to_have_text(re.compile("^(29|30)f"))
        job = saved(page)
    assert job.focus == [{"at": "0f", "to": "host"}, {"at": "6f", "to": "dog1"}]
    host, dog = job.subjects["host"], job.subjects["dog1"]
    assert (host.at, host.fixes, dog.at) == ("0f", [], "6f")
    assert [host.depth, *dog.pick] == pytest.approx([0.5, *ON_DOG], abs=0.01)


def test_the_playhead_follows_the_sound(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip("talk.mp4", 2 * FRAMES, audio=True)
    with open_page(browser, "input=talk.mp4", "depth.source=talk.mp4", "focus=0.5") as page:
        expect(page.locator("#waveform")).to_have_attribute("data-drawn", "true")
        page.keyboard.press("Shift+ArrowRight")
        page.keyboard.press(" ")
        # Slowed behind the page's back, the sound parts from the clock.
        start, heard, frame = page.locator("#sound").evaluate(
            """async (sound) => {
              const start = sound.currentTime;
              sound.playbackRate = 0.25;
              while (sound.currentTime < start + 0.3) await new Promise(requestAnimationFrame);
              return [start, sound.currentTime, document.querySelector("#frame-number").innerText];
            }"""
        )
        assert start >= 1
        assert int(frame[:-1]) == pytest.approx(24 * heard, abs=1.5)
        page.keyboard.press(" ")
        assert page.locator("#sound").evaluate("sound => sound.paused")


def test_suggest_lays_cues_among_the_users_own_as_one_step(
    browser, by_colour, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("focuspull.stages.action.watch.face_files", lambda: ())
    write_visit("in.mkv")
    with open_page(browser, "input=in.mkv", "focus=[{to: auto}, {at: 6s, to: far}]") as page:
        cues = page.locator("#focus-lane .cues > *")
        page.get_by_role("button", name="Suggest").click()
        expect(page.locator("#notices")).to_contain_text("Added 2 focus cues")
        expect(cues).to_have_count(3)
        job = saved(page)
        assert [cue["to"] for cue in job.focus] == ["dog1", "person1", "far"]
        assert (job.focus[2], list(job.subjects)) == (
            {"at": "6s", "to": "far"},
            ["dog1", "person1"],
        )

        page.get_by_role("button", name="Suggest").click()
        expect(page.locator("#notices")).to_contain_text("Nothing to add")
        page.keyboard.press("Control+z")
        expect(cues).to_have_count(2)
        expect(page.locator("#undo")).to_be_disabled()
        assert saved(page).subjects == {}
    with open_studio("input=in.mkv", "focus=action") as studio:
        opened = studio.http.get("api/session").json()["job"]
        assert [cue["value"] for cue in opened["focus"]] == ["dog1", "person1", "dog1"]
