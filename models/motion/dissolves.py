"""Find the middle of a dissolve, which no two neighbouring frames give away.

There, the picture is the mean of one some way before and one as far after, those two have nothing
in common, and it has about half the detail of each.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import cv2
import numpy as np

from . import cuts, flow

Item = TypeVar("Item")

REACHES = (0.2, 0.5, 1.0)
"""Seconds to each side that are compared, for dissolves of up to about twice as long."""
MOST_FRAMES = 30
"""The farthest that is looked, whatever the rate, since those frames are held in memory."""

SHORTEST_SHOT = 1.0
"""Seconds. Sooner than this, a mix is the rest of the dissolve that began the shot."""

SKETCH = (48, 27)
"""Mixing is judged at this size, at which a shot's own motion changes little."""
DIFFERENT = 14.0
"""The least root-mean-square difference between two shots, in 8-bit levels."""
UNEXPLAINED = 0.45
"""The most by which the picture may differ from a mix, as a share of that difference."""
ALIKE = 0.5
"""The least correlation with the mix. The smear of a whip pan is as faint, but has none."""
FADED = 0.85
"""The most detail in the picture, as a share of the two shots' mean. Motion keeps all."""
HALF_WAY = (0.47, 0.75)
"""The shares of the later shot between which a frame counts as the middle."""


class _Look(NamedTuple):
    time: float
    sketch: np.ndarray
    grey: np.ndarray
    detail: float


def middles(
    items: Iterable[Item], read: Callable[[Item], tuple[float, np.ndarray]]
) -> Iterator[tuple[Item, Callable[[float], bool]]]:
    """Each item, with a test of whether it is the middle of a dissolve out of its shot.

    `read` gives an item's time and RGB picture, and the test takes the time at which the shot
    began. It looks at nothing earlier, so a run that starts at a cut finds the same dissolves.
    """
    past: deque[_Look] = deque(maxlen=MOST_FRAMES)
    waiting: deque[tuple[Item, _Look]] = deque()

    def release() -> tuple[Item, Callable[[float], bool]]:
        item, now = waiting.popleft()
        earlier, later = list(reversed(past)), [look for _, look in waiting]
        past.append(now)

        def test(began: float) -> bool:
            within = [look for look in earlier if look.time >= began]
            return now.time - began >= SHORTEST_SHOT and _is_middle(within, now, later)

        return item, test

    for item in items:
        waiting.append((item, _look(*read(item))))
        while len(waiting) > MOST_FRAMES or waiting[-1][1].time > waiting[0][1].time + REACHES[-1]:
            yield release()
    while waiting:
        yield release()


def _look(time: float, rgb: np.ndarray) -> _Look:
    small = flow.shrunk(rgb)
    grey = cv2.cvtColor(small, cv2.COLOR_RGB2GRAY)
    sketch = cv2.resize(small, SKETCH, interpolation=cv2.INTER_AREA).astype(np.float32)
    return _Look(time, sketch, grey, _energy(cv2.Laplacian(cv2.pyrDown(grey), cv2.CV_32F)))


def _is_middle(earlier: list[_Look], now: _Look, later: list[_Look]) -> bool:
    for reach in REACHES:
        count = min(sum(look.time <= now.time + reach for look in later), len(earlier))
        if count < 2:
            continue
        before, after = earlier[count - 1], later[count - 1]
        change = after.sketch - before.sketch
        if (apart := _energy(change)) < DIFFERENT**2:
            continue
        share = float(np.mean((now.sketch - before.sketch) * change)) / apart
        mix = before.sketch + share * change
        mixed = _energy(now.sketch - mix) < UNEXPLAINED**2 * apart and _alike(now.sketch, mix)
        faded = now.detail < FADED * (before.detail + after.detail) / 2
        if mixed and faded and HALF_WAY[0] < share < HALF_WAY[1] and _unrelated(before, after):
            return True
    return False


def _alike(one: np.ndarray, other: np.ndarray) -> bool:
    one, other = (sketch - sketch.mean(axis=(0, 1)) for sketch in (one, other))
    return float(np.mean(one * other)) > ALIKE * (_energy(one) * _energy(other)) ** 0.5


def _unrelated(before: _Look, after: _Look) -> bool:
    if before.grey.shape != after.grey.shape or any(cuts.is_blank(x.grey) for x in (before, after)):
        return False
    return flow.match(before.grey, after.grey).likeness <= cuts.UNRELATED


def _energy(values: np.ndarray) -> float:
    return float(np.mean(np.square(values)))
