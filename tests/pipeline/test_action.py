"""`suggest`, `focus=action` and `auto`'s newcomers, on cards that the stand-ins know by colour."""

import json
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

from focuspull.models.subjects import detector
from focuspull.pipeline import load_job
from focuspull.pipeline.job import naming
from focuspull.stages.action import watch
from tests.support.clips import read_rgb, write_clip
from tests.support.jobs import detail, run
from tests.support.segmenters import DISPARITIES, SIZE, cards
from tests.support.visits import QUICK, RATE, visit, write_visit


@pytest.fixture(autouse=True)
def folder(by_colour, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(watch, "face_files", lambda: ())
    monkeypatch.setitem(DISPARITIES, "dog", 0.11)  # Not the nearest thing even when alone.
    write_visit("in.mkv")


def suggested(*words, clip="in.mkv"):
    assert run("suggest", clip, "-o", "job.yaml", "--overwrite", *words) == 0
    return load_job("job.yaml")


def story(job):
    return [(float(str(cue["at"]).removesuffix("s")), cue["to"]) for cue in job.focus]


def lens(*words):
    """The focus on each frame."""
    words = (*words, *QUICK, "-o", "out.mkv", "--report", "report.json", "--overwrite")
    assert run("render", *words) == 0
    return np.array(
        [each["focus"] for each in json.loads(Path("report.json").read_text())["frames"]]
    )


def test_the_file_has_the_cues_with_their_reasons_and_renders_as_action_does(capsys, monkeypatch):
    assert run("suggest", "in.mkv", "blur=20") == 0
    table, text = capsys.readouterr().out, Path("in_focuspull.yaml").read_text()
    times, names = zip(*story(load_job("in_focuspull.yaml")), strict=True)
    assert names == ("dog1", "person1", "dog1")
    assert times == pytest.approx((0, 2.4, 6.4), abs=0.5)
    assert yaml.safe_load(text)["input"] == "in.mkv"
    for reason in ("the main subject", "comes in at", "is left when"):
        assert f"# {reason}" in text
        assert reason in table
    by_file, frames = lens("-c", "in_focuspull.yaml"), read_rgb("out.mkv")
    assert by_file[5 * RATE] > by_file[0] + 0.2
    with monkeypatch.context() as patch:
        patch.setattr(detector, "_run", None)  # All is cached.
        assert np.array_equal(lens("in.mkv", "blur=20", "focus=action"), by_file)
    monkeypatch.setenv("FOCUSPULL_CACHE_DIR", "empty")
    lens("in.mkv", "blur=20", "focus=action")
    assert np.array_equal(read_rgb("out.mkv"), frames)


def test_action_lasts_from_its_cue_to_the_next_and_uses_the_jobs_own_subjects():
    cues = "focus=[{to: far}, {at: 3s, to: action, over: 0.5s, ease: linear}, {at: 5s, to: 0.3}]"
    job = suggested(cues, "subjects.guest={pick: [0.25, 0.5], at: 4s}")
    assert story(job) == [(0, "far"), (3, "guest"), (5, 0.3)]
    assert (job.focus[1]["over"], job.focus[1]["ease"]) == ("0.5s", "linear")
    assert list(job.subjects) == ["guest"]


def test_a_subject_named_action_wins():
    focus = lens("in.mkv", "subjects.action.pick=dog", "focus=action", "range.end=5s")
    assert np.array_equal(focus, lens("in.mkv", "focus=dog", "range.end=5s"))


def test_a_range_opens_on_whoever_matters_there():
    assert story(suggested("range.start=4s", "range.end=5.5s")) == [(4, "person1")]


@pytest.mark.parametrize("most", [32, 1])
def test_each_shot_has_its_own_subject_or_auto_even_when_names_run_out(monkeypatch, most):
    monkeypatch.setattr(naming, "MAX_SUBJECTS", most)
    shots = cards(person=20), cards(seed=2) // 2, 255 - cards(dog=140, seed=3)[::-1]
    write_clip("cuts.mkv", 30, SIZE, rate="30000/1001", draw=lambda index, _: shots[index // 10])
    job = suggested(clip="cuts.mkv")
    last = "person2" if most > 1 else "person1"
    assert story(job) == [(0, "person1"), (0.334, "auto"), (0.667, last)]
    assert len(job.subjects[last].fixes) == (most == 1)
    assert lens("-c", "job.yaml")[:10].min() > 0.8


def test_someone_who_comes_back_keeps_their_name():
    draw = lambda index, _: visit(index % (8 * RATE))  # noqa: E731
    write_clip("twice.mkv", 14 * RATE, SIZE, rate=RATE, draw=draw)
    job = suggested(clip="twice.mkv")
    assert [name for _, name in story(job)] == ["dog1", "person1"] * 2
    assert len(job.subjects["person1"].fixes) == 1


def test_a_still_and_a_black_clip():
    cv2.imwrite("still.png", cards(person=60)[..., ::-1])
    assert story(suggested(clip="still.png")) == [(0, "person1")]
    write_clip("black.mp4", 3, (16, 16), True, draw=lambda *_: np.zeros((16, 16, 3), np.uint8))
    assert story(suggested(clip="black.mp4")) == [(0, "auto")]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["in.mkv", "-o", "mine.yaml"], "add --overwrite"),
        (["-c", "mine.yaml", "-o", "mine.yaml", "--overwrite"], "also an input"),
        (["in.mkv", "-o", "in.mkv", "--overwrite"], "name it like job.yaml"),
        (["-"], "cannot name a pipe"),
    ],
)
def test_refusals_come_before_any_work(capsys, monkeypatch, words, said):
    monkeypatch.setattr(detector, "_run", None)
    Path("mine.yaml").write_text("input: in.mkv")
    assert run("suggest", *words) == 2
    assert said in capsys.readouterr().err
    assert Path("mine.yaml").read_text() == "input: in.mkv"


