"""Networks on a mock GPU: one thread uses it, and each has a way back to the CPU."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

from focuspull.models.runtime.inference import DeviceModel
from tests.support.mock_gpu import mock_gpu


@pytest.fixture(params=["mps", "cuda:1"])
def gpu(request):
    with mock_gpu(request.param) as gpu:
        yield gpu


def doubler(device):
    layer = torch.nn.Linear(1, 1, bias=False)
    layer.weight.data.fill_(2)
    return layer


def double(model, number):
    return model.run(lambda network, x: [network(x[0])], (torch.tensor([number * 1.0]),))[0].item()


def out_of_memory():
    return torch.OutOfMemoryError("out of memory")


def test_one_thread_loads_runs_and_frees_every_network_on_a_gpu(gpu):
    together = threading.Barrier(4, timeout=30)

    def use(_):
        with gpu:  # So that this thread would be noted, if it touched the GPU.
            together.wait()
            model = DeviceModel("it", doubler, gpu.name)
            answers = [double(model, n) for n in range(20)]
            assert model.device == gpu.name and gpu.allocations
            model.leave_gpu()
            return answers, threading.current_thread()

    with ThreadPoolExecutor(4) as pool:
        answers, callers = zip(*pool.map(use, range(4)), strict=True)
    assert answers == (list(range(0, 40, 2)),) * 4
    assert len(gpu.threads) == 1 and gpu.threads.isdisjoint(callers) and not gpu.allocations


def test_the_cpu_runs_calls_side_by_side():
    model, together = DeviceModel("it", doubler, "cpu"), threading.Barrier(2, timeout=30)
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(model.run, [lambda _: together.wait()] * 2)) == {0, 1}


@pytest.mark.parametrize("when", ["at load", "later"])
def test_a_gpu_that_fails_is_left_for_good_with_one_notice(gpu, caplog, when):
    loads = []
    gpu.failure = out_of_memory if when == "at load" else None
    model = DeviceModel("it", lambda device: loads.append(device) or doubler(device), gpu.name)
    assert double(model, 1) == 2
    gpu.failure = out_of_memory
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(double, [model] * 8, range(8))) == list(range(0, 16, 2))
    assert (model.device, loads) == ("cpu", [gpu.name, "cpu"])
    assert caplog.messages == [f"it moves to the CPU, because {gpu.name} failed (out of memory)"]
    assert len(gpu.threads) == 1 and not gpu.allocations


def test_an_answer_that_is_not_numbers_moves_that_network_alone(gpu):
    model, other = (DeviceModel("it", doubler, gpu.name) for _ in range(2))
    gpu.spoil = lambda tensor: tensor * torch.nan
    assert double(model, 3) == 6
    assert (model.fault, other.device) == ("its answer is not all numbers", gpu.name)


def test_a_fault_that_the_cpu_shares_is_raised_and_the_gpu_is_kept(gpu, caplog):
    model = DeviceModel("it", doubler, gpu.name)
    with pytest.raises(RuntimeError, match="shapes cannot be multiplied"):
        model.run(lambda network, x: network(x), torch.ones(3))
    assert double(model, 1) == 2 and model.device == gpu.name and not caplog.records
    assert len(gpu.threads) == 1
