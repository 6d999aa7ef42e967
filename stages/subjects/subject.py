"""Subjects through one shot. Each gives its `Body` on any frame from its first.

Each works forward from that frame and keeps a few numbers for every one, so going back is quick.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import cv2
import numpy as np

from ...models.lens.optics import DampedRing, Pace
from ...models.subjects.following import Sighting
from ...models.subjects.masks import HALF
from ...models.subjects.placing import RELIEF, distance
from ..aims import CHANGE_OVER, LAG, PATIENCE, take_aim
from ..cues import EASES, Target
from ..frame import Body, Frame
from .footage import Footage, Workbench
from .settings import NamedSubject

ZONE = RELIEF + 0.02
"""A subject's sharp zone: its relief, and the error between it and what stands beside it."""

IN_SIGHT = 0.3
"""While less than this share of its usual area shows, a subject keeps its distance."""
USUAL_OVER = 1.0
"""Seconds over which a smaller area becomes the usual one."""


class Subject(Protocol):
    def body(self, index: int) -> Body: ...

    def mask(self, index: int) -> np.ndarray | None:
        """This alone does not wait for the frames before."""
        ...


class Masked:
    """A mask, and the distance of what it covers through a damped lens."""

    def __init__(
        self, footage: Footage, masks: Callable[[int], Sighting], start: int, seen: int
    ) -> None:
        """It is in sight on the frame `seen`, whose distance stands in until it first shows."""
        self._footage, self._masks, self._start = footage, masks, start
        self.marked = self._measure(masks(seen))
        """Its disparity on that frame."""
        self._levels = array("d")
        self._goal, self._area = self.marked, 0.0
        self._lens: tuple[DampedRing, Pace] | None = None

    def body(self, index: int) -> Body:
        while (at := self._start + len(self._levels)) < index:
            self._advance(self._masks(at))
        found = self._masks(index)
        if at == index:
            self._advance(found)
        level = self._levels[index - self._start]
        box = found.bounds and found.bounds.box(found.mask.shape)
        return Body(found.mask, box, level, level, ZONE, found.quality)

    def mask(self, index: int) -> np.ndarray:
        return self._masks(index).mask

    def _measure(self, found: Sighting) -> float:
        disparity = self._footage.frame(found.index).disparity
        assert disparity is not None
        level = distance(disparity, found.mask)
        return float(np.median(disparity)) if level is None else level

    def _advance(self, found: Sighting) -> None:
        times = self._footage.clip.times
        seconds = max(float(times[found.index] - times[max(found.index - 1, 0)]), 0.0)
        area = np.count_nonzero(found.mask > HALF)
        usual = max(area, self._area * math.exp(-seconds / USUAL_OVER))
        if area > IN_SIGHT * usual:
            self._goal = self._measure(found)
            self._lens = self._lens or (DampedRing(self._goal, LAG), Pace(self._goal))
        self._area, level = usual, self._goal
        if self._lens:
            ring, pace = self._lens
            lead = pace.advance(self._goal, seconds) * max(LAG - seconds / 2, 0.0)
            level = ring.advance(min(max(self._goal + lead, 0.0), 1.0), seconds)
        self._levels.append(level)


class Matted:
    """The user's own matte."""

    def __init__(self, footage: Footage, named: NamedSubject, start: int, seen: int) -> None:
        self._footage, self._named = footage, named
        self._shape = footage.thumb(start).shape[:2]
        self._masked = Masked(footage, self._mask, start, seen)
        self.marked = self._masked.marked

    def body(self, index: int) -> Body:
        return replace(self._masked.body(index), alpha=self._alpha(index))

    def mask(self, index: int) -> np.ndarray:
        return self._masked.mask(index)

    def _alpha(self, index: int) -> np.ndarray:
        matte, index = self._named.matte, index - self._named.matte_start
        assert matte
        return self._footage.matte(matte, min(max(index, 0), matte.frames - 1))

    def _mask(self, index: int) -> Sighting:
        small = cv2.resize(self._alpha(index), self._shape[::-1], interpolation=cv2.INTER_AREA)
        return Sighting(index, cv2.convertScaleAbs(small, alpha=255))


class Maskless:
    """A named subject at `fast` quality, which is followed only onward from its pick."""

    def __init__(self, bench: Workbench, pick: Target, seen: int) -> None:
        self._footage, self._seen = bench.footage, seen
        self._aim = take_aim(pick, self._frame(seen), True, bench.device, False)
        self.marked = self._aim.focus
        self._bodies = [self._now()]

    def body(self, index: int) -> Body:
        while (at := self._seen + len(self._bodies)) <= index:
            frame = self._frame(at)
            self._aim.advance(frame, max(frame.time - float(self._footage.clip.times[at - 1]), 0))
            self._bodies.append(self._now())
        return self._bodies[max(index - self._seen, 0)]

    def mask(self, index: int) -> None:
        return None

    def _frame(self, index: int) -> Frame:
        return replace(self._footage.frame(index), thumb=self._footage.thumb(index))

    def _now(self) -> Body:
        return Body(None, self._aim.subject, self._aim.focus, self._aim.focus, self._aim.zone)


class Moved:
    """A subject whose distance the user has given."""

    def __init__(self, subject: Masked | Matted | Maskless, depth: float) -> None:
        self._subject, self._offset = subject, depth - subject.marked

    def body(self, index: int) -> Body:
        body = self._subject.body(index)
        level = min(max(body.disparity + self._offset, 0.0), 1.0)
        return replace(body, disparity=level, focus=level)

    def mask(self, index: int) -> np.ndarray | None:
        return self._subject.mask(index)


class Main:
    """`auto`: one subject for as long as it is there, and then the next that `choose` gives."""

    def __init__(
        self,
        footage: Footage,
        first: Subject,
        start: int,
        chosen: int,
        choose: Callable[[int], Subject | None],
    ) -> None:
        """`first` holds from `start`, and is not given up before the frame it was `chosen` on."""
        self.first, self._times, self._choose = first, footage.clip.times, choose
        self._turns: list[tuple[int, Subject, float | None]] = [(start, first, None)]
        """When each takes over, and where the lens was then."""
        self._reached, self._waiting_since = chosen, float(self._times[chosen])

    def body(self, index: int) -> Body:
        while self._reached < index:
            self._step(self._reached + 1)
            self._reached += 1
        since, subject, origin = next(turn for turn in reversed(self._turns) if turn[0] <= index)
        body = subject.body(index)
        if origin is None:
            return body
        elapsed = float(self._times[index] - self._times[since])
        share = EASES["smooth"](min(elapsed / CHANGE_OVER, 1.0))
        return replace(body, focus=origin + share * (body.focus - origin))

    def mask(self, index: int) -> np.ndarray | None:
        return self.first.mask(index)

    def _step(self, index: int) -> None:
        body, now = self._turns[-1][1].body(index), float(self._times[index])
        if body.box is None:
            if now - self._waiting_since < PATIENCE:
                return
            if successor := self._choose(index):
                self._turns.append((index, successor, body.focus))
        self._waiting_since = now
