"""The focus puller's rules: from a survey to pulls, each with its reason.

Whoever speaks comes first. Then someone who comes in near the lens, whoever the subject turns to
look at, and whoever is left when the subject goes. Otherwise the focus stays.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from .presence import Presence, Stay, presence
from .speaking import Turn, turns
from .survey import Survey, SurveyedShot
from .voice import TICKS

# All in seconds.
HOLD = 1.5
"""From the end of one pull to the start of the next."""
SHORTEST_PULL, LONGEST_PULL = 0.5, 1.5
"""Between subjects at one distance, and from the nearest thing to the farthest."""
SHORTEST_TURN = 1.0
"""Anything shorter is a "yes"."""
SHORTEST_STAY = 2.0
"""Someone who is there for less does not take the focus from another."""
OPENING = 4.0
"""A shot opens on whoever is to speak within this time."""
LAST_LANDING = 0.8
"""Before a cut, unless the subject has gone."""
NEWS = 3.0
"""For how long an entrance or a look can wait for the focus."""
STEP_IN = 0.4
"""From a figure's first showing at the edge until it is in the picture."""
FORESIGHT = 0.2
"""By how much a pull may start before an entrance or an exit."""

SMALLEST = 0.08
"""The size, as in `Presence`, under which a figure is background."""
AS_NEAR, NEARER = 0.9, 0.1
"""A newcomer is near the lens at this share of the subject's size; or at half of it, if its
disparity is greater by this much."""
TURNED = 25.0
"""Degrees by which a head turns to look at someone."""

Reason = Literal["main", "speaks", "enters", "nears", "looked at", "left", "nobody"]


class Pull(NamedTuple):
    at: float
    over: float
    """Seconds. A shot opens with a pull of no length."""
    shot: int
    figure: int | None
    """Places in the survey's lists. None if the shot has nobody."""
    reason: Reason
    when: float
    """The time of what it answers, such as the first word."""
    stay: Stay | None = None


def pulls(
    survey: Survey, times: np.ndarray, begin: float, end: float, lead: float = 0.0
) -> Iterator[Pull]:
    """For the time from `begin` to `end`. The first is taken to need `lead` seconds.

    `times` has each frame's time, and then the clip's end.
    """
    origin = float(times[survey.shots[0].start])
    for number, shot in enumerate(survey.shots):
        opens, closes = float(times[shot.start]), float(times[shot.stop])
        if opens < end and closes > begin:
            first = round((opens - origin) * TICKS)
            puller = _ShotChoices(survey, shot, (times - opens) * TICKS, first)
            start, settled = max(begin - opens, 0.0), begin + lead - opens if opens <= begin else 0
            for at, over, figure, reason, when, stay in puller.pulls(start, settled, end - opens):
                yield Pull(opens + at, over, number, figure, reason, opens + when, stay)


class _Claim(NamedTuple):
    figure: int
    reason: Reason
    tick: int


