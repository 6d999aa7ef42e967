"""A subject's distance through its shot, as a damped lens follows it."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...models.lens.optics import DampedRing, Pace
from ...models.scene.ground import standing
from ...models.scene.shape import relief_of
from ...models.scene.size import Build, build_of
from ...models.subjects.masks import HALF, Sighting, distance
from ..record import ZONE, Body, Outline
from .footage import Footage, NotReady
from .track import MatteTrack, Track

LAG, GIVEN_LAG = 0.22, 0.1
"""Seconds by which the lens trails a sudden move. Less would let an estimate's noise through; the
user's own map has none."""
ZONE_LAG = 0.6
"""The sharp zone changes the blur of the whole picture, so it moves more slowly than the focus."""

ZONE_MARGIN, WIDEST_ZONE = 0.015, 0.2
"""Disparity that an unoutlined subject's zone reaches past its back and front, and its most."""

IN_SIGHT = 0.3
"""While less than this share of its usual area shows, a subject keeps its distance."""
USUAL_OVER = 1.0
"""Seconds over which a smaller area becomes the usual one."""
SETTLE = 3.0
"""Seconds over which a size, and the scale of the ground, are averaged. Neither changes quickly,
and a ground that followed each step or jump would flicker in and out of focus."""
SURVEY_EVERY = 0.2
"""Seconds between two measurements of those, and of the eye."""


class _Survey(NamedTuple):
    """What changes slowly of a subject. Each is the field of `Body` that has its name."""

    contact: float = 0.0
    scale: float = 1.0
    build: Build | None = None
    eye: float = 0.0

    def toward(self, seen: _Survey, seconds: float) -> _Survey:
        """Contact is kept through a jump."""
        share = 1 - math.exp(-seconds / SETTLE)
        build = self.build
        if build and seen.build:
            build = Build(*(build + share * np.subtract(seen.build, build)).tolist())
        return _Survey(
            self.contact + share * max(seen.contact - self.contact, 0.0),
            self.scale + share * seen.contact * (seen.scale - self.scale),
            build,
            self.eye + (1 - math.exp(-seconds / ZONE_LAG)) * (seen.eye - self.eye),
        )


class Subject:
    """One thread advances it. It keeps a few numbers a frame, which any thread may read."""

    def __init__(self, footage: Footage, track: Track | MatteTrack, start: int, seen: int) -> None:
        """It is in sight on the frame `seen`, whose distance stands in until it first shows."""
        self.track, self.start, self._footage = track, start, footage
        picked = track.at(seen)
        self.outlined = not picked.place
        self._person, self._depths = picked.person, self._measure(picked)
        self._surveyed, self._seen = -math.inf, self._survey(picked)
        self._slow = self._seen._replace(scale=1 + self._seen.contact * (self._seen.scale - 1))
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

    def _measure(self, found: Sighting) -> Sequence[float]:
        """The disparity of its back, of the focus and of its front."""
        if found.depths:
            return found.depths
        disparity = self._footage.frame(found.index).disparity
        assert disparity is not None
        level = distance(disparity, found.mask)
        return (float(np.median(disparity)) if level is None else level,) * 3

    def _survey(self, found: Sighting) -> _Survey:
        if found.depths or not found.bounds:
            return _Survey()
        frame, person, mask = self._footage.frame(found.index), self._person, found.mask
        assert frame.disparity is not None
        eye = relief_of(frame.disparity, mask, person, frame.given)[1] if person else 0.0
        if frame.given:
            return _Survey(eye=eye)
        footing = standing(frame.disparity, mask, self._depths[1], frame.motion.window[3])
        return _Survey(*footing, build_of(mask) if person else None, eye)

    def _step(self, found: Sighting) -> Body:
        times, given = self._footage.clip.times, bool(self._footage.readers.own)
        seconds = max(float(times[found.index] - times[max(found.index - 1, 0)]), 0.0)
        area, lag = np.count_nonzero(found.mask > HALF), GIVEN_LAG if given else LAG
        usual = max(area, self._area * math.exp(-seconds / USUAL_OVER))
        if area > IN_SIGHT * usual:
            back, goal, front = self._depths = self._measure(found)
            if times[found.index] - self._surveyed >= SURVEY_EVERY:
                self._surveyed, self._seen = times[found.index], self._survey(found)
            self._slow = self._slow.toward(self._seen, seconds)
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
            checksum = zlib.crc32(np.ascontiguousarray(found.mask).data)
            outline = Outline(id(self), checksum, self.track.exact)
            slow = self._slow._asdict() | {"person": self._person, "outline": outline}
            return Body(level, level, ZONE, box, found.quality, **slow)
        return Body(level, level, zone, box)


def fitted_zone(back: float, focus: float, front: float) -> float:
    return min(max(focus - back, front - focus) + ZONE_MARGIN, WIDEST_ZONE)
