"""The studio's subjects: the same as a render's, followed behind the page's back."""

import io
import json
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from focuspull.pipeline import load_job, render
from focuspull.stages.storage.proxy import jpeg
from tests.support.clips import read_rgb
from tests.support.segmenters import SIZE
from tests.support.studios import FRAMES, ON_DOG, eventually, on_person, open_studio, write_cards

CARDS = ("input=cards.mkv", "render.engine=classical")
HOST = {"pick": on_person(10), "at": "10f"}
BOTH = {"host": HOST, "pet": {"pick": "dog", "at": "2f"}}


@pytest.fixture(autouse=True)
def folder(by_colour, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_cards(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("edits", "settings"),
    [
        ({"focus": [{"to": "auto"}, {"at": "8f", "to": ON_DOG, "over": "6f"}]}, ()),
        (
            {
                "subjects": {
                    "host": HOST | {"depth": 0.7, "fixes": [{"at": "20f", "add": ON_DOG}]},
                    "late": {"pick": "dog", "at": "46f"},
                },
                "focus": [{"to": "host"}, {"at": "8f", "to": "far", "over": "6f"}],
            },
            ("range.end=24f",),
        ),
    ],
    ids=["cues", "named"],
)
def test_the_saved_job_renders_what_the_page_showed(folder, edits, settings):
    edits, job, stop = edits | {"blur": 150}, folder / "job.yaml", 24 if settings else FRAMES
    with open_studio(*CARDS, *settings, "output=out/%02d.png", job=job) as studio:
        shown = {index: studio.frame(edits, index, lines=SIZE[1]) for index in (22, 3, 11)}
        (curve,) = studio.curves(edits, stop=stop)["shots"]
        assert studio.post("save", edits).status_code == 200
    shutil.rmtree("cache")
    render(load_job(job), report="report.json")
    render(load_job(job, ["depth.quality=fast", "output=fast/%02d.png"]))

    report = json.loads(Path("report.json").read_text())["frames"]
    assert [point[1] for point in curve] == pytest.approx([f["focus"] for f in report], abs=1e-4)
    for index, (picture, facts) in shown.items():
        assert facts["focus"] == pytest.approx(report[index]["focus"], abs=1e-6)
        errors = {}
        for name in ("out", "fast"):
            (rendered,) = read_rgb(sorted(Path(name).glob("*.png"))[index])
            sent = np.asarray(Image.open(io.BytesIO(jpeg(rendered, 95))))
            errors[name] = np.abs(picture - sent).mean()
        assert errors["out"] < 0.1
        assert errors["fast"] > 0.2


def test_no_request_waits_for_a_network(by_colour, monkeypatch):
    go_on, threads, encode = threading.Event(), set(), by_colour.encode

    def slow(rgb):
        threads.add(threading.current_thread().name)
        assert go_on.wait(120)
        return encode(rgb)

    edits = {"subjects": {"host": HOST}, "focus": "host"}
    with open_studio(*CARDS) as studio:
        studio.curves(edits)
        monkeypatch.setattr(by_colour, "encode", slow)
        try:
            more = edits | {"subjects": BOTH}
            while not threads:
                assert "behind" in studio.post("frame", more, index=40).headers["x-frame"]
                assert not studio.post("curves", more, start=0, stop=FRAMES).json()["whole"]
            moved = edits | {"subjects": {"host": HOST | {"depth": 0.3}}}
            assert studio.frame(moved, 10)[1]["focus"] == pytest.approx(0.3, abs=0.02)
        finally:
            go_on.set()
        assert "focus" in studio.frame(more, 40)[1]
    assert {name for name in threads if not name.startswith("helper")} == {"follow"}


def test_a_frame_is_provisional_until_its_subject_has_been_followed_back(by_colour, monkeypatch):
    def facts():
        return json.loads(studio.post("frame", edits, index=10).headers["x-frame"])

    go_on, remember = threading.Event(), by_colour.remember
    monkeypatch.setattr(
        by_colour, "remember", lambda *a, **k: go_on.wait(120) and remember(*a, **k)
    )
    edits = {"subjects": {"host": HOST | {"depth": 0.6}}, "focus": "host"}
    with open_studio(*CARDS, "focus=0.5") as studio:
        try:
            eventually(lambda: "provisional" in facts())
            assert (facts()["behind"], facts()["focus"]) == ("subject", pytest.approx(0.6))
        finally:
            go_on.set()
        assert "provisional" not in studio.frame(edits, 10)[1]


def test_only_a_changed_subject_is_followed_again(by_colour):
    edits = {"subjects": BOTH, "focus": "host"}
    with open_studio(*CARDS, "focus=0.5") as studio:
        doubts = studio.curves(edits)["doubts"]
        encoded = by_colour.encoded
        for change in ({"focus": "pet"}, {"subjects": {"host": HOST | {"depth": 0.2}}}, {}):
            studio.curves(edits | change)
        assert by_colour.encoded == encoded > 0
        for subject, columns in ((None, [55]), ("pet", [115])):
            matte, _ = studio.frame(edits, 10, view="matte", subject=subject)
            assert [x for x in (55, 85, 115) if matte[60, x].min() > 200] == columns
    (lost,) = doubts
    assert (lost["subject"], lost["kind"]) == ("pet", "lost")
    assert 27 <= lost["start"] <= 30 < lost["stop"] <= 34


def test_a_prepared_frame_is_sketched_without_encoding_and_a_click_knows_its_subject(by_colour):
    def answer(route, edits, **more):
        def ready():
            response = studio.post(route, edits, index=10, **more)
            return response.status_code != 202 and response.json()

        return eventually(ready)

    def width(found):
        return round(np.ptp(np.concatenate(found["outline"])[:, 0]) * SIZE[0])

    nobody, host = {"focus": 0.5}, {"focus": 0.5, "subjects": {"host": HOST}}
    with open_studio(*CARDS, "focus=0.5") as studio:
        studio.curves(nobody)
        studio.post("prepare", nobody, index=10)
        eventually(lambda: by_colour.encoded)
        sketch = answer("pick", nobody, place=ON_DOG)
        assert (sketch["exact"], width(sketch), by_colour.encoded) == (False, 30, 1)
        assert answer("pick", nobody, place=ON_DOG, sketched=True)["thing"] == "dog"
        assert answer("pick", nobody, place=[0.9, 0.1], sketched=True)["outline"] is None
        studio.curves(host)
        for place in (on_person(10), [0.2, 0.25, 0.38, 0.85]):
            assert answer("pick", host, place=place, sketched=True)["known"] == "host"
        assert width(answer("fix", host, subject="host", point=ON_DOG, add=True)) == 90
        assert "a point" in answer("pick", host, place=[0.5])["error"]


def test_subjects_are_saved_readably_and_the_page_cannot_name_a_matte(folder):
    Image.new("L", SIZE, 255).save("sign.png")
    job = folder / "job.yaml"
    job.write_text(text := "input: cards.mkv\nsubjects:\n  sign: {matte: sign.png}  # drawn\n")
    with open_studio(job=job) as studio:
        opened = studio.http.get("api/session").json()["job"]
        assert opened == {"subjects": {"sign": {"matte": "sign"}}}
        studio.post("save", opened)
        assert job.read_text().startswith(text)
        for subjects in ({"a": {"matte": "cards.mkv"}}, {"a": {"path": 1}}, {"a.matte": {}}, []):
            assert studio.post("edits", {"subjects": subjects}).status_code == 400
        fixed = HOST | {"fixes": [{"at": "3f", "remove": [0.1, 0.2]}]}
        subjects = {"board": {"matte": "sign", "depth": 0.2}, "host": fixed}
        assert studio.post("save", {"subjects": subjects}).status_code == 200
    assert job.read_text().splitlines()[1:10] == [
        "subjects:",
        "  board:",
        "    matte: sign.png",
        "    depth: 0.2",
        "  host:",
        f"    pick: {on_person(10)}",
        "    at: 10f",
        "    fixes:",
        "      - {at: 3f, remove: [0.1, 0.2]}",
    ]