class _ShotChoices:
    """Time is in ticks from the shot's start, but for `pulls`."""

    def __init__(self, survey: Survey, shot: SurveyedShot, clock: np.ndarray, first: int) -> None:
        """`first` is where the shot begins in the survey's sound."""
        count = self.count = max(math.ceil(clock[shot.stop]), 1)
        self.figures = [presence(each, shot, clock, count) for each in shot.figures]
        self.people = [each.name == "person" for each in shot.figures]
        heard = np.minimum(first + np.arange(count), len(survey.speech) - 1)
        openings = np.reshape([each.opening for each in self.figures], (-1, count))
        spoken = turns(openings, survey.speech[heard], survey.levels[heard])
        self.turns = _worth_a_pull(spoken, count)

    def pulls(
        self, start: float, settled: float, end: float
    ) -> Iterator[tuple[float, float, int | None, Reason, float, Stay | None]]:
        landed = min(round(max(start, settled) * TICKS), self.count - 1)
        last = min(self.count, round(min(end, 1e9) * TICKS))
        if not (claim := self._opening(landed, last)):
            yield start, 0.0, None, "nobody", start, None
            return
        yield start, 0.0, *self._told(claim, landed)
        free, answered = max(start, settled) + HOLD, {claim}
        for tick in range(landed + 1, last):
            subject = claim.figure
            there = self._stays_for(subject, tick, 0)
            if there and tick >= last - LAST_LANDING * TICKS:
                continue
            wanted = self._wanted(subject, landed, tick, answered)
            if not wanted or wanted.figure == subject:
                continue
            way = _way(self.figures[subject], self.figures[wanted.figure], tick)
            over = round(SHORTEST_PULL + (LONGEST_PULL - SHORTEST_PULL) * way, 1)
            # The focus does not leave someone for an entrance or exit that has yet to show.
            shown = wanted.reason == "left" or (wanted.reason == "enters" and there)
            earliest = max(free + 0.01, (wanted.tick / TICKS - FORESIGHT) * shown)
            if tick / TICKS - over >= earliest:
                claim, landed, free = wanted, tick, tick / TICKS + HOLD
                answered.add(claim)
                yield tick / TICKS - over, over, *self._told(claim, tick)

    def _told(self, claim: _Claim, tick: int) -> tuple[int, Reason, float, Stay | None]:
        stay = self.figures[claim.figure].stay(max(tick, claim.tick))
        return claim.figure, claim.reason, claim.tick / TICKS, stay

    def _opening(self, tick: int, last: int) -> _Claim | None:
        """The first to speak; or the main subject, unless a pull would have to follow at once."""
        turn = next((turn for turn in self.turns if turn.stop - tick >= TICKS / 2), None)
        soon = turn and turn.start < min(tick + OPENING * TICKS, last)
        if turn and soon and self.figures[turn.figure].stay(tick):
            return _Claim(turn.figure, "speaks", max(turn.start, tick))
        starts = (stay.start for each in self.figures for stay in each.stays)
        for at in sorted({tick, *(start for start in starts if tick < start < last)}):
            if (figure := self._main(at)) is not None:
                return _Claim(figure, "main" if at < tick + TICKS / 2 else "enters", at)
        return None

    def _wanted(self, subject: int, since: int, tick: int, answered: set[_Claim]) -> _Claim | None:
        """Who should be sharp by `tick`, if `subject` has been `since` then."""
        begun = bisect_right(self.turns, tick, key=lambda turn: turn.start)
        if begun and tick < (turn := self.turns[begun - 1]).stop:
            lasts = turn.figure == subject or turn.stop - tick >= SHORTEST_TURN * TICKS / 2
            if lasts and self._stays_for(turn.figure, tick, 0):
                return _Claim(turn.figure, "speaks", turn.start)
        # A pull now must not be in the way of the next turn.
        reach = tick + (HOLD + SHORTEST_PULL) * TICKS
        coming = next((turn for turn in self.turns[begun : begun + 1] if turn.start < reach), None)
        if self._stays_for(subject, tick, 0):
            if coming:
                return None
            claims = (*self._entrances(subject, tick), *self._looks(subject, since, tick))
            return next((claim for claim in claims if claim not in answered), None)
        if any(tick < stay.start < tick + TICKS for stay in self.figures[subject].stays):
            return None
        if coming and self._stays_for(coming.figure, tick, 0):
            return _Claim(coming.figure, "speaks", coming.start)
        if (figure := self._main(tick)) is None:
            return None
        stay, ends = self.figures[figure].stay(tick), self.figures[subject].stays
        gone = max((each.stop for each in ends if each.stop <= tick), default=None)
        if stay is None or gone is None:  # The shot has opened on someone who is yet to come.
            return None
        return _Claim(figure, *(("enters", stay.start) if stay.start > gone else ("left", gone)))

    def _stays_for(self, figure: int, tick: int, seconds: float) -> bool:
        stay = self.figures[figure].stay(tick)
        return bool(stay and stay.stop >= min(tick + seconds * TICKS, self.count))

    def _main(self, tick: int) -> int | None:
        """The largest and most central of those who stay. A face counts for more than a back."""
        ahead = slice(tick, tick + round(SHORTEST_STAY * TICKS))

        def merit(figure: int) -> tuple[bool, float]:
            each, stay = self.figures[figure], self.figures[figure].stay(tick)
            placed = each.size[ahead] * np.exp(-2 * (each.x[ahead] - 0.5) ** 2)
            facing = 1 + np.mean(~np.isnan(each.yaw[ahead]))
            return not (stay and stay.crosses), placed.mean() * facing * (1 + self.people[figure])

        there = [
            figure
            for figure, each in enumerate(self.figures)
            if self._stays_for(figure, tick, HOLD) and each.size[ahead].max() >= SMALLEST
        ]
        return max(there, key=merit, default=None)

    def _entrances(self, subject: int, tick: int) -> Iterator[_Claim]:
        """Those who have come in, or come forward, and are now near the lens."""
        own = self.figures[subject]
        for figure, each in enumerate(self.figures):
            stay = each.stay(tick - round(STEP_IN * TICKS))
            if figure == subject or not stay or stay.crosses or not _near(each, own, tick):
                continue
            earlier = max(tick - round(NEWS * TICKS), 0)
            came = stay.start > earlier and _walked_in(stay)
            grew = each.size[tick] > 1.4 * each.size[earlier] > 0 and not _near(each, own, earlier)
            grew = grew and each.disparity[tick] > each.disparity[earlier] + NEARER / 2
            if (came or grew) and self._stays_for(figure, tick, SHORTEST_STAY - STEP_IN):
                yield _Claim(figure, *(("enters", stay.start) if came else ("nears", tick)))

    def _looks(self, subject: int, since: int, tick: int) -> Iterator[_Claim]:
        """Whoever the subject has just turned to, and goes on looking at."""
        own = self.figures[subject]
        before = own.yaw[max(tick - round(1.8 * TICKS), 0) : max(tick - round(0.8 * TICKS), 0)]
        after = own.yaw[tick : tick + round(1.2 * TICKS)]
        before, seen = before[~np.isnan(before)], after[~np.isnan(after)]
        if not len(seen):  # Turned so far that the face is lost: its last angle tells which way.
            seen = own.yaw[max(tick - TICKS // 2, 0) : tick]
            seen = seen[~np.isnan(seen)][-1:]
        if tick < since + TICKS or len(before) < TICKS / 2 or not len(seen):
            return
        way = np.sign(seen[0])
        if (way * seen).min() < TURNED + max(float(np.median(way * before)), 0):
            return
        there = [
            figure
            for figure, each in enumerate(self.figures)
            if way * (each.x[tick] - own.x[tick]) > 0.05
            and each.size[tick] >= max(SMALLEST, own.size[tick] / 4)
            and self._stays_for(figure, tick, SHORTEST_STAY)
            and not any(stay.crosses for stay in each.stays if stay.start <= tick < stay.stop)
        ]
        if there:
            yield _Claim(max(there, key=lambda n: self.figures[n].size[tick]), "looked at", tick)


def _way(one: Presence, other: Presence, tick: int) -> float:
    """From 0 to 1. A map may put two people at one distance though one is half the size."""
    small, large = sorted((one.size[tick], other.size[tick]))
    by_size = (1 - small / large) / 2 if small else 0.0
    return float(max(abs(one.disparity[tick] - other.disparity[tick]), by_size))


def _near(newcomer: Presence, subject: Presence, tick: int) -> bool:
    share = newcomer.size[tick] / max(subject.size[tick], SMALLEST)
    lead = newcomer.disparity[tick] - subject.disparity[tick]
    return bool(share >= (AS_NEAR / 2 if lead > NEARER else AS_NEAR))


def _walked_in(stay: Stay) -> bool:
    """Someone whom the detector has only now made out is not at an edge, and does not move."""
    first, later = stay.glimpses[0].box, stay.glimpses[:3][-1].box
    at_edge = first[0] < 0.1 or first[2] > 0.9 or (first[3] > 0.97 and first[1] > 0.5)
    return at_edge or bool(np.abs(np.subtract(first, later)).max() > 0.05)


def _worth_a_pull(spoken: list[Turn], count: int) -> list[Turn]:
    """Without the turns that are too short to go to and come back from.

    A speaker's turn runs on through those.
    """
    kept: list[Turn] = []
    for turn, after in zip(spoken, [*spoken[1:], None], strict=False):
        length = (turn.stop - turn.start) / TICKS
        if kept and kept[-1].figure == turn.figure:
            if turn.start - kept[-1].stop < HOLD * TICKS:
                turn = turn._replace(start=kept.pop().start)
            kept.append(turn)
            continue
        # Going there makes the lens late for the next speaker by this much.
        late = HOLD + SHORTEST_PULL - (after.start - turn.start) / TICKS if after else 0.0
        if length >= min(SHORTEST_TURN + max(late, 0.0), count / TICKS / 2):
            kept.append(turn)
    return kept
