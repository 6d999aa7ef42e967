import json

import numpy as np
import pytest
import torch
from huggingface_hub import constants

from focuspull.models import depth as depth_models
from focuspull.models.runtime import devices, hub
from focuspull.pipeline.cli import checkup
from tests.support.jobs import run


@pytest.fixture(autouse=True)
def small_and_offline(monkeypatch, tmp_path):
    monkeypatch.setattr(checkup, "SIZES", ((160, 90),))
    monkeypatch.setattr(checkup, "TIMED_SECONDS", 0)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(hub, "_download", lambda model: pytest.fail(f"{model} was asked for"))
    monkeypatch.delenv("FOCUSPULL_DEPTH_MODEL")


@pytest.fixture
def no_gpu(monkeypatch):
    monkeypatch.setattr(devices, "_has_driver", lambda: False)
    monkeypatch.setattr(devices, "_gpus", lambda: (0, "this machine has no NVIDIA driver"))
    monkeypatch.setattr(devices, "_is_apple_silicon", lambda: False)


@pytest.fixture
def machine(monkeypatch):
    pytest.importorskip("cupy")
    from tests.support.simulated_gpu import simulate

    monkeypatch.setattr("focuspull.models.renderer.hybrid.tiles.GPU_TILE", 64)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda gpu: f"Simulated {gpu}")
    with simulate(gpus=2) as machine:
        yield machine


def report(capsys, status):
    assert run("doctor", "--json") == status
    found = json.loads(capsys.readouterr().out)
    assert found["ok"] == (status == 0)
    return found


def download(folder, model):
    home = folder / f"models--{model.replace('/', '--')}"
    for name, text in ("refs/main", "c"), ("snapshots/c/model.safetensors", ""):
        (home / name).parent.mkdir(parents=True)
        (home / name).write_text(text)


def test_it_reports_versions_models_and_speed_without_downloading(no_gpu, tmp_path, capsys):
    download(tmp_path, depth_models.BACKBONE)
    found = report(capsys, 0)
    assert found["versions"]["numpy"] == np.__version__
    here = {model["name"]: bool(model["path"]) for model in found["models"]}
    assert here[depth_models.BACKBONE] and not here[depth_models.DEFAULT_MODEL]
    (cpu,) = found["devices"]
    assert (cpu["device"], cpu["size"]) == ("cpu", [160, 90]) and cpu["fps"] > 0
    assert run("doctor") == 0
    assert "fps at 160x90" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("spoil", "problem"),
    [
        (lambda image: image, "the wall is not blurred"),
        (lambda image: image * 0, "the ball, which is in focus, is not sharp"),
        (lambda image: image * np.nan, "its picture is not all numbers"),
    ],
)
def test_a_wrong_picture_on_the_cpu_fails(no_gpu, monkeypatch, capsys, spoil, problem):
    monkeypatch.setattr(checkup, "render_inputs", lambda inputs, *_: [spoil(inputs[0].image)])
    assert report(capsys, 1)["devices"][0]["problem"] == problem


def test_each_gpu_is_held_against_the_cpu(machine, capsys):
    _, *gpus = report(capsys, 0)["devices"]
    assert [(gpu["device"], gpu["name"]) for gpu in gpus] == [
        (f"cuda:{n}", f"Simulated {n}") for n in (0, 1)
    ]
    assert all(0 < gpu["difference"] < checkup.TOLERANCE and gpu["fps"] > 0 for gpu in gpus)
    assert {machine.streams[entry.stream].gpu for entry in machine.log} == {0, 1}


def test_a_gpu_that_is_slightly_wrong_or_unusable_fails(machine, monkeypatch, capsys):
    def render(inputs, engine, device, real=checkup.render_inputs):
        return (picture + 0.002 * (device != "cpu") for picture in real(inputs, engine, "cpu"))

    monkeypatch.setattr(checkup, "render_inputs", render)
    monkeypatch.setattr(devices, "_fault", lambda gpu: "CuPy is missing" * gpu)
    assert run("doctor") == 1
    cpu, first, second = capsys.readouterr().out.splitlines()[-3:]
    assert "lens ok" in cpu and second.endswith("FAILED: CuPy is missing")
    assert first.endswith("FAILED: its picture differs from the CPU's by up to 0.002")


def test_a_gpu_that_torch_cannot_see_is_named(machine, capsys):
    machine.gpus = 0
    assert report(capsys, 1)["devices"][1]["problem"] == "this build of torch finds no GPU"


@pytest.mark.parametrize(("flip", "fell_back"), [(False, False), (True, False), (False, True)])
def test_apples_gpu_is_checked_by_its_depth(no_gpu, monkeypatch, tmp_path, capsys, flip, fell_back):
    def load(model, device):
        rows = slice(None, None, -1 if flip and device == "mps" else 1)
        return lambda rgb: rgb[rows, :, 0].astype(np.float32)

    download(tmp_path, depth_models.BACKBONE)
    monkeypatch.setattr(devices, "network_device", lambda name: "mps")
    monkeypatch.setattr(devices, "_given_up", {"mps"} if fell_back else set())
    monkeypatch.setattr(depth_models, "load_estimator", load)
    _, gpu = report(capsys, int(flip or fell_back))["devices"]
    assert (gpu["device"], gpu["work"], gpu["ok"]) == ("mps", "depth", not (flip or fell_back))
