"""The whole job, one line a stage."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

import numpy as np

from ..stages.decode import decode
from ..stages.depth import depth, given_depth
from ..stages.focus import check_name, focus
from ..stages.frame import Frame
from ..stages.media.read.maps import read_maps
from ..stages.motion import motion
from ..stages.render import render
from ..stages.steady import steady
from ..stages.view import UNRENDERED, view
from .job.plan import Plan
from .job.times import frame_at
from .report import Report
from .storage.cache import DepthCache
from .storage.replay import replay

Frames = Iterator[Frame]


def in_turn(name: str, frames: Frames) -> Frames:
    """Runs a stage on its reader's thread, where `Runner.stage` gives it one of its own."""
    return frames


@dataclass
class Chain:
    """The stages of one plan. Every command is this chain, configured, and then its own ending."""

    plan: Plan
    stage: Callable[[str, Frames], Frames] = in_turn
    lines: int | None = None
    """Shrinks the picture, for a preview."""
    view: str = "result"
    report: Report | None = None

    def pictures(self, wanted: Collection[int], cut: int | None = None) -> Frames:
        """The `wanted` frames, finished. The lens is followed from the first frame, or `cut`."""
        _check_names(self.plan)
        frames = self.disparity(cut)
        frames = self.stage("focus", focus(frames, self.plan.focus))
        if self.report:
            frames = self.report.watch(frames, self.plan.start)
        return self.draw(frame for frame in frames if frame.index in wanted)

    def estimate(self, start: int, resume: np.ndarray | None) -> Frames:
        settings = self.plan.job.depth
        frames = self.decode(start)
        frames = self.stage("motion", motion(frames))
        frames = self.stage("depth", depth(frames, settings, self.plan.device))
        return self.stage("steady", steady(frames, settings.steady, resume=resume))

    def draw(self, frames: Frames) -> Frames:
        """The stages that keep no history, and so can be given any frames."""
        job = self.plan.job
        if self.view not in UNRENDERED:
            frames = self.stage("render", render(frames, job.lens, job.render))
        return frames if self.view == "result" else self.stage("view", view(frames, self.view))

    def decode(self, start: int) -> Frames:
        return self.stage("decode", decode(self.plan.clip, start, self.plan.stop, self.lines))

    def disparity(self, cut: int | None = None) -> Frames:
        """Frames with their disparity: the user's own, or else cached, or else estimated."""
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
