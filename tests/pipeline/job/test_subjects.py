import cv2
import numpy as np
import pytest

from focuspull.models.errors import InputError
from focuspull.pipeline import load_job, render
from focuspull.pipeline.batch.batchfile import open_batch
from focuspull.pipeline.batch.finished import request_key
from focuspull.pipeline.job.plan import make_plan
from focuspull.stages.cues import Target
from focuspull.stages.subjects.settings import Click, NamedSubject, SubjectSettings
from tests.support.clips import write_clip

JOB = """\
subjects:
  Host: {pick: [0.30, 0.55]}
  dog:
    pick: person
    at: 4f
    fixes:
      - {at: 5f, add: [0.72, 0.80]}
      - {at: 100%, remove: [0.85, 0.40]}
    depth: 0,45
  sign: {matte: mattes/%04d.png}
focus:
  - {at: 0, to: HOST}
  - {at: 2f, to: dog}
"""


@pytest.fixture
def plan(tmp_path):
    write_clip(tmp_path / "clip.mp4", frames=8)
    for folder, count in (("mattes", 8), ("short", 3)):
        (tmp_path / folder).mkdir()
        for index in range(count):
            cv2.imwrite(str(tmp_path / folder / f"{index:04d}.png"), np.zeros((8, 12), np.uint8))

    def plan(text, *overrides):
        (tmp_path / "job.yaml").write_text(f"{text}\ninput: clip.mp4")
        return make_plan(load_job(tmp_path / "job.yaml", overrides))

    return plan


def test_a_plan_has_its_subjects_by_frame_and_cues_name_them(plan, tmp_path):
    made = plan(JOB)
    clicks = (Click(5, (0.72, 0.8), True), Click(7, (0.85, 0.4), False))
    assert made.subjects == (
        NamedSubject("host", 0, Target("point", (0.3, 0.55))),
        NamedSubject("dog", 4, Target("name", "person"), clicks, 0.45),
        NamedSubject("sign", 0),
    )
    assert made.subjects[2].matte.files()[0] == tmp_path / "mattes" / "0000.png"
    assert [cue.to for cue in made.focus.focus] == [Target("subject", n) for n in ("host", "dog")]


@pytest.mark.parametrize("typed", ["Cafe\u0301 sign", "café\u00a0sign", "ｃａｆé  sign"])
def test_a_name_is_the_same_however_it_is_stored(plan, typed):
    for name, target in (typed, "café sign"), ("café sign", typed):
        made = plan(f"subjects: {{{name}: {{pick: dog}}}}\nfocus: {target}")
        assert made.focus.focus[0].to == Target("subject", made.subjects[0].name)


def test_under_a_range_analysis_starts_at_the_earliest_mark(plan, tmp_path):
    short = f"subjects.sign.matte={tmp_path}/short/%04d.png"
    made = plan(JOB, "range.start=5f", "focus=host", short)
    assert [subject.index for subject in made.subjects] == [5, 4, 5]
    assert (made.first, made.subjects[2].matte_start) == (4, 5)


def test_overrides_edit_replace_and_remove_subjects(plan, tmp_path):
    matte = f"{tmp_path}/mattes/0000.png"
    edits = [f"subjects.dog.matte={matte}", "subjects.sign=null", "subjects.host.at=1f"]
    assert plan(JOB, *edits, "subjects.new={pick: cup}").job.subjects == {
        "host": SubjectSettings([0.3, 0.55], "1f"),
        "dog": SubjectSettings(at="4f", depth=0.45, matte=matte),
        "new": SubjectSettings("cup"),
    }
    assert plan(JOB, "subjects=null", "focus=dog").focus.focus[0].to == Target("name", "dog")


