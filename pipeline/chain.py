"""The whole job, one line a stage."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..stages.decode import decode
from ..stages.depth import depth, given_depth
from ..stages.focus import check_name, focus
from ..stages.frame import Frame
from ..stages.media.read.maps import read_maps
from ..stages.motion import motion
from ..stages.render import render
from ..stages.steady import steady
from .job.plan import Plan
from .job.times import frame_at
from .runner import Runner
from .storage.cache import DepthCache
from .storage.replay import replay

STAGES = ("decode", "motion", "depth", "steady", "cache", "focus", "render", "encode")


class Chain:
    """The stages of one plan, on one runner. `lines` shrinks the picture, for a preview.

    A command joins what it needs: `encode(chain.render(chain.focus(chain.disparity())), output)`.
    """

    def __init__(self, plan: Plan, runner: Runner[Frame], lines: int | None = None) -> None:
        self.plan, self.stage, self.lines = plan, runner.stage, lines
        runner.seconds.update(dict.fromkeys(STAGES, 0.0))

    def decode(self, start: int) -> Iterator[Frame]:
        return self.stage("decode", decode(self.plan.clip, start, self.plan.stop, self.lines))

    def estimate(self, start: int, resume: np.ndarray | None) -> Iterator[Frame]:
        settings = self.plan.job.depth
        frames = self.decode(start)
        frames = self.stage("motion", motion(frames))
        frames = self.stage("depth", depth(frames, settings, self.plan.device))
        return self.stage("steady", steady(frames, settings.steady, resume=resume))

    def focus(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        _check_names(self.plan)
        return self.stage("focus", focus(frames, self.plan.focus))

    def render(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        return self.stage("render", render(frames, self.plan.job.lens, self.plan.job.render))

    def disparity(self, cut: int | None = None) -> Iterator[Frame]:
        """Frames with their disparity: the user's own, or else cached, or else estimated.

        They begin at the plan's first frame, or at a later `cut`.
        """
        plan = self.plan
        start = plan.first if cut is None else cut
        if plan.maps is None:
            cache = DepthCache(plan.depth_key)
            return self.stage("cache", replay(cache, start, self.decode, self.estimate))
        frames = self.stage("motion", motion(self.decode(start)))
        maps = read_maps(plan.maps, start - plan.maps_start)
        return self.stage("depth", given_depth(frames, maps, plan.job.depth))


def _check_names(plan: Plan) -> None:
    """Refuse a name that is not on its cue's frame now, not when the render gets there."""
    for cue in plan.focus.focus:
        index = frame_at(plan.clip, cue.at)
        if cue.to.kind == "name" and plan.first <= index < plan.stop:
            for frame in decode(plan.clip, index, index + 1):
                check_name(cue, frame, plan.device)
