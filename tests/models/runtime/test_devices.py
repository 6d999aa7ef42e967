"""The choice of devices, on a simulated GPU."""

import logging

import pytest
import torch

from focuspull.models.errors import InputError
from focuspull.models.runtime import devices
from focuspull.models.runtime.devices import network_device, resolve_device
from tests.support.mock_gpu import mock_gpu


@pytest.fixture
def machine(monkeypatch):
    pytest.importorskip("cupy")
    from tests.support.simulated_gpu import simulate

    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.setattr(devices, "_is_installed", lambda name: name == "cupy-cuda13x")
    with simulate(gpus=2) as machine:
        yield machine


def test_a_gpu_that_works_is_used(machine, caplog):
    names = "auto", "cuda", "cuda:1", "cpu"
    assert [resolve_device(name) for name in names] == ["cuda:0", "cuda:0", "cuda:1", "cpu"]
    assert [network_device(name) for name in names] == ["cuda:0", "cuda:0", "cuda:1", "cpu"]
    assert not caplog.records
    with pytest.raises(InputError, match="is cuda:2, but there is no such GPU; use cuda:0, cuda:1"):
        resolve_device("cuda:2")


def without_headers(machine, monkeypatch):
    machine.compiles = False
    return "a trial render on cuda:0 failed (Failed to find CUDA headers. Please install them.)"


def with_wrong_results(machine, monkeypatch):
    scatter = "focuspull.models.renderer.cuda.backend.scatter"
    monkeypatch.setattr(scatter, lambda stream, image, *_, **__: image)
    return "a trial render on cuda:0 failed (a point of light did not become a disc)"


def without_cupy(machine, monkeypatch):
    monkeypatch.setattr(devices.importlib.util, "find_spec", lambda name: None)
    return "CuPy is missing (pip install 'focuspull[cuda13]')"


def with_another_cudas_cupy(machine, monkeypatch):
    machine.compiles = False
    monkeypatch.setattr(torch.version, "cuda", "12.6")
    return (
        "a trial render failed, and cupy-cuda13x is for another CUDA than torch's "
        "(pip uninstall cupy-cuda13x, pip install 'focuspull[cuda12]')"
    )


def with_a_gpu_too_old_for_torch(machine, monkeypatch):
    def ones(*_):
        raise RuntimeError("no kernel image")

    monkeypatch.setattr(torch, "ones", ones)
    return "a trial sum in torch on cuda:0 failed (no kernel image)"


def without_a_gpu(machine, monkeypatch):
    machine.gpus = 0
    return "this build of torch finds no GPU"


@pytest.mark.parametrize(
    ("spoil", "networks"),
    [
        (without_headers, "cuda:0"),
        (with_wrong_results, "cuda:0"),
        (without_cupy, "cuda:0"),
        (with_another_cudas_cupy, "cuda:0"),
        (with_a_gpu_too_old_for_torch, "cpu"),
        (without_a_gpu, "cpu"),
    ],
)
def test_auto_renders_on_the_cpu_and_cuda_is_refused(machine, monkeypatch, caplog, spoil, networks):
    cause = spoil(machine, monkeypatch)
    assert resolve_device("auto") == resolve_device("auto") == "cpu"
    assert network_device("auto") == networks
    said = "using the CPU" if networks == "cpu" else "depth runs on the GPU but the lens on the CPU"
    assert caplog.record_tuples == [("focuspull", logging.WARNING, f"{said}, because {cause}")]
    with pytest.raises(InputError) as refusal:
        resolve_device("cuda")
    assert str(refusal.value) == f"render.device is cuda, but {cause}; use cpu or auto"


def test_without_a_driver_auto_is_silent_and_cuda_is_refused(machine, monkeypatch, caplog):
    monkeypatch.setattr(devices, "_has_driver", lambda: False)
    assert resolve_device("auto") == "cpu" and not caplog.records
    with pytest.raises(InputError, match="is cuda, but this machine has no NVIDIA driver; use cpu"):
        resolve_device("cuda")


def test_gpu_tests_skip_only_where_no_gpu_is_expected(machine, monkeypatch):
    from tests.models.renderer.cuda.test_gpu import need_gpu

    monkeypatch.delenv("FOCUSPULL_REQUIRE_GPU", raising=False)
    machine.compiles = False
    outcomes = pytest.fail.Exception, pytest.skip.Exception

    def outcome():
        with pytest.raises(outcomes) as raised:
            need_gpu()
        return raised.type

    assert outcome() is pytest.fail.Exception
    monkeypatch.setattr(devices, "_gpus", lambda: (0, "there is none"))
    assert outcome() is pytest.skip.Exception
    monkeypatch.setenv("FOCUSPULL_REQUIRE_GPU", "1")
    assert outcome() is pytest.fail.Exception


@pytest.fixture
def mac(monkeypatch):
    monkeypatch.setattr(devices, "_has_driver", lambda: False)
    monkeypatch.setattr(devices, "_gpus", lambda: (0, "this machine has no NVIDIA driver"))
    monkeypatch.setattr(devices, "_is_apple_silicon", lambda: True)
    monkeypatch.setattr(devices, "_torch_fault", devices._torch_fault.__wrapped__)
    with mock_gpu("mps") as gpu:
        yield gpu


def test_a_mac_runs_the_networks_on_its_gpu_if_that_computes(mac):
    assert [network_device(name) for name in ("auto", "mps", "cpu")] == ["mps", "mps", "cpu"]
    mac.failure = RuntimeError
    assert network_device("auto") == "cpu"
