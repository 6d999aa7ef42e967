"""Who is in each shot: the job's named subjects, and whatever its cues point out there."""

from __future__ import annotations

import logging
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ...models.subjects.following import Sighting
from ...models.subjects.masks import overlap
from ..aims import is_black
from ..cues import Target
from ..focus import Reading, readings
from ..frame import Body, Frame
from . import picks
from .footage import Shot, Workbench
from .settings import PICKS, NamedSubject, Script
from .subject import Main, Masked, Maskless, Matted, Moved, Subject
from .track import Track

Kept = TypeVar("Kept")

SAME = 0.6
"""The overlap at which two picks are of one subject."""

NEIGHBOURS = 2
"""The most people in a shot who get a mask without having been picked."""

DIM = 64
"""The 8-bit level that a picture's highlights must reach for things to be recognised in it."""
FADE_IN = 1.5
"""Seconds for which a dim picture is waited on."""

_AUTO = Target("auto")


class Cast:
    """The subjects of one shot, by name or by the key of a cue. Several keys may share one."""

    def __init__(self, subjects: dict[Hashable, Subject]) -> None:
        self.subjects = subjects

    def at(self, index: int) -> dict[Hashable, Body]:
        bodies = {each: each.body(index) for each in dict.fromkeys(self.subjects.values())}
        return {key: bodies[subject] for key, subject in self.subjects.items()}


