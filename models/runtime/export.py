"""Write a network's steps as ONNX files. `network.py` runs this in a process of its own."""

from __future__ import annotations

import contextlib
import importlib
import json
import re
import shutil
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.linalg import norm
from torch import Tensor, nn
from torch.onnx import register_custom_op_symbolic  # pyright: ignore[reportPrivateImportUsage]

from .devices import cause
from .sessions import open_session, optimise

OPSET = 20
TOLERANCE, EIGHT_BIT_TOLERANCE = 2e-3, 0.5
"""The most by which an export may differ from torch, as a share of the answer's RMS. The examples
are noise, on which eight bits do much worse than on a picture."""
KEPT_SECONDS = 90 * 86400
"""Exports that are older than this go when another is made."""


class NetworkStep(NamedTuple):
    """One thing that is asked of a network."""

    work: Callable[..., Sequence[Tensor]]
    """Takes the network and tensors."""
    examples: Callable[[Any], Sequence[Sequence[Tensor]]]
    """For a network, two sets of those tensors. An axis in which they differ may have any length.
    The first is traced, and the second shows whether the trace holds for other lengths."""
    eight_bit: str | None = None
    """A pattern for the names of the linear layers that the CPU may run in eight bits."""


class _Traced(nn.Module):
    def __init__(self, network: nn.Module, step: NetworkStep) -> None:
        super().__init__()
        self.network, self.work = network, step.work

    def forward(self, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(self.work(self.network, *tensors))


def _smooth_bicubic(graph: Any, planes: Any, size: Any, *_: Any) -> Any:
    """torch's antialiased bicubic, which its exporter lacks."""
    first_two = graph.op("Constant", value_t=torch.arange(2))
    leading = graph.op("Gather", graph.op("Shape", planes), first_two)
    sizes = graph.op("Concat", leading, size, axis_i=0)
    unused = graph.op("Constant", value_t=torch.empty(0))
    how = {"mode_s": "cubic", "antialias_i": 1, "cubic_coeff_a_f": -0.5, "exclude_outside_i": 1}
    return graph.op("Resize", planes, unused, unused, sizes, **how)


@torch.no_grad()
def export(network: nn.Module, step: NetworkStep, file: Path) -> None:
    traced, (first, second) = _Traced(network, step).eval(), step.examples(network)
    expected = [each.numpy() for each in traced(*second)]
    free = {
        f"input{n}": {
            axis: f"input{n}_{axis}" for axis in range(a.ndim) if a.shape[axis] != b.shape[axis]
        }
        for n, (a, b) in enumerate(zip(first, second, strict=True))
    }
    register_custom_op_symbolic("aten::_upsample_bicubic2d_aa", _smooth_bicubic, OPSET)
    # The newer exporter takes ten times as long, and this is a user's first wait.
    options = {"input_names": list(free), "dynamic_axes": free, "dynamo": False}
    torch.onnx.export(traced, tuple(first), file, opset_version=OPSET, **options)
    feed = dict(zip(free, (each.numpy() for each in second), strict=True))
    if step.eight_bit:
        _check(file, feed, expected, TOLERANCE)
        _quantise(file, step.eight_bit)
    optimise(file)
    _check(file, feed, expected, EIGHT_BIT_TOLERANCE if step.eight_bit else TOLERANCE)


def _quantise(file: Path, pattern: str) -> None:
    import onnx
    from onnxruntime.quantization import quantize_dynamic

    model = onnx.load(file)
    layers = [node.name for node in model.graph.node if re.search(pattern, node.name)]
    # Weights get seven bits, because AVX2's 16-bit sums of products overflow with eight.
    quantize_dynamic(model, file, ["MatMul"], True, reduce_range=True, nodes_to_quantize=layers)


def _check(file: Path, feed: dict[str, np.ndarray], expected: list, tolerance: float) -> None:
    for ours, true in zip(open_session(file).run(None, feed), expected, strict=True):
        if not (ours.shape == true.shape and norm(ours - true) <= tolerance * norm(true)):
            raise ValueError(f"its step {file.stem} answers differently")


def _export_all(module: str, folder: str, settings: list[Any], target: Path, again: bool) -> None:
    from filelock import FileLock

    target.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(target.with_suffix(".lock")):
        if target.is_dir() and not again:  # Another process has just made it.
            return
        source, part = importlib.import_module(module), target.with_suffix(".part")
        network = source.load(Path(folder), *settings).eval().requires_grad_(False)
        part.mkdir(exist_ok=True)
        try:
            for name, step in source.STEPS.items():
                export(network, step, part / f"{name}.onnx")
            shutil.rmtree(target, ignore_errors=True)
            part.rename(target)
        finally:
            shutil.rmtree(part, ignore_errors=True)
    for other in target.parent.iterdir():
        with contextlib.suppress(OSError):
            if other.is_dir() and time.time() - other.stat().st_mtime > KEPT_SECONDS:
                shutil.rmtree(other)


def main(request: str) -> None:
    """Says on standard output why it failed, and nothing else."""
    module, folder, settings, target, again = json.loads(request)
    torch.manual_seed(0)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            _export_all(module, folder, settings, Path(target), again)
    except Exception as error:  # torch, transformers and ONNX raise a dozen kinds.
        print(cause(error))
        raise
