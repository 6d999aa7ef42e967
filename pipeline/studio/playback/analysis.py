"""Depth, motion and cuts for the whole range, worked out in the background."""

from __future__ import annotations

import bisect
import contextlib
import math
import threading
import time

from ....stages.frame import Box, Frame, Motion
from ...chain import Chain
from ...console import describe
from ...job.plan import Plan
from ...runner import GRACE_SECONDS, Runner, Stopped
from ...storage.cache import DepthCache
from ...storage.masks import MaskCache
from ...storage.memory import Memory
from ...storage.replay import Analysed
from .pictures import Pictures
from .priority import Behind, Priority

ANALYSED_BYTES = 256 << 20

AHEAD = 48
"""How many frames past a missing one are made again with it."""

BEYOND = 12
"""How many frames at a time are analysed past the range, where a subject is followed beyond it."""

URGENT_FOR = 2.0
"""Seconds for which a frame that the page asked for keeps the curves from asking for others."""


class Analysis:
    """Runs the plan's own chain once, which fills the depth cache, and then reads from that cache.

    A frame that the cache has lost, or never had room for, is made again from its shot's cut.
    """

    def __init__(self, plan: Plan, pictures: Pictures, priority: Priority) -> None:
        self.plan, self.pictures = plan, pictures
        self.reached = plan.first
        """Every frame before this has been analysed."""
        self.cuts = [plan.first]
        self.failure: str | None = None
        self._priority, self._horizon = priority, plan.stop
        self._windows: list[Box] = []
        self._analysed = Memory[Analysed](ANALYSED_BYTES)
        self._caches: tuple[DepthCache, MaskCache] | None = None
        self._wanted: int | None = None
        self._urged = -math.inf
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._work, name="analysis", daemon=True)
        self._thread.start()

    @property
    def finished(self) -> bool:
        return self.reached >= self.plan.stop or bool(self.failure) or self._closed.is_set()

    @property
    def masks(self) -> MaskCache:
        if self._caches is None:
            raise Behind("depth")
        return self._caches[1]

    def shot_start(self, index: int) -> int:
        if index >= self.reached:
            if index >= self._horizon:
                self._horizon = min(index + BEYOND, self.plan.clip.frames)
            raise Behind("depth")
        return self.cuts[bisect.bisect_right(self.cuts, index) - 1]

    def shots(self) -> list[tuple[int, int]]:
        """The start and stop of each, as far as they have been analysed and are to be rendered."""
        reached = min(self.reached, self.plan.stop)
        cuts = [cut for cut in self.cuts if cut < reached]
        return list(zip(cuts, [*cuts[1:], reached], strict=False))

    def blank(self, index: int) -> Frame:
        """A frame with its time, its shape and its place in the shot, but no pixels."""
        frame, cut = self.pictures.blank(index), self.shot_start(index) == index
        frame.motion = Motion(cut, self._windows[index - self.plan.first])
        frame.given = bool(self.plan.maps)
        return frame

    def frame(self, index: int, urgent: bool) -> Frame:
        """With its motion and disparity."""
        frame = self.blank(index)
        frame.disparity, frame.motion, _ = self._analysed.get(index) or self._recall(index, urgent)
        return self.pictures.with_given_depth(frame)

    def close(self) -> None:
        self._closed.set()
        self._thread.join(GRACE_SECONDS)

    def _recall(self, index: int, urgent: bool) -> Analysed:
        if stored := self._caches and self._caches[0].read(index):
            return self._remember(index, Analysed(*stored))
        if urgent:
            self._wanted, self._urged = index, time.monotonic()
        elif self._wanted is None and time.monotonic() - self._urged > URGENT_FOR:
            self._wanted = index
        raise Behind("depth")

    def _remember(self, index: int, found: Analysed) -> Analysed:
        arrays = (found.disparity, found.motion.flow, found.motion.confidence)
        size = 256 + sum(array.nbytes for array in arrays if array is not None)
        return self._analysed.put(index, found._replace(thumb=None), size)

    def _work(self) -> None:
        try:
            cache, start = DepthCache(self.plan.depth_key), self.plan.first
            self._caches = cache, MaskCache(cache)
            with contextlib.suppress(Stopped):
                while True:
                    start = self._run_from(cache, start)
        except Exception as error:
            self.failure = describe(error)

    def _run_from(self, cache: DepthCache, start: int) -> int:
        """Run the chain from a cut until a frame is needed that another cut is nearer to."""
        goal = start
        with Runner[Frame](self._closed) as runner:
            analysis = Chain(self.plan, runner.stage).analysis(cache, start)
            for index, found in enumerate(analysis, start):
                self._take(index, found)
                if self._wanted == index:
                    self._wanted, goal = None, min(index + AHEAD, self.reached - 1)
                if index + 1 == self.plan.clip.frames:
                    break
                if self._wanted is not None or index >= goal:
                    needed, cut = self._next_needed()
                    if needed <= index or cut > index + 1:
                        return cut
                self._priority.give_way()
        return self._next_needed()[1]

    def _next_needed(self) -> tuple[int, int]:
        """Waits until a frame is needed, and gives it and its cut."""
        while not self._closed.is_set():
            if (wanted := self._wanted) is not None:
                return wanted, self.shot_start(wanted)
            if self.reached < self._horizon:
                return self.reached, self.cuts[-1]
            self._closed.wait(0.05)
        raise Stopped

    def _take(self, index: int, found: Analysed) -> None:
        if found.thumb is None:
            self.pictures.draft(index)  # So that scrubbing finds its proxy.
        else:
            self.pictures.keep(index, found.thumb)
        self._remember(index, found)
        if index == self.reached:
            self._windows.append(found.motion.window)
            if found.motion.cut and index > self.plan.first:
                self.cuts.append(index)
            self.reached += 1