@pytest.mark.parametrize(
    ("subjects", "message"),
    [
        ("{a: {pik: dog}}", "line 1: unknown key 'subjects.a.pik'; did you mean subjects.a.pick?"),
        ("{a: {pick: [640, 360]}}", "line 1: subjects.a.pick is [640, 360]; use fractions"),
        ("{a: {pick: persn}}", "subjects.a.pick is 'persn'; did you mean person?"),
        ("{a: {pick: near}}", "use a point [x, y], a box"),
        ("{a: {pick: dog, matte: m.png}}", "line 1: subjects.a has both"),
        ("{a: {at: 0}}", "line 1: subjects.a has no `pick` or `matte`"),
        ("{a: {}}", "subjects.a has no `pick`"),
        ("\n  a:", "line 2: subjects.a has no `pick`"),
        ("{a: [0.3, 0.5]}", "write it like {pick: "),
        ("[a]", "write it like {host: "),
        ("{far: {pick: dog}}", "line 1: a cue cannot name the subject 'far'"),
        ("{1: {pick: dog}}", "cannot name the subject '1'"),
        ("{dr.x: {pick: dog}}", "with no dot in NAME"),
        ("{a: {pick: dog, at: soon}}", "line 1: subjects.a.at: 'soon' is not a time"),
        ("{a: {pick: dog, at: 9s}}", "subjects.a.at is 9s, past the end"),
        ("{a: {pick: dog, depth: 3}}", "line 1: subjects.a.depth is 3; use a disparity"),
        ("{a: {pick: dog, fixes: [{at: 9s, add: [0, 0]}]}}", "fix 1 is at 9s, past the end"),
        ("{a: {pick: dog, fixes: [{at: 0, ad: [0, 0]}]}}", "did you mean add?"),
        ("{a: {pick: dog, fixes: [{add: [0, 0]}]}}", "fix 1 needs `at`"),
        ("{a: {pick: dog, fixes: [{at: 0, add: [2, 0]}]}}", "fix 1, add is [2, 0]; use fractions"),
        ("{a: {matte: m.png, fixes: [{at: 0, add: [0, 0]}]}}", "correct a pick, not a matte"),
        ("{a: {matte: short/%04d.png}}", "subjects.a.matte has 3 frames and the input has 8"),
        ("{a: {matte: gone.png}}", "subjects.a.matte: "),
        ("{guest: {pick: dog}}\nfocus: gest", "line 2: focus is 'gest'; did you mean guest?"),
        ("{guest: {pick: dog}}\nfocus: zzz", "use guest, a disparity"),
    ],
)
def test_a_mistake_gets_one_line(plan, subjects, message):
    with pytest.raises(InputError) as caught:
        plan(f"subjects: {subjects}")
    assert message in str(caught.value) and "\n" not in str(caught.value)


def test_a_changed_matte_changes_the_render_but_not_the_depth(plan, tmp_path):
    before = plan(JOB)
    keys = before.depth_key, before.key, request_key(before)
    cv2.imwrite(str(tmp_path / "mattes" / "0003.png"), np.full((8, 12), 255, np.uint8))
    after = plan(JOB)
    assert after.depth_key == keys[0] and after.key != keys[1] and request_key(after) != keys[2]


def test_no_output_replaces_a_matte(plan, tmp_path):
    job = plan(JOB, f"output={tmp_path}/mattes/%04d.png").job
    with pytest.raises(InputError, match="input"):
        render(job, overwrite=True)


def test_a_batch_fills_in_mattes_and_sweeps_a_subject(plan, tmp_path):
    (tmp_path / "batch.yaml").write_text(
        "defaults:\n  subjects: {a: {pick: dog}}\n  focus: a\n"
        "jobs:\n- input: clip.mp4\n  subjects:\n    a:\n      matte: {stem}.png\n"
        "sweep:\n  subjects.a.depth: [0.2, 0.8]"
    )
    assert [job.subjects for job in open_batch(tmp_path / "batch.yaml").jobs()] == [
        {"a": SubjectSettings(depth=depth, matte=str(tmp_path / "clip.png"))}
        for depth in (0.2, 0.8)
    ]
