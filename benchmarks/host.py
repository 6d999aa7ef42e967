"""What the host still does to draw a frame beside an NVIDIA GPU. It needs no GPU.

    python -m benchmarks.host CLIP

It times the host's own steps, and replays the matting networks' answers. What torch and CuPy take
to queue their work is not counted.
"""

from __future__ import annotations

import argparse
import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any
from unittest.mock import patch

import numpy as np

from focuspull.models.lens.grain import measure_noise
from focuspull.models.matting.on_cpu import CpuMatter
from focuspull.models.renderer.framing import framed
from focuspull.models.renderer.render_input import RenderInput
from focuspull.models.runtime.extremes import extremes
from focuspull.pipeline import load_job
from focuspull.pipeline.chain import Chain
from focuspull.pipeline.cli.process import tune
from focuspull.pipeline.job.plan import make_plan
from focuspull.stages import render
from focuspull.stages.frame import Frame
from focuspull.stages.media.pixels.planes import Planes
from focuspull.stages.outline import outline
from focuspull.stages.storage.cache import ArrayCache, DepthCache

FRAMES = range(0, 96, 8)

spent: defaultdict[str, float] = defaultdict(float)


@contextmanager
def counted(name: str, sign: int = 1) -> Iterator[None]:
    began = time.process_time()
    yield
    spent[name] += sign * (time.process_time() - began)


def on_the_gpu(method: Callable[..., Any], *args: Any) -> Any:
    with counted("outline, cold", -1):
        found = method(*args)
        return found if isinstance(found, tuple) else list(found)


def hosts_part(inputs: Iterator[RenderInput], *_: object) -> Iterator[np.ndarray]:
    """In place of the back end: what `cuda.backend` does between its kernels."""
    for given in inputs:
        assert given.transfer
        picture = framed(given, True)
        measure_noise(picture.image)
        extremes(picture.defocus)
        sent = [array.copy() for array in (picture.defocus, *given.transfer.arrays)]
        yield np.concatenate([plane.ravel() for plane in sent[1:4]])


def draw(frame: Frame, store: ArrayCache) -> None:
    with counted("colour"):
        frame.pixels()
    with (
        patch.object(CpuMatter, "coarse", lambda *a, f=CpuMatter.coarse: on_the_gpu(f, *a)),
        patch.object(CpuMatter, "fine", lambda *a, f=CpuMatter.fine: on_the_gpu(f, *a)),
        counted("outline, cold"),
    ):
        outline(copy(frame), "standard", store=store)
    with counted("outline, warm"):
        outline(frame, "standard", store=store)
    assert isinstance(frame.picture, Planes)
    settings = render.LensSettings(), render.RenderSettings(), frame.picture.signal
    with (
        patch.multiple(render, render_inputs=hosts_part, resolve_device=lambda _: "cuda:0"),
        counted("render"),
    ):
        next(render.render([frame], *settings))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip")
    args = parser.parse_args()
    tune()
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(FOCUSPULL_CACHE_DIR=folder, NUMBA_NUM_THREADS="1")
        chain = Chain(make_plan(load_job(overrides=[f"input={args.clip}"])))
        with patch.object(Chain, "draw", lambda _, frames, mattes: frames):
            frames = list(chain.pictures(FRAMES))
        for entry in "to load the kernels", "timed":
            spent.clear()
            store = ArrayCache(DepthCache(entry), "matte")
            for frame in frames:
                draw(copy(frame), store)
    print("| The host's step | CPU ms a frame |\n|---|---|")
    for name, seconds in spent.items():
        print(f"| {name} | {1000 * seconds / len(frames):.1f} |")


if __name__ == "__main__":
    main()
