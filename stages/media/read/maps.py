"""Reads the user's own depth maps."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from ..pixels import colour
from ..pixels.planes import Planes
from .clip import Clip
from .reader import read_planes


def read_maps(clip: Clip, start: int = 0) -> Iterator[np.ndarray]:
    """Upright (h, w) float32 maps from frame `start`, from 0 to 1. A still repeats for ever."""
    if clip.kind == "still":
        ((_, planes),) = read_planes(clip, 0, 1)
        values = _levels(planes)
        while True:
            yield values.copy()
    with closing(read_planes(clip, start, clip.frames)) as frames:
        for _, planes in frames:
            yield _levels(planes)


def _levels(planes: Planes) -> np.ndarray:
    """Luma, or the mean of RGB, as a share of full scale. A map is data, so it has no gamma."""
    row = colour.rgb_to_codes(planes.signal)[0]
    codes = planes.colours[0].astype(np.float32)
    if planes.signal.layout.family == "rgb":
        codes = (codes + planes.colours[1] + planes.colours[2]) / np.float32(3)
    levels = (codes - np.float32(row[3])) / np.float32(row[:3].sum())
    return np.clip(np.nan_to_num(levels, copy=False), 0, 1)
