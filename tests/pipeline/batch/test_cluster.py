import json
import os
import pickle
import signal
import subprocess
import time
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from focuspull.models import depth as depth_models
from focuspull.models.errors import InputError
from focuspull.models.runtime import devices
from focuspull.models.runtime.hub import NotServed
from focuspull.pipeline import load_job
from focuspull.pipeline.batch.cluster import _sent_plans, _slots
from focuspull.pipeline.batch.shared_clip import split_points
from focuspull.pipeline.batch.worker import Worker
from focuspull.pipeline.job.plan import make_plan
from focuspull.stages.cues import Cue
from tests.support.clips import read_frames, read_rgb, read_sound, write_clip
from tests.support.jobs import run, shots, start, write_halves

SETTINGS = """
  depth: {source: depth.png}
  render: {engine: classical}
  encode: {codec: ffv1}
  blur: 5px
  focus: [{at: 0, to: 1}, {at: 2s, to: 0.2}]
"""


def node(**resources):
    return {"Alive": True, "Resources": resources}


def test_one_actor_for_each_gpu_or_cpu_slot():
    nodes = [node(CPU=16.0, GPU=2.0), node(CPU=2.0)]
    assert _slots(nodes, on_cpu=False) == [{"num_cpus": 8, "num_gpus": 1}] * 2
    assert _slots(nodes, on_cpu=True) == [{"num_cpus": 4}] * 4 + [{"num_cpus": 1}] * 2


def test_only_nvidias_gpus_count():
    mac = node(CPU=8.0, GPU=1.0, **{"accelerator_type:M2-Pro": 1.0})
    tesla = node(CPU=4.0, GPU=1.0, **{"accelerator_type:M60": 1.0})
    assert _slots([mac], on_cpu=False) == [{"num_cpus": 4}] * 2
    assert _slots([mac, tesla], on_cpu=False) == [
        {"num_cpus": 4, "num_gpus": 1, "accelerator_type": "M60"}
    ]


@pytest.fixture
def send(tmp_path):
    """What a driver sends to a cluster with a GPU."""
    clip = write_clip(tmp_path / "clip.mp4", frames=2)

    def send(*settings, slot=(("num_gpus", 1),)):
        plan = make_plan(load_job(overrides=[f"input={clip}", *settings]), here=False)
        return pickle.loads(pickle.dumps(_sent_plans([plan], [dict(slot)])[0]))

    depth_models._locate.cache_clear()
    yield send
    depth_models._locate.cache_clear()


@pytest.mark.parametrize("device", ["cuda", "cuda:1"])
def test_only_the_worker_needs_a_gpu_and_it_uses_its_own(send, monkeypatch, device):
    monkeypatch.setattr(devices, "_gpus", lambda: (0, "this machine has no NVIDIA driver"))
    sent = send(f"render.device={device}")
    with pytest.raises(InputError, match=f"is {device}, but Ray finds no NVIDIA GPU"):
        send(f"render.device={device}", slot=[("num_cpus", 1)])
    monkeypatch.setattr(devices, "_gpus", lambda: (1, ""))
    monkeypatch.setattr(devices, "_fault", lambda gpu: "")
    plan = sent.accepted()
    assert plan.device == "cuda:0"
    assert devices.resolve_device(plan.job.render.device) == "cuda:0"


def test_a_worker_uses_the_drivers_model_or_fails(send, monkeypatch, tmp_path):
    def worker_gets(fetch):
        depth_models._locate.cache_clear()
        monkeypatch.setattr(depth_models, "fetch", fetch)

    def refuse(*_, **__):
        raise NotServed("there is no connection")

    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    monkeypatch.delenv("FOCUSPULL_DEPTH_MODEL")
    weights = tmp_path / "model.safetensors"
    weights.write_bytes(b"the driver's")
    worker_gets(lambda *_, **__: tmp_path)
    sent = send("render.device=cpu")
    os.utime(weights, (1, 1))
    plan = sent.accepted()
    assert (plan.job.depth.model, plan.key) == (depth_models.DEFAULT_MODEL, sent.key)
    weights.write_bytes(b"newer ones")
    assert "other depth weights than the driver" in Worker(1).run("whole", sent).error
    worker_gets(refuse)
    assert Worker(1).run("whole", sent) == (None, "there is no connection", [])


def test_a_clip_is_split_into_long_parts_and_never_in_mid_move():
    focus = SimpleNamespace(focus=[Cue(0, 1), Cue(29.5, 0)], blur=[])
    plan = SimpleNamespace(
        has_action=False,
        start=0,
        stop=1000,
        focus=focus,
        clip=SimpleNamespace(times=np.arange(1000) / 10),
    )
    assert split_points(plan, [0, 50, 300, 320, 400, 700, 990], workers=2) == [320, 700]
    assert split_points(SimpleNamespace(has_action=True), [320, 700], workers=2) == []


def working_actor(process):
    while process.poll() is None:
        for child in psutil.Process(process.pid).children(recursive=True):
            try:
                if child.cmdline()[:1] == ["ray::Worker.run"]:
                    return child
            except psutil.Error:
                continue
        time.sleep(0.02)
    raise AssertionError("the batch ended before any worker was seen")


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="splitting needs two slots")
def test_a_shared_take_survives_a_killed_worker_and_equals_a_plain_render(tmp_path):
    pytest.importorskip("ray")
    write_clip(tmp_path / "long.mkv", frames=260, draw=shots(260), audio="flac")
    write_halves(tmp_path / "depth.png")
    for name in ("plain", "ray"):
        text = f"defaults:{SETTINGS}jobs: [{{input: long.mkv, output: {name}.mkv}}]"
        (tmp_path / f"{name}.yaml").write_text(text)
    assert run("batch", tmp_path / "plain.yaml") == 0

    environment = os.environ | {"RAY_USAGE_STATS_ENABLED": "0", "HOME": str(tmp_path)}
    environment["FOCUSPULL_CACHE_GB"] = "0"
    process = start(
        "batch", tmp_path / "ray.yaml", "--ray", stderr=subprocess.PIPE, text=True, env=environment
    )
    try:
        assert any("frames 48 to 95" in line for line in process.stderr)
        family = psutil.Process(process.pid).children(recursive=True)
        assert not [child for child in family if "dashboard.py" in " ".join(child.cmdline())]
        working_actor(process).send_signal(signal.SIGKILL)
        said = process.communicate(timeout=300)[1]
    finally:
        process.terminate()
    assert process.returncode == 0, said
    assert said.count("a worker died") == 1
    # Four pieces were still to come, and at most one is drawn again.
    assert said.count("rendering frames") in (4, 5) and "frames 240 to 259" in said
    assert not list(tmp_path.glob(".ray.mkv*"))
    assert json.loads((tmp_path / "ray.record.json").read_text())["jobs"][0]["status"] == "done"
    plain, split = tmp_path / "plain.mkv", tmp_path / "ray.mkv"
    assert np.array_equal(read_rgb(split), read_rgb(plain))
    assert [f.time for f in read_frames(split)] == [f.time for f in read_frames(plain)]
    assert np.array_equal(read_sound(split)[1], read_sound(plain)[1])
