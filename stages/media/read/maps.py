"""Reads the user's own depth maps."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from ..pixels import colour
from ..pixels.planes import Planes
from .clip import Clip, probe
from .reader import read_planes
from .stills.exr import split_channel

SAMPLED = 24
"""The frames of a sequence of distances that set its scale, spread from first to last."""
STRAY = 0.001
"""The share of a frame's distances that may be nearer than the scale's near end."""
OPAQUE = 0.99


def probe_depth(name: str) -> Clip:
    """An image, a sequence or a video; or `shot.exr:Z`, a channel that holds distances."""
    path, channel = split_channel(name)
    clip = probe(path, channel=channel)
    if channel:
        chosen = np.unique(np.linspace(0, clip.frames - 1, SAMPLED).round().astype(int)).tolist()
        ends = [
            np.quantile(_nearness(planes), (0, 1 - STRAY))
            for index in chosen
            for _, planes in read_planes(clip, index, index + 1)
        ]
        clip.nearness = float(min(end[0] for end in ends)), float(max(end[1] for end in ends))
    return clip


def read_maps(clip: Clip, start: int = 0, matte: bool = False) -> Iterator[np.ndarray]:
    """Upright (h, w) float32 maps from frame `start`, from 0 to 1. A still repeats for ever.

    A `matte` that is partly transparent is read from its alpha.
    """
    if clip.kind == "still":
        ((_, planes),) = read_planes(clip, 0, 1)
        values = _levels(planes, clip, matte)
        while True:
            yield values.copy()
    with closing(read_planes(clip, start, clip.frames)) as frames:
        for _, planes in frames:
            yield _levels(planes, clip, matte)


def _nearness(planes: Planes) -> np.ndarray:
    """1 / distance. Renderers mark empty space with 0, infinity or NaN."""
    distance = np.abs(planes.colours[0])  # Some measure along an axis that points at the camera.
    return np.divide(1, distance, out=np.zeros_like(distance), where=distance > 1e-12)


def _levels(planes: Planes, clip: Clip, matte: bool) -> np.ndarray:
    """Luma, or the mean of RGB, as a share of full scale. A map is data, so it has no gamma."""
    peak = planes.signal.layout.peak
    if matte and planes.alpha is not None and planes.alpha.min() < OPAQUE * peak:
        return np.clip(planes.alpha / np.float32(peak), 0, 1)
    if clip.channel:
        far, near = clip.nearness
        return np.clip((_nearness(planes) - far) / (near - far if near > far else 1), 0, 1)
    row = colour.rgb_to_codes(planes.signal)[0]
    codes = planes.colours[0].astype(np.float32)
    if planes.signal.layout.family == "rgb":
        codes = (codes + planes.colours[1] + planes.colours[2]) / np.float32(3)
    levels = (codes - np.float32(row[3])) / np.float32(row[:3].sum())
    return np.clip(np.nan_to_num(levels, copy=False), 0, 1)
