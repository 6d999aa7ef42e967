"""The studio's server: what it shows, what it writes, and whom it answers."""

import io
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import httpx
import numpy as np
import pytest
from PIL import Image

from focuspull.models.errors import InputError
from focuspull.models.subjects.rough_finding import DepthFinder
from focuspull.pipeline import chain, load_job, render
from focuspull.pipeline.job.loading import file_layer, plain
from focuspull.pipeline.studio.editing.jobtext import job_text
from focuspull.pipeline.studio.editing.save import JobFile
from focuspull.pipeline.studio.playback import pictures
from focuspull.pipeline.studio.server import serve
from focuspull.stages.storage import cache
from focuspull.stages.storage.lru import LruCache
from focuspull.stages.storage.proxy import jpeg
from focuspull.stages.subjects import footage
from tests.support.clips import SAMPLE_RATE, read_rgb, read_sound, write_clip
from tests.support.studios import (
    CUT,
    FRAMES,
    MIDDLE,
    NEAR,
    STILL_SUBJECT,
    ReadsRed,
    draw,
    eventually,
    moving_subject,
    open_studio,
    write_scene,
)

FAST = ("input=clip.mkv", "depth.quality=fast")
QUICK = (*FAST, "render.engine=classical")
GIVEN = (*QUICK, "depth.source=maps.mkv")
SHORT = (*GIVEN, "range.end=6f")
RACK = {
    "focus": [
        {"at": "2f", "to": moving_subject(2)},
        {"at": "12f", "to": STILL_SUBJECT, "over": "0.5s"},
        {"at": 0.77, "to": "far", "over": "6f", "ease": "in"},
        {"at": "28f", "to": [0.22, 0.42, 0.48, 0.86]},
        {"at": "42f", "to": 0.2, "over": "3f"},
    ],
    "blur": [{"at": 0, "to": 150}, {"at": "20f", "to": "f/1.2"}],
    "look": "vintage",
    "lens.blades": 5,
    "camera.near": 0.4,
}


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    write_scene(folder)
    return folder


