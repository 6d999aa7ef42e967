"""Turn a focus target that has no mask into a distance, frame after frame within one shot."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ..models.errors import InputError
from ..models.lens.optics import DampedRing, Pace
from ..models.subjects.detector import Detection, detect
from ..models.tracking.bodies import extreme
from ..models.tracking.region import Region, region_at, region_in
from ..models.tracking.rgbd import Rgbd, box_around, centre_and_size, clip_box
from ..models.tracking.saliency import Candidate, candidates, own_movement
from ..models.tracking.tracker import Tracker
from .cues import EASES, Target
from .frame import WHOLE_PICTURE, Box, Frame

LAG = 0.22
"""Seconds by which the lens trails a sudden move. Less would let the depth's noise through."""

GIVEN_LAG = 0.1
"""The same with the user's own map, which needs less damping and gets no sharp zone."""

ZONE_LAG = 0.6
"""The sharp zone changes the blur of the whole picture, so it moves more slowly than the focus."""

ZONE_MARGIN, WIDEST_ZONE = 0.015, 0.2
"""Disparity that the sharp zone reaches past its subject, and the most either side of the focus."""

SECOND_LOOK = 0.3
"""Seconds into a shot at which `auto` checks its choice against what has moved since."""
LOOK_EVERY = 2 * SECOND_LOOK
"""Seconds between its later looks, while it has no subject or doubts the one it has."""

PATIENCE = 1.5
"""Seconds for which `auto` waits for a lost subject before it chooses another."""

RECEDED = 0.2
"""Disparity that the subject of `auto` may lose before it is compared with the others again."""

SAME_BOX, SAME_DEPTH = 0.2, 0.02
"""A candidate is the subject if this share of their boxes overlaps, within this disparity."""
OUTSHINE_EARLY, OUTSHINE_LATER = 1.6, 4.0
"""How many times the subject's score another needs to take over: at the second look, and later."""

MIDDLE = 0.3
"""The share of the picture's width and height that `auto` reads when nothing stands out."""

CHANGE_OVER = 0.8
"""Seconds that `auto` takes to pull from one subject to the next."""

BLACK = 12
"""The 8-bit level below which a picture shows nothing."""
BLACK_STRIDE = 4
"""Pixels between the samples that are held against it."""

FADE = 0.5
"""Seconds after black by which a picture has faded in far enough to be recognised."""


class Held:
    """A distance that is read once."""

    def __init__(self, focus: float, farthest: float, nearest: float) -> None:
        self.focus = focus
        self.zone = _zone(focus, farthest, nearest)
        self.subject: Box | None = None

    def advance(self, frame: Frame, seconds: float) -> None:
        pass


class Following:
    """The distance of one subject, through a damped lens. It holds while the subject is unseen."""

    def __init__(self, frame: Frame, region: Region) -> None:
        self.tracker = Tracker(_rgbd(frame), region)
        seen = self.tracker.last
        self.focus = seen.disparity
        self.zone = _zone(seen.disparity, seen.farthest, seen.nearest)
        self.subject: Box | None = seen.box
        self._lag = GIVEN_LAG if frame.given else LAG
        self._ring, self._pace = DampedRing(self.focus, self._lag), Pace(self.focus)
        self._zone_ring = DampedRing(self.zone, ZONE_LAG)

    def advance(self, frame: Frame, seconds: float) -> None:
        seen = self.tracker.update(_rgbd(frame), seconds)
        self.subject = seen.box if seen else None
        last = self.tracker.last
        # As a focus puller does, aim ahead of a subject that keeps coming or going. The ring
        # holds each goal for a whole frame, which already makes up half a frame of its lag.
        lead = self._pace.advance(last.disparity, seconds) * max(self._lag - seconds / 2, 0.0)
        self.focus = self._ring.advance(min(max(last.disparity + lead, 0.0), 1.0), seconds)
        # Measured from where the lens is, the zone also covers the lens's lag.
        self.zone = self._zone_ring.advance(_zone(self.focus, last.farthest, last.nearest), seconds)


