"""Serving analysis from the depth cache for as long as it has it, and filling it from there."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..media.read.clip import Clip
from ..record import SmallFrame
from .cache import DepthCache
from .proxy import Proxy

REDO_FRAMES = 120
"""A shot cached no further than this is estimated again from its cut, which repeats the stored
frames exactly. A longer one is continued from its last stored frame."""


def stored_frame(cache: DepthCache, clip: Clip, index: int) -> SmallFrame | None:
    if not (stored := cache.read_frame(index)):
        return None
    return SmallFrame(index, float(clip.times[index]), disparity=stored[0], motion=stored[1])


def replay(
    cache: DepthCache,
    clip: Clip,
    start: int,
    estimate: Callable[[int, np.ndarray | None], Iterator[SmallFrame]],
) -> Iterator[SmallFrame]:
    """Every frame from `start` on. Nothing is estimated until a missing frame is asked for."""
    missing, cut, last, proxy = start, start, None, Proxy(cache, clip)
    while frame := stored_frame(cache, clip, missing):
        last, cut = frame.disparity, missing if frame.motion.cut else cut
        missing += 1
        yield frame
    fresh = estimate(cut, None) if missing - cut <= REDO_FRAMES else estimate(missing - 1, last)
    for frame in fresh:
        if frame.index >= missing:
            cache.write_frame(frame)
            proxy.add(frame)
            yield frame
