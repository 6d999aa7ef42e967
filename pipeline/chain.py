"""The whole job, one line a stage."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..models.depth import load_estimator
from ..stages.cutout import Cutout, cutout
from ..stages.decode import decode, thumbnails
from ..stages.depth import depth
from ..stages.focus import focus
from ..stages.frame import THUMB_LINES, Frame
from ..stages.motion import motion
from ..stages.outline import outline
from ..stages.place import place
from ..stages.render import render
from ..stages.steady import steady
from ..stages.subjects.casting import check_picks, subjects
from ..stages.subjects.footage import Workbench
from ..stages.view import UNRENDERED, view
from .footage import ExactAim, Lookahead, Stills
from .job.plan import Plan
from .report import Report
from .storage.cache import DepthCache
from .storage.masks import MaskCache
from .storage.mattes import MatteCache
from .storage.proxy import Proxy
from .storage.replay import Analysed, replay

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
    cutout: Cutout | None = None
    """Ends the chain with one subject's matte, in place of the lens."""
    draft: bool = False
    """Leaves out the networks of matting and of `hybrid`, which a thumbnail hardly shows."""

    def pictures(self, wanted: Sequence[int], cut: int | None = None) -> Frames:
        """The `wanted` frames, finished. The lens is followed from the first frame, or `cut`."""
        plan, start = self.plan, self.plan.first if cut is None else cut
        stop = wanted[-1] + 1 if wanted else plan.stop
        cache = DepthCache(plan.depth_key)
        footage = Lookahead(plan, start, self.analysis(cache, start))
        bench = Workbench(footage, MaskCache(cache), plan.quality, plan.device)
        check_picks(plan.script, bench, start)

        proxy = Proxy(cache, plan.clip)
        if self.draft and proxy.worthwhile:
            frames = self.stage("decode", proxy.frames(start, stop, self.lines or THUMB_LINES))
            frames, aim = footage.joined(frames, exact=False), partial(ExactAim, Stills(plan))
        else:
            frames = self.stage("decode", proxy.filled(decode(plan.clip, start, stop, self.lines)))
            frames, aim = footage.joined(frames), None
        frames = self.stage("subjects", subjects(frames, plan.script, bench))
        frames = self.stage("focus", focus(frames, plan.focus, aim))
        if self.report:
            frames = self.report.watch(frames, plan.start)
        return self.draw((frame for frame in frames if frame.index in wanted), MatteCache(cache))

    def estimate(self, start: int, resume: np.ndarray | None) -> Frames:
        """On thumbnails, since these stages look ahead. They run on until they are not read."""
        settings, device = self.plan.job.depth, self.plan.device
        frames = self._motion(start, load_estimator(settings.model, device).lines)
        frames = self.stage("depth", depth(frames, settings, device))
        return self.stage("steady", steady(frames, settings.steady, resume=resume))

    def draw(self, frames: Frames, mattes: MatteCache | None = None) -> Frames:
        """The stages that keep no history, and so can be given any frames."""
        if self.cutout:
            return self.stage("cutout", cutout(frames, self.cutout))
        quality, settings = "fast" if self.draft else self.plan.quality, self.plan.job.render
        if self.draft and settings.engine == "hybrid":
            settings = replace(settings, engine="occlusion")
        unrendered = self.view in UNRENDERED
        frames = self.stage("place", place(frames))
        frames = self.stage("outline", outline(frames, quality, unrendered, mattes))
        if not unrendered:
            frames = self.stage("render", render(frames, self.plan.job.lens, settings))
        return frames if self.view == "result" else self.stage("view", view(frames, self.view))

    def analysis(self, cache: DepthCache, start: int) -> Iterator[Analysed]:
        """Cached, or else estimated. Beside the user's own maps it is motion alone."""
        if self.plan.maps:
            return map(Analysed.of, self._motion(start))
        return replay(cache, start, self.estimate)

    def _motion(self, start: int, detail: int = 0) -> Frames:
        frames = self.stage("thumbnails", thumbnails(self.plan.clip, start, detail))
        return self.stage("motion", motion(frames))
