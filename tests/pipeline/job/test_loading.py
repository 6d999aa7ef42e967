import dataclasses
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from focuspull.models.errors import InputError
from focuspull.pipeline import load_job
from focuspull.pipeline.job.loading import LOOKS, looks, schema
from focuspull.pipeline.job.schema import Job

CLEAN = """\
input: "clips/café 50%.mov"
range: {start: 1:02.5, end: 00:01:30:12}
focus:
  - {at: 0, to: [0.30, 0.55]}
  - at: 2.5s
    to: far
    ease: linear
lens:
  gamma: 2.5  # a comment
depth:
  steady: false
render:
  engine: classical
"""


@pytest.fixture
def load(tmp_path):
    def load(content, *overrides):
        path = tmp_path / "job.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_job(path, overrides)

    return load


def meaning(job):
    from focuspull.pipeline.job.schedule import read_cues

    cues = [(c.at.value, c.to, c.ease) for c in read_cues("focus", job.focus)]
    return dataclasses.replace(job, focus=cues)


def test_times_stay_as_typed_and_paths_start_at_the_file(load, tmp_path):
    job = load(CLEAN)
    assert (job.range.start, job.range.end) == ("1:02.5", "00:01:30:12")
    assert job.input == str(tmp_path / "clips/café 50%.mov")
    assert (job.lens.gamma, job.depth.steady) == (2.5, False)
    assert load(CLEAN, "input=a: b #1.mov").input == "a: b #1.mov"


@pytest.mark.parametrize(
    "typed",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n  gamma: ", "\n\tgamma:\t"),
        CLEAN.replace("\n  ", "\n\u00a0\u00a0"),
        CLEAN.replace("\n    ", "\n\t\t").replace("\n  ", "\n\t"),
        CLEAN.replace('"c', "“c").replace('v"', "v”"),
        CLEAN.replace("clips/", "clips\\").replace('"', "'"),
        CLEAN.replace("far", "FAR").replace("linear", "Linear").replace("2.5s", "2.5S"),
        CLEAN.replace("classical", "CLASSICAL").replace("false", "No").replace("lens", "Lens"),
        CLEAN.replace("gamma: 2.5", "gamma: 2,5").replace("2.5s", "2,5s"),
        CLEAN.replace("at: 0", "at:0"),
        CLEAN.replace("lens:\n  gamma", "lens.gamma"),
        f"```yaml\n{CLEAN}```\n",
    ],
    ids=range(17),
)
def test_a_file_as_people_save_it_means_the_same(load, typed):
    assert typed != CLEAN
    assert meaning(load(typed)) == meaning(load(CLEAN))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "blur: 3\nlens:\n  blade: 6",
            "line 3: unknown key 'lens.blade'; did you mean lens.blades",
        ),
        ("gamma: 3", "did you mean lens.gamma"),
        ("blur: 3\nlens: {gamma: 9}", "line 2: lens.gamma is 9"),
        ("lens: {blades: many}", "line 1: lens.blades: 'many' is not a number"),
        ("lens: 3", "lens is a section"),
        (
            "\nfocus: [{at: 0, too: far}]",
            "line 2: unknown key 'too' in focus cue 1; did you mean to",
        ),
        ("focus: [{to: 0}, {to: 1}]", "focus cue 2 has no `at`"),
        ("focus:\n- {at: 2,5s, to: far}", "line 2: a comma splits the value at ',5s'"),
        ("focus:\n- {at: soon, to: far}", "line 2: focus cue 1, at: 'soon' is not a time"),
        ("blur: 1,000", "thousands or a decimal"),
        ("blur: 1\nblur: 2", "line 2: blur is given twice"),
        ("look: vintag", "did you mean vintage"),
        ("focus: [0.3, 0.5\nblur: 3", "line 1: "),
        ('input: "C:\\new\\take.mov"', "line 1: a backslash escapes"),
        ("blur: 3\ninput: café.mov".encode("cp1252"), "line 2: not UTF-8"),
        ("focus:\n  - at: 0\n\tto: far", "with spaces or with tabs, not both"),
        ("- 1", "expected keys and values"),
        ("blur: !!python/name:math.pi", "tags"),
        ("input: http://localhost/a.mp4", "is an address"),
        ("blur: " + "[" * 5000, "nested over 12 deep"),
        ("#" * (2 << 20), "over 1 MiB"),
        ("blur:\n" + "- {at: 0, to: 1}\n" * 1001, "use 1000 at most"),
        (
            "a0: &a0 [1]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)),
            "over 100,000 values",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_gets_one_line_with_its_place(load, content, message):
    with pytest.raises(InputError) as caught:
        load(content)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("text", ["${oc.env:SECRET}", "\\${oc.env:SECRET}", "${", "${blur}"])
def test_a_job_cannot_read_the_environment(load, monkeypatch, text):
    monkeypatch.setenv("SECRET", "hidden")
    job = load(f"encode:\n  options:\n    title: '{text}'", f"output={text}")
    assert job.output == job.encode.options["title"] == text


def test_a_look_lies_under_the_file_and_overrides_lie_over_it(load):
    vintage = load_job(overrides=["look=vintage"]).lens
    assert vintage != Job().lens
    job = load("look: vintage\nlens: {blades: 11, gamma: 3}", "lens.gamma=4")
    assert job.lens == dataclasses.replace(vintage, blades=11, gamma=4)


def test_an_override_can_edit_one_cue(load):
    assert load(CLEAN, "focus.1.to=near").focus[1]["to"] == "near"
    with pytest.raises(InputError, match="names no cue"):
        load(CLEAN, "focus.2.to=near")


def test_the_shipped_files_load_and_the_defaults_file_is_true():
    for path in (LOOKS.parent / "examples").glob("*.yaml"):
        if path.stem != "batch":
            assert load_job(path).input
    assert all(load_job(overrides=[f"look={name}"]).look == name for name in looks())
    defaults = LOOKS.parent / "defaults.yaml"
    assert load_job(defaults) == Job()
    manual = (Path(__file__).parents[3] / "docs" / "job-file.md").read_text()
    lens = (Path(__file__).parents[3] / "docs" / "lens.md").read_text()
    manual += lens.replace("| `", "| `lens.")
    assert [key for key in schema() if f"`{key}`" not in manual] == []


@given(st.floats(1, 5), st.integers(3, 12), st.lists(st.floats(0, 1), min_size=2, max_size=2))
def test_overrides_keep_their_values(gamma, blades, point):
    job = load_job(overrides=[f"lens.gamma={gamma!r}", f"lens.blades={blades}", f"focus={point!r}"])
    assert (job.lens.gamma, job.lens.blades) == (gamma, blades)
    assert [float(value) for value in job.focus] == point


@given(
    st.sampled_from(sorted(schema())),
    st.text(max_size=10) | st.text("[]{}:,.-'\"$?*&0123456789 atofe", max_size=16),
)
def test_any_override_is_taken_or_refused_clearly(key, value):
    try:
        assert isinstance(load_job(overrides=[f"{key}={value}"]), Job)
    except InputError as error:
        assert str(error)
