"""Speed and memory beside the peers, all in one run. Run it on an idle machine.

    python -m benchmarks.speed CLIP [--only renderers stages jobs scaling]

CLIP is real 1080p footage. It needs `ffmpeg` and `blender`, and prints Markdown tables.
"""

from __future__ import annotations

import argparse
import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from focuspull.models import Renderer
from focuspull.models.lens.settings import signed_defocus
from focuspull.models.matting.enlarge import enlarge
from focuspull.pipeline import load_job
from focuspull.pipeline.chain import Chain
from focuspull.pipeline.job.plan import make_plan
from focuspull.pipeline.run import Options, render_job
from focuspull.stages.decode import decode

from . import peers
from .reference import reference_scatter
from .whole_job import job_rows, looped, scaling_rows

BLURS = (10, 20, 30, 40, 50, 100)
SLOW_BLURS = (10, 30, 50)
FOCUS = 0.5
STAGE_FRAMES = 48

Row = Sequence[object]


def table(head: Row, rows: Iterable[Row]) -> None:
    print("\n| " + " | ".join(map(str, head)) + " |\n" + "|---" * len(head) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def seconds(work: Callable[..., object], *args: object, repeats: int = 7) -> float:
    """The median of `repeats` calls."""
    taken = []
    for _ in range(repeats):
        began = time.perf_counter()
        work(*args)
        taken.append(time.perf_counter() - began)
    return statistics.median(taken)


def renderer_rows(clip: Path) -> Iterable[Row]:
    """Each renderer on the clip's first frame, with its estimated disparity."""
    plan = make_plan(load_job(overrides=[f"input={clip}"]))
    estimate = next(Chain(plan).measure(0)).disparity
    assert estimate is not None
    image = next(decode(plan.clip)).picture.rgb()
    disparity = enlarge(estimate, image)
    defocus = {blur: signed_defocus(disparity, blur, FOCUS) for blur in BLURS}

    def row(name: str, taken: dict[int, float]) -> Row:
        return name, *(f"{taken[blur]:.3f}" if blur in taken else "" for blur in BLURS)

    for engine in ("classical", "hybrid"):
        renderer = Renderer(engine, "cpu")
        yield row(f"`{engine}`", {k: seconds(renderer, image, disparity, k, FOCUS) for k in BLURS})
    for name, layout in (("RGB", "gbrp"), ("4:2:0", "yuv420p")):
        radii = {k: np.abs(defocus[k]) * peers.VARBLUR_SCALES[1] for k in BLURS}
        taken = {k: peers.varblur_seconds(image, radii[k], layout) for k in BLURS}
        yield row(f"FFmpeg `varblur`, 8-bit {name}", taken)
    results = peers.blender_defocus([(image, np.abs(defocus[k])) for k in SLOW_BLURS])
    yield row("Blender Defocus", {k: out[1] for k, out in zip(SLOW_BLURS, results, strict=True)})
    reference_scatter(image[:64, :64].copy(), defocus[10][:64, :64].copy())
    taken = {k: seconds(reference_scatter, image, defocus[k], repeats=1) for k in SLOW_BLURS}
    yield row("reference scatter", taken)


def stage_rows(clip: Path, scratch: Path) -> Iterable[Row]:
    """Each stage's CPU time in a cold default job and a warm one, with the networks loaded."""
    spent = []
    for run, count in enumerate((2, STAGE_FRAMES, STAGE_FRAMES)):
        source = looped(clip, scratch, count)
        job = load_job(overrides=[f"input={source}", f"output={scratch / f'stages{run}.mp4'}"])
        spent.append(render_job(job, Options()).cpu_seconds)
    for name in spent[1]:
        yield name, *(f"{1000 * each.get(name, 0) / STAGE_FRAMES:.0f}" for each in spent[1:])


def main() -> None:
    parts = ("renderers", "stages", "jobs", "scaling")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--frames", type=int, default=180, help="length of the whole jobs")
    args = parser.parse_args()
    os.environ.setdefault("FOCUSPULL_DEPTH_MODEL", "builtin")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        os.environ["FOCUSPULL_CACHE_DIR"] = str(scratch / "own-cache")
        # The whole jobs go first: a child's peak memory starts from that of this process.
        if "jobs" in args.only:
            head = ("Command", "seconds", "a frame", "× floor", "first frame, s", "peak GB")
            table(head, job_rows(args.clip, scratch, args.frames))
        if "scaling" in args.only:
            head = ("Clip", "seconds", "after start-up", "a frame", "peak GB")
            table(head, scaling_rows(args.clip, scratch, args.frames))
        if "renderers" in args.only:
            table(("Seconds a frame", *(f"K = {k}" for k in BLURS)), renderer_rows(args.clip))
        if "stages" in args.only:
            table(("CPU ms a frame", "cold", "warm"), stage_rows(args.clip, scratch))


if __name__ == "__main__":
    main()
