"""Serving analysis from the depth cache for as long as it has it, and filling it from there."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...stages.frame import Frame, Motion
from .cache import DepthCache

REDO_FRAMES = 120
"""A shot cached no further than this is estimated again from its cut, which repeats the stored
frames exactly. A longer one is continued from its last stored frame."""


class Analysed(NamedTuple):
    disparity: np.ndarray | None
    """None where the user has a map."""
    motion: Motion
    thumb: np.ndarray | None = None
    """If it is at hand."""

    @classmethod
    def of(cls, frame: Frame) -> Analysed:
        assert frame.motion
        return cls(frame.disparity, frame.motion, frame.thumb)


def replay(
    cache: DepthCache, start: int, estimate: Callable[[int, np.ndarray | None], Iterator[Frame]]
) -> Iterator[Analysed]:
    """Every frame from `start` on. Nothing is estimated until a missing frame is asked for."""
    missing, cut, last = start, start, None
    while stored := cache.read(missing):
        last, motion = stored
        cut = missing if motion.cut else cut
        missing += 1
        yield Analysed(*stored)
    fresh = estimate(cut, None) if missing - cut <= REDO_FRAMES else estimate(missing - 1, last)
    for frame in fresh:
        if frame.index >= missing:
            cache.store(frame)
            yield Analysed.of(frame)
