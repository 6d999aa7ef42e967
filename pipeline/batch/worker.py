"""What one Ray actor does: whole jobs, or the steps of a clip that is split at its cuts."""

from __future__ import annotations

import dataclasses
import os
from collections import deque
from collections.abc import Sequence

from ...stages.encode import encode_part, join
from ...stages.frame import Frame
from ...stages.motion import motion
from ..chain import Chain
from ..console import describe, show_notices
from ..job.plan import Plan
from ..job.schedule import under_way
from ..run import Options, picture_output, render_plan
from ..runner import Runner

MIN_PART_FRAMES = 120
"""A shorter part would spend more on starting than it saves."""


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


class Worker:
    """Lives as long as the batch, so its models load once."""

    def __init__(self, threads: int) -> None:
        os.environ["NUMBA_NUM_THREADS"] = str(threads)

    def run(self, step: str, plan: Plan, *args: int) -> tuple[list[int], str | None]:
        """The step's result and its error. Only the actor's own death reaches Ray."""
        from ...models.runtime.devices import resolve_device

        try:
            # Ray shows each actor one GPU, and the driver may have none.
            wanted = plan.job.render.device
            plan.device = plan.focus.device = resolve_device(wanted)
            with show_notices():
                return getattr(self, f"_{step}")(plan, *args) or [], None
        except Exception as error:
            return [], describe(error)

    def _whole(self, plan: Plan) -> None:
        render_plan(plan, Options(overwrite=True))

    def _cuts(self, plan: Plan) -> list[int]:
        with Runner[Frame]() as runner:
            frames = motion(Chain(plan, runner.stage, lines=16).decode(plan.first))
            return [frame.index for frame in frames if frame.motion and frame.motion.cut]

    def _part(self, plan: Plan, first: int, stop: int) -> None:
        output = picture_output(plan)
        with Runner[Frame]() as runner:
            chain = Chain(dataclasses.replace(plan, stop=stop), runner.stage)
            frames = chain.pictures(range(first, stop), None if first == plan.start else first)
            deque(runner.stage("encode", encode_part(frames, output, first, stop)), maxlen=0)

    def _join(self, plan: Plan) -> None:
        join(picture_output(plan))
