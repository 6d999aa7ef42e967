"""A shot's figures on every tick: where each is, for how long, and what its face does."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .figures import Glimpse, ShotFigure
from .survey import SurveyedShot
from .voice import TICKS

LOST_FOR, HIDDEN_FOR = 1.5, 6.0
"""Seconds out of sight after which a figure has gone: from the picture's edge, and from inside."""
EDGE = 0.03
CROSSES, WALKS = 0.4, 0.06
"""A figure only crosses the frame if it goes so many of its widths, and so many in every second."""
FACE_GAP = 0.25
"""Seconds across which lips are interpolated."""


class Stay(NamedTuple):
    """From a figure's entrance to its exit, in ticks."""

    start: int
    stop: int
    glimpses: list[Glimpse]
    crosses: bool


@dataclass
class Presence:
    stays: list[Stay]
    size: np.ndarray
    """The root of the share of the picture that its box covers. 0 while it is away."""
    x: np.ndarray
    disparity: np.ndarray
    opening: np.ndarray
    yaw: np.ndarray
    """These two are NaN where its face is not seen."""

    def stay(self, tick: int) -> Stay | None:
        return next((stay for stay in self.stays if stay.start <= tick < stay.stop), None)


def presence(figure: ShotFigure, shot: SurveyedShot, clock: np.ndarray, count: int) -> Presence:
    """`clock` is each frame's time in ticks from the shot's start, and the shot has `count`."""
    ticks, still = np.arange(count), dict(shot.looks)
    # A glimpse holds until the picture next changes.
    known = [
        (clock[at], each) for each in figure.glimpses for at in (each.frame, still[each.frame])
    ]
    times = [time for time, _ in known]
    x0, y0, x1, y1, disparity = (
        np.interp(ticks, times, values)
        for values in np.transpose([(*each.box, each.disparity) for _, each in known])
    )
    x, there = (x0 + x1) / 2, np.zeros(count, bool)
    # Whatever happened between two looks is taken to have happened half-way.
    changes = [(clock[last] + clock[look]) / 2 for (_, last), (look, _) in pairwise(shot.looks)]
    spans = dict(zip(still, pairwise([0, *map(round, changes), count]), strict=True))
    runs: list[list[Glimpse]] = []
    for glimpse in figure.glimpses:
        before = runs[-1][-1] if runs else glimpse
        inside = all(each.box[0] > EDGE and each.box[2] < 1 - EDGE for each in (before, glimpse))
        away = (spans[glimpse.frame][0] - spans[before.frame][1]) / TICKS
        if not runs or away >= (HIDDEN_FOR if inside else LOST_FOR):
            runs.append([])
        runs[-1].append(glimpse)
    stays = []
    for run in runs:
        start, stop = spans[run[0].frame][0], spans[run[-1].frame][1]
        path = x[round(clock[run[0].frame]) : round(clock[still[run[-1].frame]]) + 1]
        stays.append(Stay(start, stop, run, _crosses(path)))
        there[start:stop] = True
    size = np.sqrt((x1 - x0) * (y1 - y0)) * there
    return Presence(stays, size, x, disparity, *_face(figure, clock, count))


def _crosses(path: np.ndarray) -> bool:
    if not len(path) or abs(path[-1] - path[0]) < CROSSES:
        return False
    return bool(np.all(np.abs(path[TICKS:] - path[:-TICKS]) > WALKS))


def _face(figure: ShotFigure, clock: np.ndarray, count: int) -> list[np.ndarray]:
    if not figure.faces:
        return [np.full(count, np.nan)] * 2
    frames, *values = np.transpose(figure.faces)
    times, middles = clock[frames.astype(int)], np.arange(count) + 0.5
    fenced = np.r_[-np.inf, times, np.inf]
    seen = np.diff(fenced)[np.searchsorted(times, middles)] <= FACE_GAP * TICKS
    return [np.where(seen, np.interp(middles, times, each), np.nan) for each in values]
