"""Depth, motion and cuts for the whole range, worked out in the background."""

from __future__ import annotations

import bisect
import contextlib
import math
import threading
import time

import numpy as np

from ....stages.decode import decode
from ....stages.depth import given_depth
from ....stages.frame import Box, Frame, Motion
from ....stages.media.pixels.planes import SmallPicture
from ....stages.media.read.maps import read_maps
from ...chain import Chain
from ...console import describe
from ...footage import Lookahead
from ...job.plan import Plan
from ...runner import GRACE_SECONDS, Runner, Stopped
from ...storage.cache import DepthCache
from ...storage.memory import Memory
from ...storage.seeker import Seeker
from .footage import Footage
from .priority import Behind, Priority

DISPARITY_BYTES = 128 << 20
MOTION_BYTES = 128 << 20

AHEAD = 48
"""How many frames past a missing one are made again with it."""

URGENT_FOR = 2.0
"""Seconds for which a frame that the page asked for keeps the curves from asking for others."""


class Analysis:
    """Runs the plan's own chain once, which fills the depth cache, and then reads from that cache.

    A frame that the cache has lost, or never had room for, is made again from its shot's cut.
    """

    def __init__(self, plan: Plan, footage: Footage, priority: Priority) -> None:
        self.plan = plan
        self.reached = plan.first
        """Every frame before this has been analysed."""
        self.cuts = [plan.first]
        self.failure: str | None = None
        self._footage, self._priority = footage, priority
        self._windows: list[Box] = []
        self._disparities = Memory[np.ndarray](DISPARITY_BYTES)
        self._motions = Memory[Motion](MOTION_BYTES)
        self._cache: DepthCache | None = None
        self._maps = None
        if maps := plan.maps:
            self._maps = Seeker[np.ndarray](lambda at: read_maps(maps, at - plan.maps_start))
        self._wanted: int | None = None
        self._urged = -math.inf
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._work, name="analysis", daemon=True)
        self._thread.start()

    @property
    def finished(self) -> bool:
        return self.reached >= self.plan.stop or bool(self.failure) or self._closed.is_set()

    def shot_start(self, index: int) -> int:
        if index >= self.reached:
            raise Behind("depth")
        return self.cuts[bisect.bisect_right(self.cuts, index) - 1]

    def outline(self, index: int) -> Frame:
        """A frame with its time, its shape and its place in the shot, but no pixels."""
        motion = Motion(self.shot_start(index) == index, self._windows[index - self.plan.first])
        blank = np.broadcast_to(np.uint8(0), (*self._footage.draft_size[::-1], 3))
        moment = float(self.plan.clip.times[index])
        return Frame(index, moment, SmallPicture(blank), blank, motion, given=bool(self._maps))

    def scene(self, index: int, urgent: bool) -> Frame:
        """All that the focus stage reads of a frame."""
        frame = self.outline(index)
        frame.motion = self._motions.get(index) or self._recall(index, urgent)[1]
        frame.disparity = self.disparity(index, urgent)
        frame.thumb = self._footage.thumb(index)
        return frame

    def disparity(self, index: int, urgent: bool) -> np.ndarray:
        if (kept := self._disparities.get(index)) is not None:
            return kept
        if self._maps is None:
            return self._recall(index, urgent)[0]
        (frame,) = given_depth([self.outline(index)], [self._maps.read(index)], self.plan.job.depth)
        assert frame.disparity is not None
        return self._disparities.put(index, frame.disparity, frame.disparity.nbytes)

    def close(self) -> None:
        self._closed.set()
        self._thread.join(GRACE_SECONDS)
        if self._maps:
            self._maps.close()

    def _recall(self, index: int, urgent: bool) -> tuple[np.ndarray, Motion]:
        if stored := self._cache and self._cache.read(index):
            self._remember(index, *stored)
            return stored
        if urgent:
            self._wanted, self._urged = index, time.monotonic()
        elif self._wanted is None and time.monotonic() - self._urged > URGENT_FOR:
            self._wanted = index
        raise Behind("depth")

    def _remember(self, index: int, disparity: np.ndarray, motion: Motion) -> None:
        self._disparities.put(index, disparity, disparity.nbytes)
        arrays = (motion.flow, motion.confidence)
        self._motions.put(index, motion, 256 + sum(a.nbytes for a in arrays if a is not None))

    def _work(self) -> None:
        try:
            if self._maps is None:
                self._cache = DepthCache(self.plan.depth_key)
            start = self.plan.first
            with contextlib.suppress(Stopped):
                while True:
                    start = self._run_from(start)
        except Exception as error:
            self.failure = describe(error)

    def _run_from(self, start: int) -> int:
        """Run the chain from a cut until a frame is wanted that another cut is nearer to."""
        goal = start
        with Runner[Frame](self._closed) as runner:
            plan = self.plan
            analysis = Chain(plan, runner.stage).analysis(DepthCache(plan.depth_key), start)
            for frame in Lookahead(plan, start, analysis).joined(
                decode(plan.clip, start, plan.stop)
            ):
                self._take(frame)
                if self._wanted == frame.index:
                    self._wanted, goal = None, frame.index + AHEAD
                if self.reached == self.plan.stop and frame.index >= goal:
                    if frame.index + 1 == self.plan.stop:
                        break
                    self._next_wanted()
                if (wanted := self._wanted) is not None:
                    cut = self.shot_start(wanted)
                    if wanted <= frame.index or cut > frame.index + 1:
                        return cut
                self._priority.give_way()
        return self.shot_start(self._next_wanted())

    def _next_wanted(self) -> int:
        while (wanted := self._wanted) is None:
            if self._closed.wait(0.05):
                raise Stopped
        return wanted

    def _take(self, frame: Frame) -> None:
        assert frame.disparity is not None and frame.motion is not None
        self._footage.keep(frame)
        self._remember(frame.index, frame.disparity, frame.motion)
        if frame.index == self.reached:
            self._windows.append(frame.motion.window)
            if frame.motion.cut and frame.index > self.plan.first:
                self.cuts.append(frame.index)
            self.reached += 1
