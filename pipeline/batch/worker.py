"""What one Ray actor does: whole jobs, or the steps of a clip that is split at its cuts."""

from __future__ import annotations

import dataclasses
import os
import platform
from collections import deque
from collections.abc import Sequence
from itertools import islice

from ...models.depth import settled, weight_files
from ...models.errors import InputError
from ...stages.decode import thumbnails
from ...stages.encode import encode_part, join
from ...stages.motion import motion
from ...stages.storage.digests import content_digest, digest
from ..chain import Chain
from ..console import describe, show_notices
from ..job.keys import release
from ..job.plan import Plan
from ..job.schedule import under_way
from ..run import Options, picture_output, render_plan
from ..runner import Runner

MIN_PART_FRAMES = 120
"""A shorter part would spend more on starting than it saves.

Depth and focus start afresh at a cut, so parts hold the frames of an unsplit render.
"""


def split_points(plan: Plan, cuts: Sequence[int], workers: int) -> list[int]:
    """The cuts to split at: about two parts a worker, and never in the middle of a move."""
    length = max(MIN_PART_FRAMES, (plan.stop - plan.start) // (2 * workers))
    moves = [*plan.focus.focus[1:], *plan.focus.blur[1:]]
    points: list[int] = []
    for cut in cuts:
        room = cut - (points[-1] if points else plan.start) >= length
        moving = any(under_way(cue, float(plan.clip.times[cut])) for cue in moves)
        if room and plan.stop - cut >= MIN_PART_FRAMES // 2 and not moving:
            points.append(cut)
    return points


@dataclasses.dataclass(frozen=True)
class SentPlan:
    """A plan as the driver sends it, with every choice made that workers could make differently."""

    plan: Plan
    key: str
    """The driver's `Plan.key`, under which all the workers store their pieces."""
    program: str

    @staticmethod
    def of(plan: Plan, on_gpu: bool) -> SentPlan:
        job = plan.job
        model = job.depth.model if plan.maps else settled(job.depth.model)
        # Ray shows each actor one GPU, so a number means nothing there.
        device = job.render.device.partition(":")[0]
        job = dataclasses.replace(
            job,
            depth=dataclasses.replace(job.depth, model=model, quality=plan.quality),
            render=dataclasses.replace(job.render, device=device),
        )
        networks = "cuda:0" if on_gpu and device != "cpu" else "cpu"
        plan = dataclasses.replace(plan, job=job).placed(networks)
        return SentPlan(plan, plan.key, _program(plan))

    def accepted(self) -> Plan:
        """The plan on this machine's devices."""
        if _program(self.plan) != self.program:
            raise InputError(
                f"the worker on {platform.node()} has another focuspull or other depth weights "
                "than the driver; install the same on every node"
            )
        plan = self.plan.placed()
        plan.key, plan.quality = self.key, plan.job.depth.quality
        return plan


def _program(plan: Plan) -> str:
    weights = [] if plan.maps else weight_files(plan.job.depth.model)
    return digest(release(), content_digest(weights))


class Worker:
    """Lives as long as the batch, so its models load once."""

    def __init__(self, threads: int) -> None:
        os.environ["NUMBA_NUM_THREADS"] = str(threads)

    def run(self, step: str, sent: SentPlan, *args: int) -> tuple[list[int], str | None]:
        """The step's result and its error. Only the actor's own death reaches Ray."""
        try:
            with show_notices():
                return getattr(self, f"_{step}")(sent.accepted(), *args) or [], None
        except Exception as error:
            return [], describe(error)

    def _whole(self, plan: Plan) -> None:
        render_plan(plan, Options(overwrite=True))

    def _cuts(self, plan: Plan) -> list[int]:
        with Runner() as runner:
            frames = motion(runner.stage("decode", thumbnails(plan.clip, plan.first)))
            ranged = islice(frames, plan.stop - plan.first)
            return [frame.index for frame in ranged if frame.motion.cut]

    def _part(self, plan: Plan, first: int, stop: int) -> None:
        output = picture_output(plan)
        with Runner() as runner:
            cut = None if first == plan.start else first
            frames = Chain(plan, runner.stage).pictures(range(first, stop), cut)
            deque(runner.stage("encode", encode_part(frames, output, first, stop)), maxlen=0)

    def _join(self, plan: Plan) -> None:
        join(picture_output(plan))
