"""The networks on the CPU, step for step as in `hybrid/repair.py`.

torch takes seconds to import and half a gigabyte to hold, and on tiles this small it spends more
time between the convolutions than in them. Here a tile goes through a network in one kernel.
"""

from __future__ import annotations

import functools

import cv2
import numpy as np
from safetensors.numpy import load_file

from ....runtime.regions import any_in_cells, boxes_apart
from ....runtime.threads import parallel
from ...hybrid.constants import FINEST, WEIGHTS, adaptive_size, centred_gamma
from . import levels
from .arnet import FEATURES, PLANES, estimate
from .convolve import Stack, hidden_scratch, pack
from .iunet import refine
from .levels import ArrayLevel, doubled
from .tiles import PITCH, SIDE, TILE, active_tiles, add_tiles, add_weighted

CELL = 8
"""Only boxes round the edges are repaired, in whole cells of this side at the coarsest size."""
_SEEN = np.ones((5, 5), np.uint8)
"""The cells that ARNet sees from the middle one, through its halo and the wider sides."""


@functools.cache
def _stack(network: str) -> Stack:
    return pack(load_file(WEIGHTS), f"{network}.stack")


def _scratch() -> tuple[np.ndarray, ...]:
    """One thread's planes of a tile, one row of them, two rows of features, and hidden layers."""
    shapes = (PLANES, SIDE + 2, PITCH), (PLANES, PITCH), 2 * FEATURES * PITCH
    return *(np.empty(shape, np.float32) for shape in shapes), hidden_scratch()


class _Pyramid:
    """A frame's levels and their sides, by how often it is halved. Each is made when first used."""

    def __init__(self, image: np.ndarray, base: np.ndarray, defocus: np.ndarray) -> None:
        self._levels, self._sides = [ArrayLevel(image, base, *[defocus[..., None]] * 3)], {}

    def level(self, steps: int) -> ArrayLevel:
        while len(self._levels) <= steps:
            self._levels.append(levels.halved(self._levels[-1]))
        return self._levels[steps]

    def sides(self, steps: int) -> np.ndarray:
        if steps not in self._sides:
            self._sides[steps] = levels.sides(self.level(steps))
        return self._sides[steps]


def _estimate(
    pyramid: _Pyramid, steps: int, bound: np.ndarray, gamma: float
) -> tuple[np.ndarray, np.ndarray]:
    for _ in range(steps - FINEST):
        bound = levels.largest_halved(bound)
    level, sides = pyramid.level(steps), (pyramid.sides(steps), pyramid.sides(steps + 1))
    tiles, correction, logit = active_tiles(bound, 1), np.zeros_like(level.base), 0 * bound
    arguments = _stack("arnet"), level, sides, centred_gamma(gamma), tiles, correction, logit
    parallel(lambda *band: estimate(*arguments, _scratch(), *band), len(tiles))
    return correction * bound, (0.5 + 0.5 * np.tanh(logit / 2)) * bound


def _changes(
    pyramid: _Pyramid, steps: int, coarse: np.ndarray, mask: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What IUNet finds missing from a bilinear enlargement of `coarse`, and in which tiles."""
    tiles, smaller = active_tiles(mask, 4), (pyramid.sides(steps + 2), mask, coarse)
    changes = np.empty((len(tiles), 2 * TILE, 3, 2 * TILE), np.float32)
    arguments = _stack("iunet"), pyramid.level(steps), smaller, steps == 0, tiles, changes
    parallel(lambda *band: refine(*arguments, _scratch(), *band), len(tiles))
    return changes, tiles


def repair(
    image: np.ndarray,
    defocus: np.ndarray,
    base: np.ndarray,
    gamma: float,
    fuse: bool = True,
    unmatted: np.ndarray | None = None,
) -> None:
    """Turn `base` into the render, in place.

    The arguments are those of `Networks.forward`, as C-ordered arrays.
    """
    quarter = levels.quartered(defocus)
    bound = levels.error_bound(quarter, unmatted)
    if not bound.any():
        return
    radius = 2**FINEST * float(max(quarter.nearest.max(), -quarter.farthest.min()))
    steps, share = adaptive_size(radius)
    side = CELL << (steps + (share > 0))
    cells = cv2.dilate(any_in_cells(bound[..., 0] > 0, side >> FINEST), _SEEN)
    for x, y, width, height in (side * boxes_apart(cells)).tolist():
        box = np.s_[y : y + height, x : x + width]
        pictures = [np.ascontiguousarray(each[box]) for each in (image, base, defocus)]
        within = bound[y >> FINEST : (y + height) >> FINEST, x >> FINEST : (x + width) >> FINEST]
        _repair(_Pyramid(*pictures), np.ascontiguousarray(within), steps, share, gamma, fuse)
        base[box] = pictures[1]


def _repair(
    pyramid: _Pyramid, bound: np.ndarray, steps: int, share: float, gamma: float, fuse: bool
) -> None:
    quarter, base, coarsest = pyramid.level(FINEST), pyramid.level(0).base, steps + (share > 0)
    correction, error = _estimate(pyramid, coarsest, bound, float(gamma))
    for step in range(coarsest - 1, 0, -1):
        coarse, correction = correction, doubled(correction, pyramid.level(step))
        mask = levels.coarse_mask(pyramid.level(step + 2), coarse)
        changes, tiles = _changes(pyramid, step, coarse, mask)
        add_tiles(changes, tiles, correction, 0, len(tiles))
        if step >= FINEST:
            error = doubled(error, pyramid.level(step))
        if step == steps:
            finer = _estimate(pyramid, steps, bound, float(gamma))
            correction = finer[0] + share * (correction - finer[0])
            error = finer[1] + share * (error - finer[1])

    error = np.minimum(error, bound) if fuse else bound
    # IUNet reads the base, so it goes before anything is added to that.
    changes, tiles = _changes(pyramid, 0, correction, levels.detail_mask(quarter) * error)
    parallel(add_tiles, len(tiles), changes, tiles, base)
    wrong = active_tiles(error, 4)
    parallel(
        lambda *band: add_weighted(correction, error, wrong, base, *_scratch()[:2], *band),
        len(wrong),
    )