class MainSubject:
    """`auto`: choose a subject and stay with it for as long as it is there."""

    def __init__(self, frame: Frame) -> None:
        rgbd = _rgbd(frame)
        found = candidates(rgbd)
        self._following = Following(frame, found[0].region if found else _middle(rgbd))
        self._chosen = bool(found)
        self._chosen_at = self._following.focus
        self._age = 0.0
        self._next_look: float = SECOND_LOOK
        self._settled = False
        self._movement: list[np.ndarray] = []
        self.focus, self.zone = self._following.focus, self._following.zone
        self.subject = self._following.subject
        self._left = (-CHANGE_OVER, self.focus, self.zone)
        """When the last subject was given up, and the focus and zone at that moment."""

    def advance(self, frame: Frame, seconds: float) -> None:
        self._age += seconds
        self._following.advance(frame, seconds)
        receded = self._following.tracker.last.disparity < self._chosen_at - RECEDED
        if self._settled and self._chosen and not self._lost and not receded:
            self._next_look, self._movement = self._age + SECOND_LOOK, []
        else:
            if self._age > self._next_look - SECOND_LOOK:
                self._movement.append(own_movement(_rgbd(frame), seconds))
            if self._age >= self._next_look:
                self._look_again(frame)

        since, focus, zone = self._left
        share = EASES["smooth"](min((self._age - since) / CHANGE_OVER, 1.0))
        self.focus = (1 - share) * focus + share * self._following.focus
        self.zone = (1 - share) * zone + share * self._following.zone
        self.subject = self._following.subject

    @property
    def _lost(self) -> bool:
        return self._following.tracker.hidden_for > PATIENCE - SECOND_LOOK

    def _look_again(self, frame: Frame) -> None:
        rgbd = _rgbd(frame)
        movement = [each for each in self._movement if each.shape == rgbd.grid.shape]
        found = candidates(rgbd, np.mean(movement, axis=0) if movement else None)
        if found and self._outshone(found):
            self._left = (self._age, self.focus, self.zone)
            self._following, self._chosen = Following(frame, found[0].region), True
            self._chosen_at = self._following.focus
        self._settled, self._movement = True, []
        self._next_look = self._age + LOOK_EVERY

    def _outshone(self, found: list[Candidate]) -> bool:
        tracker = self._following.tracker
        if not self._chosen or self._lost:
            return True
        seen = tracker.last
        own = [
            each.score
            for each in found
            if _overlap(each.region.box, seen.box) > SAME_BOX
            and seen.disparity >= each.region.farthest - SAME_DEPTH
            and seen.disparity <= each.region.nearest + SAME_DEPTH
        ]
        margin = OUTSHINE_LATER if self._settled else OUTSHINE_EARLY
        return not tracker.hidden_for and found[0].score > margin * max(own, default=0.0)


class AfterBlack:
    """A target whose frame is black. It is read again once there is a picture, and pulled to."""

    def __init__(self, meanwhile: Aim, read: Callable[[Frame], Aim], wait: float) -> None:
        self._aim, self._wait = meanwhile, wait
        self._read: Callable[[Frame], Aim] | None = read
        self._lit_for = 0.0
        self.focus, self.zone, self.subject = meanwhile.focus, meanwhile.zone, meanwhile.subject
        self._left = (0.0, self.focus, self.zone)

    def advance(self, frame: Frame, seconds: float) -> None:
        self._aim.advance(frame, seconds)
        if self._read is None or not is_black(frame.thumb):
            self._lit_for += seconds
        if self._read is not None and self._lit_for > self._wait:
            self._left = (self._lit_for, self.focus, self.zone)
            self._aim, self._read = self._read(frame), None
        since, focus, zone = self._left
        share = 1.0 if self._read else EASES["smooth"](min((self._lit_for - since) / FADE, 1.0))
        self.focus = (1 - share) * focus + share * self._aim.focus
        self.zone = (1 - share) * zone + share * self._aim.zone
        self.subject = self._aim.subject


