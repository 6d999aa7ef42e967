"""Rectangles that cover the wanted part of a small picture, and little else."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

GRID = 8
"""Their sides fall on multiples of this, as the coarse network halves a picture three times."""
MARGIN = 16
"""What the network sees round each."""
LARGEST = 640
"""Side, which bounds its memory."""
WORTHWHILE = 0.8
"""A rectangle is cut in two if they cost no more than this share of it."""


def blocks(wanted: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """The rows and columns of each."""
    padded = np.pad(wanted, [(0, -length % GRID) for length in wanted.shape])
    rows = padded.reshape(-1, GRID, padded.shape[1]).max(axis=1)
    return _cover(np.argwhere(rows.reshape(len(rows), -1, GRID).max(axis=2)))


def _costs(cells: np.ndarray) -> np.ndarray:
    """The area, with its margin, round the first cell, the first two, and so on."""
    sides = np.maximum.accumulate(cells) - np.minimum.accumulate(cells) + 1
    return (GRID * sides + 2 * MARGIN).prod(axis=1)


def _cover(cells: np.ndarray) -> Iterator[tuple[slice, slice]]:
    if not len(cells):
        return
    first, stop = GRID * cells.min(axis=0), GRID * (cells.max(axis=0) + 1)
    least, halves = WORTHWHILE * _costs(cells)[-1], []
    for axis in (0, 1):
        ordered = cells[np.argsort(cells[:, axis], kind="stable")]
        cuts = np.flatnonzero(np.diff(ordered[:, axis])) + 1
        costs = _costs(ordered)[cuts - 1] + _costs(ordered[::-1])[::-1][cuts]
        if len(cuts) and costs.min() < least:
            least, halves = costs.min(), np.split(ordered, [cuts[costs.argmin()]])
    if not halves and (stop - first).max() > LARGEST:
        axis = (stop - first).argmax()
        before = 2 * GRID * cells[:, axis] < first[axis] + stop[axis]
        halves = [cells[before], cells[~before]]
    if not halves:
        yield slice(first[0], stop[0]), slice(first[1], stop[1])
    for half in halves:
        yield from _cover(half)
