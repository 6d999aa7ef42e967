"""What the two matting networks take and give, on any device. `torch_networks.py` defines them."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..runtime.regions import any_in_cells, boxes_apart

WEIGHTS = Path(__file__).parents[1] / "weights" / "matte.safetensors"
FEATURES = 6
"""How many planes the coarse network hands to the fine one. The first is the opacity's logit."""
COLOURS = 11
"""And how many at half size: each side's colour, and a discriminant between the two."""
HALO = 4
"""Pixels that the fine network takes off each side of a tile."""
GRID, MARGIN = 8, 16
"""The coarse network's input is a multiple of the first, and reaches the second past its answer."""
STRIP = 640
"""It takes no more columns than this at once, which bounds its memory."""


@functools.cache
def digest() -> str:
    """Of both networks' weights."""
    return hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()


def _strips(wanted: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Rows and columns, in whole cells of GRID, that lie apart and hold all that is `wanted`."""
    # Boxes whose margins would mostly overlap are cheaper as one.
    cells = cv2.dilate(np.pad(any_in_cells(wanted, GRID), 1), np.ones((3, 3), np.uint8))
    for x, y, width, height in (GRID * (boxes_apart(cells) - (0, 0, 2, 2))).tolist():
        for left in range(x, x + width, STRIP):
            yield slice(y, y + height), slice(left, min(left + STRIP, x + width))


def in_strips(
    wanted: np.ndarray, network: Callable[[tuple[slice, slice]], Sequence[Any]], *wholes: Any
) -> None:
    """Fill the `wanted` part of `wholes` with what the coarse `network` makes of some rows and
    columns. They are its answers' last two axes, and all but the first answer are at half size."""
    for strip in _strips(wanted):
        rows, columns = (slice(max(part.start - MARGIN, 0), part.stop + MARGIN) for part in strip)
        for index, (whole, part) in enumerate(zip(wholes, network((rows, columns)), strict=True)):
            step = 2 if index else 1
            whole[_at(strip, (0, 0), step)] = part[_at(strip, (rows.start, columns.start), step)]


def _at(strip: tuple[slice, slice], origin: tuple[int, int], step: int) -> Any:
    pairs = zip(strip, origin, strict=True)
    return ..., *(slice((part.start - at) // step, (part.stop - at) // step) for part, at in pairs)