Aim = Held | Following | MainSubject | AfterBlack


def is_black(thumb: np.ndarray) -> bool:
    return int(thumb[::BLACK_STRIDE, ::BLACK_STRIDE].max()) < BLACK


def take_aim(target: Target, frame: Frame, track: bool, device: str, required: bool) -> Aim:
    """Read `target` on this frame. A name that is not found is an error if it is `required`."""
    if not is_black(frame.thumb) or (target.kind == "auto" and track):
        return _read(target, frame, track, device, required)
    meanwhile = Target("auto") if target.kind == "name" else target
    return AfterBlack(
        _read(meanwhile, frame, track, device, False),
        lambda lit: _read(target, lit, track, device, False),
        # What a point or box was put on may move away.
        wait=0.0 if target.kind in ("point", "box") else FADE,
    )


def _read(target: Target, frame: Frame, track: bool, device: str, required: bool) -> Aim:
    rgbd = _rgbd(frame)
    aim: Aim
    if target.kind in ("near", "far"):
        farthest, focus, nearest = extreme(rgbd, target.kind == "near")
        return Held(focus, farthest, nearest)
    if target.kind == "point":
        aim = Following(frame, region_at(rgbd, target.value))
    elif target.kind == "box":
        aim = Following(frame, region_in(rgbd, target.value))
    elif target.kind == "name" and (box := find(target.value, frame, device, required)):
        aim = Following(frame, region_in(rgbd, box))
    else:
        aim = MainSubject(frame)
    if track:
        return aim
    held = Held(aim.focus, aim.focus, aim.focus)
    held.zone = aim.zone
    return held


def find(name: str, frame: Frame, device: str, required: bool, key: str = "focus") -> Box | None:
    """The box of the most prominent thing of that name."""
    things = detect(frame.thumb, device)
    for thing in things:
        if thing.name == name:
            return thing.box
    missing = f"{key}: no {name} found at {frame.time:.2f} s (frame {frame.index}); {_seen(things)}"
    if required:
        move = "Name one of those, move" if things else "Move"
        what = "the cue" if key == "focus" else "its `at`"
        raise InputError(f"{missing}. {move} {what}, or give a point [x, y]")
    logging.getLogger("focuspull").warning("%s. Focusing on the main subject instead", missing)
    return None


def _seen(things: Sequence[Detection]) -> str:
    counts = Counter(thing.name for thing in things)
    names = [name if count == 1 else f"{name} ({count})" for name, count in counts.items()]
    return f"seen there: {', '.join(names) or 'nothing with a COCO name'}"


def _rgbd(frame: Frame) -> Rgbd:
    if frame.disparity is None:
        raise ValueError(f"frame {frame.index} reached the focus stage without disparity")
    disparity = np.asarray(frame.disparity, np.float32)
    if frame.motion is None:
        return Rgbd(frame.thumb, disparity)
    return Rgbd(
        frame.thumb, disparity, frame.motion.flow, frame.motion.confidence, frame.motion.window
    )


def _middle(rgbd: Rgbd) -> Region:
    """What to focus on when nothing stands out, as in a landscape."""
    centre, size = centre_and_size(rgbd.window)
    return region_in(rgbd, clip_box(box_around(centre, MIDDLE * size), WHOLE_PICTURE))


def _zone(focus: float, farthest: float, nearest: float) -> float:
    return min(max(focus - farthest, nearest - focus) + ZONE_MARGIN, WIDEST_ZONE)


def _overlap(one: Box, other: Box) -> float:
    """The share of the smaller box that lies in the larger."""
    areas = [np.prod(centre_and_size(box)[1]) for box in (clip_box(one, other), one, other)]
    return float(areas[0] / max(min(areas[1:]), 1e-9))
