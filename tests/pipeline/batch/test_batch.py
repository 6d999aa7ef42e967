import json
from pathlib import Path

import pytest

from focuspull.models.runtime.hub import HubError
from tests.support.clips import read_frames, write_clip
from tests.support.jobs import run, write_halves

DEFAULTS = "defaults: {depth: {source: depth.png}, render: {engine: classical}, focus: 1}\n"


@pytest.fixture(autouse=True)
def folder(tmp_path):
    folder = tmp_path / "shoot [1] {day}"
    for name in ("a", "b"):
        write_clip(folder / "clips" / f"{name}.mp4", frames=4)
    (folder / "clips" / "notes.txt").write_text("not a clip")
    write_halves(folder / "depth.png")
    return folder


@pytest.fixture
def batch(folder):
    def batch(text, *flags):
        (folder / "batch.yaml").write_text(DEFAULTS + text)
        return run("batch", folder / "batch.yaml", *flags)

    return batch


def statuses(folder):
    jobs = json.loads((folder / "batch.record.json").read_text())["jobs"]
    return {Path(job["output"]).name: job["status"] for job in jobs}


def test_a_glob_times_a_sweep(batch, folder, capsys):
    text = (
        "jobs:\n  - input: clips/*.mp4\n    output: out/{stem}_{blur}_{blades}.mp4\n"
        "sweep: {blur: [10, f/2.8], lens: {blades: [6]}}"
    )
    names = [f"{stem}_{blur}_6.mp4" for stem in "ab" for blur in ("10", "f2.8")]
    assert batch(text, "--dry-run") == 0
    plan = capsys.readouterr().out
    assert all(name in plan for name in names) and "4 pending" in plan
    assert sorted(path.name for path in folder.iterdir()) == ["batch.yaml", "clips", "depth.png"]
    assert batch(text) == 0
    assert statuses(folder) == dict.fromkeys(names, "done")
    assert all(len(read_frames(folder / "out" / name)) == 4 for name in names)


def test_a_second_run_renders_only_what_changed(batch, folder):
    assert batch("jobs: [clips]") == batch("jobs: [clips]") == 0
    assert statuses(folder) == {"a_focuspull.mp4": "skipped", "b_focuspull.mp4": "skipped"}
    write_clip(folder / "clips" / "b.mp4", frames=5)
    assert batch("jobs: [clips]") == 0
    assert statuses(folder) == {"a_focuspull.mp4": "skipped", "b_focuspull.mp4": "done"}
    assert batch("jobs: [{input: clips, blur: 5}]") == 0
    assert set(statuses(folder).values()) == {"done"}


def test_an_output_that_someone_edited_is_not_replaced_unasked(batch, folder):
    assert batch("jobs: [clips/a.mp4]") == 0
    output = folder / "clips" / "a_focuspull.mp4"
    output.write_bytes(b"graded")
    assert batch("jobs: [clips/a.mp4]") == 2
    assert output.read_bytes() == b"graded"
    assert batch("jobs: [clips/a.mp4]", "--overwrite") == 0
    assert len(read_frames(output)) == 4


def test_one_bad_clip_does_not_stop_the_rest(batch, folder, capsys):
    (folder / "clips" / "a.mp4").write_bytes(b"broken")
    assert batch("jobs: [clips]") == 1
    assert statuses(folder) == {"a_focuspull.mp4": "failed", "b_focuspull.mp4": "done"}
    assert "1 failed, 1 done" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("jobs: [clips/a.mp4, {input: clips/b.mp4, blurr: 3}]", "line 2: unknown key 'blurr'"),
        ("jobs: [{input: clips, output: same.mp4}]", "several jobs write"),
        ("jobs: [{input: clips, output: '{name}.mp4'}]", "use {stem}"),
        ("jobs: [{input: clips/a.mp4, output: clips/b.mp4}, clips/b.mp4]", "also an input"),
        ("jobs: [clips/a.mp4, clips/*.mov]", "no clip at"),
        ("jobs: [clips]\nsweep: {blur: 3}", "must list values"),
        ("jobs: [clips]\nsweep: {lens.gamma: [2, 9]}", "lens.gamma is 9"),
        ("job: [clips]", "did you mean jobs?"),
    ],
)
def test_a_mistake_in_the_file_stops_the_batch_before_it_starts(
    batch, folder, capsys, text, message
):
    assert batch(text, "--overwrite") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert len(list(folder.rglob("*.mp4"))) == 2


def test_only_a_numbered_image_is_a_sequence(batch, folder, capsys):
    (folder / "clips" / "a.mp4").rename(folder / "clips" / "50%done.mp4")
    for number in (1, 2):
        write_halves(folder / f"take_{number:02d}.png")
    jobs = "".join(
        f"  - {{input: '{source}', output: 'out/{{stem}}.mp4'}}\n"
        for source in ("clips/50%d*.mp4", "take_%02d.png")
    )
    assert batch(f"jobs:\n{jobs}", "--dry-run") == 0
    plan = capsys.readouterr().out
    assert "out/50%done.mp4" in plan and "out/take.mp4" in plan


def test_a_silent_hub_is_asked_once_and_fails_only_its_own_jobs(batch, monkeypatch, capsys):
    asked = []

    def fetch(model, *_, **__):
        asked.append(model)
        raise HubError("nothing came")

    monkeypatch.setattr("focuspull.models.depth.fetch", fetch)
    estimated = "{input: clips, output: '{stem}.mkv', depth: {source: null, model: maker/model}}"
    assert batch(f"jobs: [{estimated}, clips/a.mp4]", "--dry-run") == 1
    assert asked == ["maker/model"]
    assert "2 failed, 1 pending" in capsys.readouterr().out
