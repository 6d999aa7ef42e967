"""A subject's distance through its shot, as a damped lens follows it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models.lens.optics import DampedRing, Pace
from ...models.scene.geometry import RELIEF
from ...models.scene.ground import standing
from ...models.scene.size import Build, build_of
from ...models.subjects.masks import HALF, Sighting, distance
from ..record import Body
from .footage import Footage, NotReady
from .track import MatteTrack, Track

LAG, GIVEN_LAG = 0.22, 0.1
"""Seconds by which the lens trails a sudden move. Less would let an estimate's noise through; the
user's own map has none."""
ZONE_LAG = 0.6
"""The sharp zone changes the blur of the whole picture, so it moves more slowly than the focus."""

ZONE = RELIEF + 0.02
"""An outlined subject's sharp zone: its relief, and the error between it and what is beside it."""
ZONE_MARGIN, WIDEST_ZONE = 0.015, 0.2
"""Disparity that any other's reaches past its back and front, and the most that it comes to."""

IN_SIGHT = 0.3
"""While less than this share of its usual area shows, a subject keeps its distance."""
USUAL_OVER = 1.0
"""Seconds over which a smaller area becomes the usual one."""
SETTLE = 3.0
"""Seconds over which a size, and the scale of the ground, are averaged. Neither changes quickly,
and a ground that followed each step or jump would flicker in and out of focus."""

OFF_THE_GROUND = (0.0, 1.0)


class Subject:
    """One thread advances it. It keeps a few numbers a frame, which any thread may read."""

    def __init__(self, footage: Footage, track: Track | MatteTrack, start: int, seen: int) -> None:
        """It is in sight on the frame `seen`, whose distance stands in until it first shows."""
        self.track, self.start, self._footage = track, start, footage
        picked = track.at(seen)
        self.outlined = not picked.place
        self._depths, (self._contact, scale) = self._measure(picked)
        self._scale = 1 + self._contact * (scale - 1)
        sized = picked.person and picked.bounds and not footage.readers.own
        self._build = build_of(picked.mask) if sized else None
        self.marked = self._depths[1]
        """Its disparity on that frame."""
        self._bodies: list[Body] = []
        self._area = 0.0
        self._lens: tuple[DampedRing, Pace, DampedRing] | None = None

    def advance(self, index: int) -> None:
        while (at := self.start + len(self._bodies)) <= max(index, self.start):
            self._bodies.append(self._step(self.track.at(at)))

    def body(self, index: int) -> Body:
        """Without its mask. Before its start it is as it was then."""
        if (count := max(index - self.start, 0)) >= len(self._bodies):
            raise NotReady("subject")
        return self._bodies[count]

    def masked(self, body: Body, index: int, stored: bool) -> Body:
        if not self.outlined:
            return body
        return replace(body, mask=self.track.at(index, stored).mask, alpha=self.track.alpha(index))

    def _measure(self, found: Sighting) -> tuple[Sequence[float], Sequence[float]]:
        """The disparity of its back, of the focus and of its front; and its contact and scale."""
        if found.depths:
            return found.depths, OFF_THE_GROUND
        frame = self._footage.frame(found.index)
        assert frame.disparity is not None
        level = distance(frame.disparity, found.mask)
        if level is None or frame.given:
            level = float(np.median(frame.disparity)) if level is None else level
            return (level,) * 3, OFF_THE_GROUND
        return (level,) * 3, standing(frame.disparity, found.mask, level, frame.motion.window[3])

    def _step(self, found: Sighting) -> Body:
        times, given = self._footage.clip.times, bool(self._footage.readers.own)
        seconds = max(float(times[found.index] - times[max(found.index - 1, 0)]), 0.0)
        area, lag = np.count_nonzero(found.mask > HALF), GIVEN_LAG if given else LAG
        usual = max(area, self._area * math.exp(-seconds / USUAL_OVER))
        if area > IN_SIGHT * usual:
            self._depths, (contact, scale) = self._measure(found)
            back, goal, front = self._depths
            share = 1 - math.exp(-seconds / SETTLE)
            self._contact += share * max(contact - self._contact, 0.0)
            self._scale += share * contact * (scale - self._scale)
            if self._build:
                change = np.subtract(build_of(found.mask), self._build)
                self._build = Build(*(self._build + share * change).tolist())
            zone_ring = DampedRing(fitted_zone(back, goal, front), ZONE_LAG)
            self._lens = self._lens or (DampedRing(goal, lag), Pace(goal), zone_ring)
        self._area, (back, level, front), zone = usual, self._depths, 0.0
        if self._lens:
            ring, pace, zone_ring = self._lens
            # As a focus puller does, aim ahead of a subject that keeps coming or going. The ring
            # holds each goal for a whole frame, which already makes up half a frame of its lag.
            lead = pace.advance(level, seconds) * max(lag - seconds / 2, 0.0)
            level = ring.advance(min(max(level + lead, 0.0), 1.0), seconds)
            # Measured from where the lens is, the zone also covers the lens's lag.
            zone = 0.0 if given else zone_ring.advance(fitted_zone(back, level, front), seconds)
        box = found.bounds and found.bounds.box(found.mask.shape)
        if self.outlined:
            return Body(
                level, level, ZONE, box, found.quality, self._contact, self._scale, self._build
            )
        return Body(level, level, zone, box)


def fitted_zone(back: float, focus: float, front: float) -> float:
    return min(max(focus - back, front - focus) + ZONE_MARGIN, WIDEST_ZONE)