class Casting:
    """For one shot. It keeps its subjects, so a changed script follows only those that changed."""

    def __init__(self, bench: Workbench, start: int) -> None:
        self._bench, self._footage = bench, bench.footage
        self._shot = Shot(bench.footage, start)
        self._kept: dict[Hashable, Any] = {}

    def cast(self, script: Script) -> Cast:
        found: dict[Hashable, Subject] = {}
        for named in script.named:
            if subject := self._named(named):
                found[named.name] = subject
        # The first cue may be read twice. Its own frame comes later, and so wins.
        within = {
            reading.cue.key: reading
            for reading in readings(script.focus, self._shot.start)
            if reading.cue.to.kind in (*PICKS, "subject")
            and reading.frame < script.stop
            and reading.frame in self._shot
        }
        marks = self._marks(script)
        for key, reading in within.items():
            if subject := self._cued(reading, script, found, marks):
                found[key] = subject
        room = 0 if script.own_map else NEIGHBOURS
        for mark in marks:
            for seen in picks.neighbours(self._bench, mark, NEIGHBOURS if room else 0):
                if room and not self._same(seen, found.values()):
                    found["neighbour", room] = self._follow(seen, self._shot.start)
                    room -= 1
        return Cast(found)

    def _marks(self, script: Script) -> list[Sighting]:
        """The named subjects that are picked in this shot, each on the frame of its pick."""
        if self._bench.quality == "fast":
            return []
        here = [named for named in script.named if named.pick and named.index in self._shot]
        return [picks.required(self._bench, named) for named in here]

    def _keep(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def _named(self, named: NamedSubject) -> Subject | None:
        key = (named.index, named.pick, named.fixes, named.matte and named.matte.path)
        subject = self._keep(key, lambda: self._unmoved(named))
        return subject if subject is None or named.depth is None else Moved(subject, named.depth)

    def _unmoved(self, named: NamedSubject) -> Masked | Matted | Maskless | None:
        """Outside the shot of its pick, a subject is there if a fix adds it."""
        shot, here = self._shot, named.index in self._shot
        if named.pick is None:
            return Matted(self._footage, named, shot.start, named.index if here else shot.start)
        fixes = [click for click in named.fixes if click.index in shot]
        if not here:
            if not (first := next((click for click in fixes if click.add), None)):
                return None
            fixes.remove(first)
            named = replace(named, pick=Target("point", first.point), index=first.index)
        if self._bench.quality == "fast":
            assert named.pick
            return Maskless(self._bench, named.pick, named.index)
        track = Track(self._bench, shot, picks.required(self._bench, named), fixes)
        return Masked(self._footage, track.at, shot.start, named.index)

    def _cued(
        self,
        reading: Reading,
        script: Script,
        known: dict[Hashable, Subject],
        marks: list[Sighting],
    ) -> Subject | None:
        """None leaves the cue to the focus stage, which can follow a patch of wall too.

        A new pick is added to `marks`.
        """
        target = reading.cue.to
        if target.kind == "subject":
            if target.value in known:
                return known[target.value]
            pick = next(each.pick for each in script.named if each.name == target.value)
            target = pick if pick and pick.kind == "name" else _AUTO
        if self._bench.quality == "fast" or not script.cues_pick:
            return None
        index = self._lit(reading.frame, target)
        seen = picks.picked(self._bench, target, index)
        if not seen and target.kind == "name" and not self._recognised(target, index):
            target = _AUTO
            seen = picks.picked(self._bench, target, index)
        if not seen:
            return None
        marks.append(seen)
        subject = self._same(seen, known.values()) or self._follow(seen, self._shot.start)
        if target.kind != "auto":
            return subject
        start = self._shot.start
        return self._keep(
            (subject, index), lambda: Main(self._footage, subject, start, index, self._successor)
        )

    def _recognised(self, target: Target, index: int) -> bool:
        return self._keep(
            (target, index), lambda: picks.check_name(self._bench, target, index, "focus", False)
        )

    def _same(self, seen: Sighting, known: Iterable[Subject]) -> Subject | None:
        for subject in dict.fromkeys(known):
            mask = subject.mask(seen.index)
            if mask is not None and overlap(mask, seen.mask) > SAME:
                return subject.first if isinstance(subject, Main) else subject
        return None

    def _follow(self, seen: Sighting, start: int) -> Masked:
        def make() -> Masked:
            return Masked(self._footage, Track(self._bench, self._shot, seen).at, start, seen.index)

        return self._keep((picks.fingerprint(seen), start), make)

    def _successor(self, index: int) -> Subject | None:
        seen = picks.picked(self._bench, _AUTO, index)
        return seen and self._follow(seen, index)

    def _lit(self, index: int, target: Target) -> int:
        """The first frame from `index` on that shows enough, as in a fade from black."""
        for later in range(index, index + round(FADE_IN * self._footage.clip.rate)):
            if later not in self._shot:
                break
            thumb = self._footage.thumb(later)
            # What a point or a box was put on may move away, so those do not wait as long.
            placed = target.kind in ("point", "box") and not is_black(thumb)
            if placed or np.percentile(thumb[::4, ::4], 99.5) >= DIM:
                return later
        return index


def subjects(frames: Iterable[Frame], script: Script, bench: Workbench) -> Iterator[Frame]:
    """Set `frame.subjects`."""
    cast = None
    for frame in frames:
        if cast is None or (frame.motion and frame.motion.cut):
            cast = Casting(bench, frame.index).cast(script)
        frame.subjects = cast.at(frame.index)
        frame.given = frame.given and not has_masks(frame)
        yield frame


def has_masks(frame: Frame) -> bool:
    return any(body.mask is not None for body in frame.subjects.values())


def check_picks(script: Script, bench: Workbench, first: int) -> None:
    """Refuse a bad pick now, not when the render gets there. Analysis begins at frame `first`."""
    masks = bench.quality != "fast"
    for named in script.named:
        if named.pick and masks:
            picks.required(bench, named)
        elif named.pick:
            picks.check_name(bench, named.pick, named.index, f"subjects.{named.name}")
    for cue, index, required in readings(script.focus, first):
        if not required or index >= script.stop or cue.to.kind not in ("point", "box", "name"):
            continue
        picking = masks and script.cues_pick
        if is_black(bench.footage.thumb(index)) or (picking and picks.picked(bench, cue.to, index)):
            continue
        picks.check_name(bench, cue.to, index, "focus")
        if picking:
            logging.getLogger("focuspull").warning(
                "focus: %s is sky, a wall or the ground, so the lens goes to that distance; "
                "pick a person or a thing to keep all of it sharp",
                picks.described(bench, cue.to, index),
            )
