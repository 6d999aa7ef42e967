"""What a name or a cue stands for through a shot: a subject, one after another, or a distance."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ...models.scene.size import farthest_allowed
from ..cues import EASES
from ..record import Body, footing
from .subject import Subject

LOST_FOR = 1.5
"""Seconds for which `auto` waits for a lost subject before it chooses another."""
CHANGE_OVER = 0.8
"""Seconds that it takes to pull from one to the next."""


class Choice(NamedTuple):
    subject: Subject
    name: str | None = None
    """The entry of `subjects` whose `depth` applies."""

    def body(self, index: int, depths: Mapping[str, float]) -> Body:
        body = self.subject.body(index)
        if self.name is None or self.name not in depths:
            return body
        level = min(max(body.disparity + depths[self.name] - self.subject.marked, 0.0), 1.0)
        return replace(body, disparity=level, focus=level)


def reconciled(bodies: dict[Choice, Body], depths: Mapping[str, float]) -> dict[Choice, Body]:
    """The subjects' distances, made to agree. The user's `depths` come first, then the ground.

    The ground has one scale, so all who stand on it move to meet that. A small person goes behind a
    large one.
    """
    scale = footing(bodies.values())[1]
    for choice, body in bodies.items():
        if body.contact and choice.name not in depths:
            level = min(body.disparity * (1 + body.contact * (scale / body.scale - 1)), 1.0)
            bodies[choice] = replace(body, disparity=level, focus=level)
    for (choice, body), (_, other) in permutations(list(bodies.items()), 2):
        if body.build and body.box and other.build and other.box and choice.name not in depths:
            most, sure = farthest_allowed(
                body.build, body.box, other.build, other.box, other.disparity
            )
            level = body.disparity + sure * (1 - body.contact) * (most - body.disparity)
            if level < bodies[choice].disparity:
                bodies[choice] = replace(body, disparity=level, focus=level)
    return bodies


class Followed:
    """One subject; or for `auto`, one for as long as it is there and then its `successor`."""

    def __init__(
        self,
        times: np.ndarray,
        first: Choice,
        successor: Callable[[int], Subject | None] | None = None,
        chosen: int = 0,
        stand_in: bool = False,
        newcomer: Callable[[int, int], tuple[Choice, int] | None] | None = None,
    ) -> None:
        """`first` is not given up before the frame it was `chosen` on. A `stand_in` is lost.

        `newcomer(chosen, index)` is whoever a mere thing gives way to, and when they are in sight.
        """
        self.first, self._times, self._successor = first, times, successor
        self._turns = [(0, first)]
        """When each takes over."""
        self._last_seen, self._stand_in = chosen, stand_in
        self._chosen, self._newcomer = chosen, newcomer

    def advance(self, index: int) -> None:
        subject = self.choice(index).subject
        subject.advance(index)
        if not self._successor or index <= self._last_seen:
            return
        if self._newcomer and (came := self._newcomer(self._chosen, index)):
            self._take(index, *came)
            return
        if self._stand_in or subject.body(index).box is None:
            if self._times[index] - self._times[self._last_seen] < LOST_FOR:
                return
            if successor := self._successor(index):
                self._take(index, Choice(successor), index)
        self._last_seen = index

    def choice(self, index: int) -> Choice:
        return self._turn(index)[1]

    def focus(self, index: int, body: Body, depths: Mapping[str, float]) -> Body:
        """`body`, with its focus on the way from the subject before."""
        since = self._turn(index)[0]
        share = float(self._times[index] - self._times[since]) / CHANGE_OVER
        if not since or share >= 1:
            return body
        origin = self.choice(since - 1).body(since, depths).focus
        return replace(body, focus=origin + EASES["smooth"](share) * (body.focus - origin))

    def _take(self, index: int, choice: Choice, chosen: int) -> None:
        choice.subject.advance(index)
        self._turns.append((index, choice))
        self._chosen, self._last_seen, self._stand_in = chosen, chosen, False

    def _turn(self, index: int) -> tuple[int, Choice]:
        return next(turn for turn in self._turns[::-1] if turn[0] <= index)