@pytest.fixture(autouse=True)
def folder(scene, tmp_path, monkeypatch):
    shutil.copytree(scene, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FOCUSPULL_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path


@pytest.fixture
def network(monkeypatch):
    return ReadsRed(monkeypatch)


def as_sent(picture, quality):
    return np.asarray(Image.open(io.BytesIO(jpeg(picture, quality))))


def lens_of(facts):
    return [facts["focus"], facts["blur"]]


@pytest.mark.parametrize(
    ("settings", "start"),
    [(FAST, 0), (GIVEN, 0), ((*QUICK, "range.start=15f"), 15)],
    ids=["estimated", "own depth", "range"],
)
def test_rendering_the_saved_file_gives_what_the_page_showed(folder, network, settings, start):
    job, chosen = folder / "jobs" / "job.yaml", [46, 22, 15, 31, CUT, 19]
    with open_studio(*settings, "output=out/%02d.png", job=job) as studio:
        shown = {index: studio.frame(RACK, index, lines=90) for index in chosen}
        curves = studio.curves(RACK, start)
        assert studio.status()["cuts"] == [CUT]
        assert studio.post("save", RACK).status_code == 200
    shutil.rmtree(folder / "cache", ignore_errors=True)
    render(load_job(job), report="report.json")

    report = json.loads(Path("report.json").read_text())["frames"]
    points = [point for shot in curves["shots"] for point in shot]
    assert [point[0] for point in points] == list(range(start, FRAMES))
    assert np.allclose([point[1::2] for point in points], list(map(lens_of, report)), atol=1e-4)
    files = sorted(Path("out").glob("*.png"))
    for index, (picture, facts) in shown.items():
        assert lens_of(facts) == pytest.approx(lens_of(report[index - start]), abs=1e-6)
        (rendered,) = read_rgb(files[index - start])
        assert np.abs(picture - as_sent(rendered, 95)).mean() < 0.1
        assert np.abs(picture - as_sent(draw(index), 95)).mean() > 1


def test_a_click_focuses_on_the_subject_and_follows_it():
    with open_studio(*GIVEN) as studio:
        _, still = studio.frame({"focus": STILL_SUBJECT}, 30)
        _, moving = studio.frame({"focus": moving_subject(0)}, 30)
    assert (still["focus"], moving["focus"]) == pytest.approx((MIDDLE, NEAR), abs=0.02)
    x0, _, x1, _ = moving["subject"]
    assert (x0 + x1) / 2 == pytest.approx(moving_subject(30)[0], abs=0.04)


def test_only_a_new_target_is_tracked_and_only_from_its_frame(network, monkeypatch):
    tracked, find = [], DepthFinder.find

    def counted(self, index, *sightings):
        tracked.append(index)
        return find(self, index, *sightings)

    monkeypatch.setattr(DepthFinder, "find", counted)
    first, second = {"at": 0, "to": moving_subject(0)}, {"at": "30f", "to": STILL_SUBJECT}
    with open_studio(*QUICK) as studio:
        studio.curves({"focus": [first]})
        calls, tracked[:] = network.calls, []
        for edit in ({"blur": 80}, {"lens.sharp_zone": 0.1}, {"look": "cinema"}):
            studio.frame({"focus": [first], **edit}, 33)
        assert tracked == []
        studio.curves({"focus": [first, second]})
        studio.curves({"focus": [first, second | {"over": "0.2s"}]})
        studio.curves({"focus": [first]})
    assert tracked == list(range(31, CUT))
    assert network.calls == calls > 0


def test_frames_show_while_depth_for_the_rest_is_computed(network):
    go_on = threading.Event()
    network.before = lambda: network.calls > 1 and go_on.wait(120)
    with open_studio(*QUICK) as studio:
        try:
            assert "focus" in studio.frame({}, 0)[1]
            late = studio.post("frame", {}, index=40)
            assert json.loads(late.headers["x-frame"])["behind"] == "depth"
            assert 0 < studio.status()["depth"]["reached"] < FRAMES
            assert not studio.post("curves", {}, start=0, stop=FRAMES).json()["whole"]
        finally:
            go_on.set()
        assert "focus" in studio.frame({}, 40)[1]


@pytest.mark.parametrize("loss", ["cleared", "no room", "own depth"])
def test_depth_that_is_no_longer_kept_is_made_again(network, monkeypatch, loss):
    settings = GIVEN if loss == "own depth" else QUICK
    with open_studio(*settings) as studio:
        expected = {index: studio.frame(RACK, index)[1] for index in (40, 30, 5)}
    cache.clear()
    if loss == "no room":
        monkeypatch.setenv("FOCUSPULL_CACHE_GB", "0")
    monkeypatch.setattr(footage, "MEMORY_BYTES", 3_000_000)
    monkeypatch.setattr(pictures, "THUMB_BYTES", 200_000)
    with open_studio(*settings) as studio:
        eventually(lambda: studio.status()["depth"]["reached"] == FRAMES)
        cache.clear()
        assert {index: studio.frame(RACK, index)[1] for index in expected} == expected


def test_memory_forgets_the_least_recently_used():
    memory = LruCache(10)
    for key in "abc":
        memory.put(key, key, 4)
        memory.get("a")
    assert [memory.get(key) for key in "abc"] == ["a", None, "c"]


def test_each_view_is_its_own_picture():
    with open_studio(*SHORT) as studio:
        names = ("result", "split", "depth", "peaking", "source", "matte")
        views = {name: studio.frame({"blur": 200}, 5, view=name)[0] for name in names}
    assert np.array_equal(views["source"], as_sent(draw(5), 88))
    assert np.array_equal(views["split"][:, :72], views["source"][:, :72])
    assert np.array_equal(views["split"][:, 88:], views["result"][:, 88:])
    assert len({picture.tobytes() for picture in views.values()}) == len(names)


def test_the_sound_starts_on_the_first_frame_of_the_range():
    write_clip("talk.mov", 24, audio="pcm_s16le", stamps=range(5, 29))
    settings = ("input=talk.mov", "depth.source=talk.mov", "range.start=6f", "range.end=18f")
    with open_studio(*settings) as studio, open_studio(*SHORT) as silent:
        eventually(lambda: studio.status()["sound"] == "ready")
        Path("sent.wav").write_bytes(studio.http.get("api/sound").content)
        peaks = np.frombuffer(studio.http.get("api/waveform").content, np.uint8)
        assert studio.http.get("api/sound", headers={"Range": "bytes=100-"}).status_code == 206
        assert (silent.status()["sound"], silent.http.get("api/sound").status_code) == ("none", 404)
    wanted = read_sound("talk.mov")[1][SAMPLE_RATE // 4 : 3 * SAMPLE_RATE // 4]
    assert np.allclose(read_sound("sent.wav")[1], wanted, atol=1e-4)
    assert np.allclose(peaks / 256, np.abs(wanted).reshape(100, -1).max(axis=1), atol=0.005)


def test_a_draft_of_hybrid_leaves_out_the_networks():
    with open_studio(*SHORT, "render.engine=hybrid") as studio:
        draft, _ = studio.frame({"blur": 200}, 5)
    render(load_job(None, [*SHORT, "blur=200", "render.engine=occlusion", "output=%d.png"]))
    (rendered,) = read_rgb(sorted(Path().glob("*.png"))[5])
    assert np.abs(draft - as_sent(rendered, 88)).mean() < 0.1


def test_failures_of_depth_and_of_a_target_reach_the_page(by_colour, network):
    with open_studio(*SHORT, "focus=cat") as studio:
        assert "no cat found" in studio.frame({"focus": "cat"}, 3)[1]["error"]
        assert "no cat found" in studio.curves({"focus": "cat"}, stop=6)["error"]
        assert studio.frame({"focus": 0.3}, 3)[1]["focus"] == 0.3
    network.before = lambda: 1 / 0
    with open_studio(*QUICK) as studio:
        assert "ZeroDivisionError" in studio.frame({}, 3)[1]["error"]


JOB = """\
# Take 3
input: clip.mkv   # from camera A
output: 'out/100%: «final».mkv'
range: {end: 0:01.5}
look: Vintage

# Who is speaking
focus:
  - {at: 0, to: [0.30, 0.60]}
lens.gamma: 2,5
depth: {source: maps.mkv, near: white}
lens:
  blades: 7
encode:
  codec: ffv1
  options: {slices: 04}
"""


def test_save_changes_only_what_was_edited(folder):
    job = folder / "job.yaml"
    job.write_text(JOB)
    job.chmod(0o640)
    with open_studio("blur=5", job=job) as studio:
        assert studio.http.get("api/session").json()["unsaved"]
    with open_studio("input=clip.mkv", job=job) as studio:
        opened = studio.http.get("api/session").json()
        assert (opened["job"]["lens.gamma"], opened["job"]["look"]) == (2.5, "vintage")
        assert not opened["unsaved"]
        edits = {"look": "vintage", "lens.gamma": 2.5, "lens.blades": 7}
        edits["focus"] = [cue["written"] for cue in opened["job"]["focus"]]
        studio.post("save", edits)
        assert job.read_text() == JOB
        edits["focus"].append({"at": "9f", "to": "far", "track": False})
        studio.post("save", edits | {"blur": "f/2"})
    cues = "  - {at: 0, to: [0.3, 0.6]}\n  - {at: 9f, to: far, track: false}\n"
    assert job.read_text() == JOB.replace("  - {at: 0, to: [0.30, 0.60]}\n", cues) + "blur: f/2\n"
    assert job.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_save_keeps_the_comments_of_a_file_in_any_encoding_that_loads(folder, encoding):
    (job := folder / "job.yaml").write_bytes(JOB.encode(encoding))
    layer, file = file_layer(job), JobFile(job, opened=True)
    assert not file.differs(layer)
    file.save(layer | {"blur": 50}, [], "ask")
    assert job.read_text() == JOB + "blur: 50\n"


@pytest.mark.parametrize(
    "text", [JOB, "{input: clip.mkv, blur: 3, range: {end: 1:00}}", "blur: &k 3\nrange: {end: *k}"]
)
def test_every_other_key_survives_when_the_text_cannot(folder, text):
    (folder / "old.yaml").write_text(text)
    layer = file_layer("old.yaml") | {"blur": 50}
    for earlier in (text, ""):
        (folder / "new.yaml").write_text(job_text(layer, folder, earlier))
        assert plain(file_layer("new.yaml")) == plain(layer)


@pytest.mark.parametrize("name", ["null", "~a.mov", "-", "a: #b.mov", "${HOME}.mov", "“é”.mov"])
def test_paths_are_written_relative_to_the_file(folder, name):
    (folder / "deep" / "jobs").mkdir(parents=True)
    (folder / "link").symlink_to("deep/jobs")
    (folder / "model").mkdir()
    layer = {"input": str(folder / name), "depth.model": "./model"}
    for place in (folder, folder / "link"):
        text = job_text(layer, place)
        (place / "job.yaml").write_text(text)
        job = load_job(place / "job.yaml")
        assert str(folder) not in text
        assert os.path.realpath(job.input) == os.path.realpath(folder / name)
        assert os.path.samefile(job.depth.model, "model")


def test_save_asks_before_it_replaces_a_file_that_is_not_its_own():
    other, beside = Path("clip_focuspull.yaml"), Path("clip_focuspull-2.yaml")
    other.write_text("blur: 1\n")
    with open_studio(*SHORT) as studio:
        assert studio.post("save", {"blur": 2}).status_code == 409
        studio.post("save", {"blur": 2}, clash="beside")
        studio.post("save", {"blur": 3})
        assert (other.read_text(), load_job(beside).blur) == ("blur: 1\n", 3)
        beside.write_text("blur: 4\n")
        assert studio.post("save", {"blur": 5}).json()["clash"]["changed"]
        assert load_job(beside).blur == 4
        studio.post("save", {"blur": 5}, clash="replace")
        assert load_job(beside).blur == 5


def test_render_writes_the_job_and_asks_before_it_replaces_a_file():
    Path("out.mkv").write_text("precious")
    with open_studio(*SHORT, "output=out.mkv", "encode.codec=ffv1") as studio:
        assert studio.post("render", {"blur": 9}).json()["clash"]["beside"] == "out-2.mkv"
        for blur, clash in ((9, "beside"), (200, "ask")):
            assert studio.post("render", {"blur": blur}, clash=clash).status_code == 200
            assert studio.rendered()["state"] == "done"
        studio.post("save", {"blur": 200})
    assert Path("out.mkv").read_text() == "precious"
    render(load_job("clip_focuspull.yaml", ["output=direct.mkv"]))
    assert np.array_equal(read_rgb("out-2.mkv"), read_rgb("direct.mkv"))


@pytest.mark.parametrize("output", ["clip.mkv", "maps.mkv"])
def test_render_never_replaces_an_input(output):
    with open_studio(*SHORT, f"output={output}") as studio:
        for clash in ("ask", "replace"):
            assert "also an input" in studio.post("render", {}, clash=clash).json()["error"]


def test_cancel_keeps_the_file_that_would_have_been_replaced(monkeypatch):
    go_on, real = threading.Event(), chain.render

    def slow(frames, *settings):
        for frame in real(frames, *settings):
            assert frame.index < 20 or go_on.wait(120)
            yield frame

    monkeypatch.setattr(chain, "render", slow)
    Path("out.mp4").write_text("precious")
    with open_studio(*GIVEN, "output=out.mp4") as studio:
        studio.post("render", {}, clash="replace")
        assert eventually(lambda: studio.status()["render"].get("total")) == FRAMES
        assert "under way" in studio.post("render", {}).json()["error"]
        studio.http.post("api/cancel")
        go_on.set()
        assert studio.rendered()["state"] == "cancelled"
    assert Path("out.mp4").read_text() == "precious"


def test_only_its_own_page_is_answered():
    with open_studio(*SHORT) as studio, open_studio(*SHORT) as other:
        http, url = studio.http, httpx.URL(studio.address)
        root, own = f"http://127.0.0.1:{url.port}", f"localhost:{url.port}"
        assert url.host == "127.0.0.1"
        for headers in ({}, {"Origin": root}, {"Host": own, "Origin": f"http://{own}"}):
            assert http.get("api/status", headers=headers).status_code == 200
        for path in ("/", "/main.js", "/api/session", httpx.URL(other.address).path):
            assert http.get(root + path).status_code == 403
        for headers in (
            {"Host": f"example.test:{url.port}"},
            {"Origin": "http://example.test"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
        ):
            assert http.get("", headers=headers).status_code == 403
            assert http.post("api/save", json={"edits": {}}, headers=headers).status_code == 403
        assert not list(Path().glob("*.yaml"))
        assert "default-src 'self'" in http.get("").headers["content-security-policy"]
        for path in ("clip.mkv", "..%2Fserver.py", "docs", "openapi.json", "api/thumbnail/48"):
            assert http.get(path).status_code == 404


def test_bad_requests_are_refused_with_their_cause():
    with open_studio(*GIVEN) as studio:
        for key in ("input", "output", "depth.source", "depth.model", "encode.options.x", "lens"):
            for name in ("edits", "save", "render"):
                assert "cannot set" in studio.post(name, {key: "x.mkv"}).json()["error"]
        for edits, more, cause in (
            ({"lens.gamma": 9}, {}, "lens.gamma is 9"),
            ({"look": "../job"}, {}, "look is"),
            ({"focus": [{"at": "9s", "to": 0}]}, {}, "past the end"),
            ({}, {"index": FRAMES}, "no frame 48"),
            ({}, {"lines": 10**6}, "lines"),
            ({}, {"path": "x"}, "path"),
        ):
            response = studio.post("frame", edits, **{"index": 0} | more)
            assert response.status_code == 400
            assert cause in response.json()["error"]
    assert sorted(path.name for path in Path().glob("*.*")) == ["clip.mkv", "maps.mkv"]


def test_a_busy_port_and_a_bad_clip_are_input_errors():
    Path("notes.mp4").write_text("not a video")
    with socket.create_server(("127.0.0.1", 0)) as busy, pytest.raises(InputError, match="in use"):
        serve({"input": "clip.mkv"}, None, busy.getsockname()[1], False)
    for name, cause in (("notes.mp4", "notes"), ("gone.mp4", "gone"), ("-", "pipe")):
        with pytest.raises(InputError, match=cause):
            serve({"input": name}, None, 0, False)


def test_the_command_prints_its_address_and_stops_when_told():
    script = Path(__file__).parents[3] / "run_pipeline.py"
    command = [sys.executable, script, "studio", *SHORT, "-c", "new.yaml", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            page = httpx.get(process.stdout.readline().strip(), timeout=60, trust_env=False)
        finally:
            process.send_signal(signal.SIGTERM)
        assert "<title>focuspull</title>" in page.text
        assert process.wait(60) == 130
