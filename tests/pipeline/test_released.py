"""What the last release wrote keeps opening, whatever has changed since."""

import dataclasses
import json
import os
import shutil
from pathlib import Path

import pytest

from focuspull.models import depth as depth_models
from focuspull.pipeline import load_job
from focuspull.pipeline.batch import finished
from focuspull.pipeline.batch.batchfile import open_batch
from focuspull.pipeline.job import loading
from focuspull.pipeline.job.plan import make_plan
from focuspull.stages import steady
from focuspull.stages.storage.cache import DepthCache
from tests.support.jobs import run

RELEASED = Path(__file__).parents[1] / "support" / "released"
AS_READ = json.loads((RELEASED / "as_read.json").read_text())


@pytest.fixture(autouse=True)
def shoot(tmp_path, monkeypatch):
    shoot = shutil.copytree(RELEASED, tmp_path / "shoot")
    for name, time in json.loads((shoot / "mtimes.json").read_text()).items():
        os.utime(shoot / name, ns=(time, time))
    monkeypatch.setenv("FOCUSPULL_CACHE_DIR", str(shoot / "cache"))
    finished._defaults.cache_clear()
    yield shoot
    finished._defaults.cache_clear()


def statuses(shoot, capsys):
    """What a run would do with the two jobs that estimate depth."""
    assert run("batch", shoot / "batch.yaml", "--dry-run") == 0
    return [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:3]]


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def upgrade(shoot, monkeypatch):
    """Become a release with other weights, another analysis and another look."""
    (shoot / "weights").write_bytes(os.urandom(8))
    monkeypatch.setattr(depth_models, "BUILTIN_WEIGHTS", shoot / "weights")
    monkeypatch.setattr(steady, "REVISION", steady.REVISION + 1)
    (shoot / "looks").mkdir(exist_ok=True)
    (shoot / "looks" / "vintage.yaml").write_text(f"lens: {{blades: {steady.REVISION + 6}}}")
    monkeypatch.setattr(loading, "LOOKS", shoot / "looks")
    finished._defaults.cache_clear()


def test_a_job_file_means_what_it_did(shoot):
    job = load_job(shoot / "job.yaml")
    assert job.input == str(shoot / "clip.mp4")
    now = dataclasses.asdict(job)
    for key, then in AS_READ["job"].items():
        assert (now[key] | then if isinstance(then, dict) else then) == now[key]


def test_a_depth_entry_hits_for_the_same_weights_and_analysis_only(shoot, monkeypatch):
    def entry(*settings):
        return DepthCache(make_plan(load_job(shoot / "job.yaml", settings)).depth_key)

    monkeypatch.setattr(depth_models, "identity", lambda model: finished._BUILTIN)
    monkeypatch.setattr(steady, "REVISION", 2)
    disparity, motion = entry().read_frame(1)
    then = AS_READ["frame"]
    assert list(disparity.shape) == then["shape"] and motion.cut == then["cut"]
    assert disparity[::54, ::96].tolist() == then["disparity"]
    assert motion.flow[::9, ::16].tolist() == then["flow"]
    assert not entry("depth.quality=best").read_frame(1)
    monkeypatch.setattr(steady, "REVISION", 3)
    assert not entry().read_frame(1)


def test_a_finished_batch_is_skipped_by_every_later_release(shoot, monkeypatch, capsys):
    text = (shoot / "batch.yaml").read_text()
    (shoot / "batch.yaml").write_text(text[: text.rindex("  - input")])
    outputs = {file: file.stat().st_mtime_ns for file in (shoot / "out").iterdir()}
    assert statuses(shoot, capsys) == ["skipped", "skipped"]
    for _ in ("the released keys", "the keys that replace them"):
        upgrade(shoot, monkeypatch)
        assert run("batch", shoot / "batch.yaml") == 0
        assert capsys.readouterr().out.endswith("\n2 skipped\n")
    assert outputs == {file: file.stat().st_mtime_ns for file in outputs}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("gamma: 3", "gamma: 4"),
        ("gamma: 3, ", ""),
        ("{model: builtin}", "{model: builtin, quality: best}"),
    ],
)
def test_a_job_that_asks_for_something_else_is_redone(shoot, capsys, old, new):
    edit(shoot / "batch.yaml", old, new)
    assert statuses(shoot, capsys) == ["skipped", "pending"]


def test_a_job_with_its_own_maps_is_recognised_where_it_was_run(shoot):
    plan = make_plan(open_batch(shoot / "batch.yaml").jobs()[2])
    key = finished.request_key(plan)
    plan.job.depth.source = "/tmp/shoot/depth.png"
    record = json.loads((shoot / "batch.record.json").read_text())
    assert record["finished"]["out/clip_mapped.mp4"]["job"] in finished.released_keys(plan)
    assert finished.request_key(plan) == key