def test_a_batch_surveys_only_what_it_renders(capsys, monkeypatch):
    keys = {"focus": "action", "range": {"start": "4s", "end": "5s"}, "render.engine": "classical"}
    Path("batch.yaml").write_text(
        json.dumps({"jobs": [{"input": "in.mkv", "output": "b.mkv", **keys}]})
    )
    with monkeypatch.context() as patch:
        patch.setattr(detector, "_run", None)
        assert run("batch", "batch.yaml", "--dry-run") == 0
    assert run("batch", "batch.yaml") == run("batch", "batch.yaml") == 0
    assert "1 skipped" in capsys.readouterr().out
    assert (
        run("render", "in.mkv", "-o", "r.mkv", f"range={keys['range']}", "focus=action", QUICK[0])
        == 0
    )
    assert np.array_equal(read_rgb("b.mkv"), read_rgb("r.mkv"))


@pytest.mark.parametrize("blue", ["vase", "dog"])
def test_auto_gives_up_a_thing_for_a_newcomer_but_keeps_an_animal(by_colour, monkeypatch, blue):
    def things(*asked):
        return [replace(t, name=blue) if t.name == "dog" else t for t in by_colour.detect(*asked)]

    monkeypatch.setattr(detector, "_run", things)
    focus = lens("in.mkv", "range.end=5s")
    assert focus[RATE // 2] == pytest.approx(focus[0], abs=0.03)
    assert (focus[-1] > focus[0] + 0.2) == (blue == "vase")
    monkeypatch.setattr(detector, "_run", None)
    detector._remembered.clear()
    assert np.array_equal(lens("in.mkv", "range.end=5s"), focus)


def test_a_timelines_marker_hands_over_to_action():
    Path("cut.edl").write_text(
        "TITLE: Cut\n\n"
        "001  AX       V     C        00:00:03:00 00:00:05:00 01:00:00:00 01:00:02:00\n"
        "* FROM CLIP NAME: in.mkv\n* LOC: 01:00:01:00 RED     focus: action over 0.3s\n"
    )
    timeline = {"input": "cut.edl", "handles": "0f", "fps": RATE}
    keys = {"focus": 0, "blur": 200, "render.engine": "classical"}
    Path("batch.yaml").write_text(json.dumps({"timeline": timeline, "defaults": keys}))
    assert run("batch", "batch.yaml") == 0
    (result,) = Path("cut_focuspull").iterdir()
    before, *_, after = (detail(frame[40:80, 42:58]) for frame in read_rgb(result))
    assert after > 2 * before
