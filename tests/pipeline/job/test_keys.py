import dataclasses

import pytest

from focuspull.pipeline import load_job
from focuspull.pipeline.job import keys
from focuspull.pipeline.job.plan import make_plan
from tests.support.clips import write_clip


@pytest.fixture
def plan(tmp_path):
    clip = write_clip(tmp_path / "clip.mp4", frames=2)

    def plan(*settings, device="cpu"):
        made = make_plan(load_job(overrides=[f"input={clip}", *settings]))
        return dataclasses.replace(made, device=device)

    return plan


def test_maps_of_different_sizes_have_different_entries(plan, tmp_path):
    model = f"depth.model={tmp_path}"
    assert plan(model).depth_key != plan(model, device="cuda:0").depth_key
    assert plan(model, device="mps").depth_key == plan(model, device="cuda:1").depth_key
    assert plan().depth_key == plan(device="cuda:0").depth_key


def test_naming_the_model_or_the_device_that_would_run_keeps_the_pieces(plan):
    assert plan().key == plan("depth.model=builtin", "render.device=cpu").key
    assert plan().key != plan("lens.blades=5").key


@pytest.mark.parametrize(
    "name", ["models/weights/new.onnx", "models/renderer/cuda/source/a.cu", "stages/render.py"]
)
def test_pieces_from_another_release_are_not_joined(plan, tmp_path, monkeypatch, name):
    monkeypatch.setattr(keys, "_ROOT", tmp_path)
    monkeypatch.setattr("focuspull.pipeline.job.plan.release", keys.release.__wrapped__)
    (tmp_path / name).parent.mkdir(parents=True)
    (tmp_path / name).write_text("one")
    before = plan().key, plan().depth_key
    (tmp_path / name).write_text("two")
    assert plan().key != before[0] and plan().depth_key == before[1]


def test_a_key_that_a_later_release_adds_changes_no_request():
    job = load_job(overrides=["lens.blades=5", "encode.options.tune=film", "blur=30"])
    assert keys.changed(job, load_job()) == {
        "lens": {"blades": 5},
        "encode": {"options": {"tune": "film"}},
    }
