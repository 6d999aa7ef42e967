"""Serving frames from the depth cache for as long as it has them, and filling it from there."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...stages.frame import Frame
from .cache import DepthCache

REDO_FRAMES = 120
"""A shot cached no further than this is estimated again from its cut, which repeats the stored
frames exactly. A longer one is continued from its last stored frame."""


def replay(
    cache: DepthCache,
    start: int,
    decode: Callable[[int], Iterator[Frame]],
    estimate: Callable[[int, np.ndarray | None], Iterator[Frame]],
) -> Iterator[Frame]:
    missing, cut, last = start, start, None
    if cache.has(start):
        for frame in decode(start):
            stored = cache.read(frame.index)
            if stored is None:
                break
            frame.disparity, frame.motion = stored
            missing, last = frame.index + 1, frame.disparity
            cut = frame.index if frame.motion.cut else cut
            yield frame
        else:
            return
    fresh = estimate(cut, None) if missing - cut <= REDO_FRAMES else estimate(missing - 1, last)
    for frame in fresh:
        if frame.index >= missing:
            cache.store(frame)
            yield frame
