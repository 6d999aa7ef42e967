"""What the coarse network starts from: `shrink`, of only the part that it sees, and the hints."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ...runtime.lanes import (
    LANES,
    aligned,
    if_above,
    kernel,
    load,
    load_one,
    maximum,
    ramp,
    splat,
    store,
)
from ..networks import GRID
from ..shrink import low_pass
from .pixels import toned


class _Taps(NamedTuple):
    """For each small row or column: which it is, and which large ones it mixes by which weights."""

    small: np.ndarray
    places: np.ndarray
    weights: np.ndarray


@functools.lru_cache(16)
def _taps(length: int, count: int) -> _Taps:
    """The last is repeated up to a multiple of GRID."""
    small = np.arange(count + -count % GRID).clip(max=count - 1)
    at = ((small + 0.5) * length / count - 0.5).clip(0, length - 1)[:, None]
    window = low_pass(length / count).ravel()
    weights = np.append(window, 0) * (1 - at % 1) + np.append(0, window) * (at % 1)
    mirrored = np.pad(np.arange(length), (len(window) // 2, len(window) // 2 + 1), "reflect")
    places = mirrored[at.astype(np.intp) + np.arange(len(window) + 1)]
    return _Taps(small, places, weights.astype(np.float32))


@kernel
def _fill(
    image: np.ndarray,
    hints: np.ndarray,
    rows: _Taps,
    columns: _Taps,
    start: int,
    line: np.ndarray,
    out: np.ndarray,
) -> None:
    """`image` has flat rows. `line` holds those values of one from `start`, and a spare pixel."""
    count = len(line) - LANES
    for y in range(len(out)):
        line[:] = 0
        for tap in range(rows.places.shape[1]):
            source, weight = image[rows.places[y, tap], start:], rows.weights[y, tap]
            for at in range(count):
                line[at] += weight * source[at]
        for x in range(out.shape[1]):
            colour = splat(0)
            for tap in range(columns.places.shape[1]):
                pixel = load(line, 3 * columns.places[x, tap] - start)
                colour += pixel * load_one(columns.weights, x, tap)
            side = load_one(hints, 0, rows.small[y], columns.small[x])
            hint = if_above(ramp(), 3, load_one(hints, 1, rows.small[y], columns.small[x]), side)
            store(out, if_above(ramp(), 2, hint, toned(maximum(colour, 0))), y, x, 0)


def tones(image: np.ndarray, hints: np.ndarray, seen: tuple[slice, slice]) -> np.ndarray:
    """The `seen` part of the picture at the size of the two planes of `hints`."""
    rows, columns = (
        _Taps(*(each[part] for each in _taps(length, count)))
        for length, count, part in zip(image.shape[:2], hints.shape[1:], seen, strict=True)
    )
    start, stop = 3 * int(columns.places.min()), 3 * int(columns.places.max() + 1)
    line = np.empty(stop - start + LANES, np.float32)
    out = aligned(len(rows.small), len(columns.small), LANES)
    _fill(image.reshape(len(image), -1), hints, rows, columns, start, line, out)
    return out
