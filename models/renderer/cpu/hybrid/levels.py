"""`pyramid.py` and `error_map.py` for the CPU's networks. Every array is (H, W, C) float32."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ....runtime.lanes import (
    LANES,
    kernel,
    load,
    load_pairs,
    maximum,
    minimum,
    permute,
    routine,
    splat,
    store,
)
from ....runtime.threads import parallel
from ...hybrid.constants import (
    BACK_REACH,
    BACK_SLACK,
    DIAGONAL,
    FADE,
    SIDE_WINDOW,
    SLIGHT,
    edge_strength,
    sharpness,
    side_weight,
)

_WINDOW = np.array(SIDE_WINDOW, np.float32)
_REACH = len(SIDE_WINDOW) // 2
_NEXT = np.ones((3, 3), np.uint8)


class ArrayLevel(NamedTuple):
    """One size of the pyramid, with the fields of `TensorLevel`."""

    image: np.ndarray
    base: np.ndarray
    defocus: np.ndarray
    nearest: np.ndarray
    farthest: np.ndarray


@routine
def _halve_colours(picture: np.ndarray, y: int, half: np.ndarray) -> None:
    upper, lower, width = 2 * y, min(2 * y + 1, len(picture) - 1), half.shape[1]
    # A store of eight values runs on into the next two pixels, which are written after it.
    for x in range(width - 3):
        left = load(picture, upper, 2 * x, 0) + load(picture, lower, 2 * x, 0)
        right = load(picture, upper, 2 * x + 1, 0) + load(picture, lower, 2 * x + 1, 0)
        store(half, (left + right) * 0.25, y, x, 0)
    for x in range(max(width - 3, 0), width):
        beside = min(2 * x + 1, picture.shape[1] - 1)
        for c in range(3):
            left = picture[upper, 2 * x, c] + picture[lower, 2 * x, c]
            half[y, x, c] = (left + picture[upper, beside, c] + picture[lower, beside, c]) / 4


@routine
def _halve_plane(plane: np.ndarray, y: int, sign: int, half: np.ndarray) -> None:
    """Half of each block's mean, or of its largest value for `sign` 1, or its smallest for -1."""
    upper, lower, whole = (
        2 * y,
        min(2 * y + 1, len(plane) - 1),
        plane.shape[1] // 2 // LANES * LANES,
    )
    for x in range(0, whole, LANES):
        (a, b), (c, d) = load_pairs(plane, upper, 2 * x, 0), load_pairs(plane, lower, 2 * x, 0)
        if sign > 0:
            store(half, maximum(maximum(a, b), maximum(c, d)) * 0.5, y, x, 0)
        elif sign < 0:
            store(half, minimum(minimum(a, b), minimum(c, d)) * 0.5, y, x, 0)
        else:
            store(half, (a + b + c + d) * 0.125, y, x, 0)
    for x in range(whole, half.shape[1]):
        beside = min(2 * x + 1, plane.shape[1] - 1)
        p, q = plane[upper, 2 * x, 0], plane[upper, beside, 0]
        r, s = plane[lower, 2 * x, 0], plane[lower, beside, 0]
        extreme = max(p, q, r, s) if sign > 0 else min(p, q, r, s)
        half[y, x, 0] = extreme / 2 if sign else (p + q + r + s) / 8


@kernel
def _halve(level: ArrayLevel, half: ArrayLevel, start: int, stop: int) -> None:
    for y in range(start, stop):
        _halve_colours(level.image, y, half.image)
        _halve_colours(level.base, y, half.base)
        _halve_plane(level.defocus, y, np.intp(0), half.defocus)
        _halve_plane(level.nearest, y, np.intp(1), half.nearest)
        _halve_plane(level.farthest, y, np.intp(-1), half.farthest)


def halved(level: ArrayLevel) -> ArrayLevel:
    """The next level down. An odd last row or column counts twice."""
    size = [(length + 1) // 2 for length in level.image.shape[:2]]
    half = ArrayLevel(*(np.empty((*size, part.shape[2]), np.float32) for part in level))
    parallel(lambda *rows: _halve(level, half, *rows), size[0])
    return half


def _favour(defocus: np.ndarray) -> np.ndarray:
    rise = side_weight(defocus)
    return np.where(defocus > 0, rise, 1 / rise)


@kernel
def _carry(
    values: np.ndarray, weights: np.ndarray, out: np.ndarray, row: np.ndarray, start: int, stop: int
) -> None:
    """Weighted means of `values` (H, W, LANES), whose last lane is 1. `row` starts as zeros."""
    height, width = values.shape[:2]
    for y in range(start, stop):
        for x in range(width):
            near = far = splat(0)
            for at in range(max(y - _REACH, 0), min(y + _REACH + 1, height)):
                pixel = load(values, at, x, 0) * _WINDOW[np.uintp(at - y + _REACH)]
                near += pixel * weights[0, np.uintp(at), x, 0]
                far += pixel * weights[1, np.uintp(at), x, 0]
            store(row, near, _REACH + x, 0)
            store(row, far, _REACH + x, LANES)
        for x in range(width):
            for side in (0, LANES):
                sums = splat(0)
                for tap in range(len(_WINDOW)):
                    sums += load(row, x + tap, side) * _WINDOW[tap]
                store(out, sums / permute(sums, LANES - 1), y, x, side)


def sides(level: ArrayLevel) -> np.ndarray:
    """(H, W, 16): `TensorLevel.sides` of `pyramid.py`, with a 1 after each side's seven values."""
    height, width = level.image.shape[:2]
    values = cv2.merge([*level[:3], np.ones_like(level.defocus)])
    weights = np.array([_favour(level.farthest), _favour(-level.nearest)])
    out, row = np.empty((height, width, 2 * LANES), np.float32), (width + 2 * _REACH, 2 * LANES)
    parallel(lambda *rows: _carry(values, weights, out, np.zeros(row, "f"), *rows), height)
    return out


def largest_halved(plane: np.ndarray) -> np.ndarray:
    """The largest value in each 2×2 block."""
    return cv2.dilate(plane, _NEXT[:2, :2], anchor=(0, 0))[::2, ::2, None].copy()


def doubled(planes: np.ndarray, level: ArrayLevel) -> np.ndarray:
    """`planes` enlarged bilinearly to the size of `level`."""
    height, width = level.image.shape[:2]
    large = cv2.resize(planes, None, fx=2, fy=2)[:height, :width]
    return np.ascontiguousarray(large).reshape(height, width, -1)


def _edges(level: ArrayLevel) -> tuple[np.ndarray, ...]:
    """The depth edges, the lesser radius of their two sides, and those sides' defocus."""
    nearest = cv2.dilate(level.nearest, _NEXT)[..., None]
    farthest = cv2.erode(level.farthest, _NEXT)[..., None]
    lesser = np.minimum(np.abs(nearest), np.abs(farthest))
    return edge_strength(nearest, farthest, lesser), lesser, nearest, farthest


def _spread(reach: np.ndarray) -> np.ndarray:
    stride, longest = 1, min(float(reach.max()) / DIAGONAL, max(reach.shape))
    while stride < longest:
        for lines in (reach, reach.swapaxes(0, 1)):
            carried = lines - DIAGONAL * stride
            np.maximum(lines[:-stride], carried[stride:], out=lines[:-stride])
            np.maximum(lines[stride:], carried[:-stride], out=lines[stride:])
        stride *= 2
    return reach


def error_bound(quarter: ArrayLevel, unmatted: np.ndarray | float = 1.0) -> np.ndarray:
    (edges, _, nearest, farthest), fade = _edges(quarter), FADE / 4
    edges *= unmatted
    front, back = (_spread(edges * (np.maximum(side, 0) + fade)) for side in (nearest, -farthest))
    reach = np.maximum(front, np.minimum(back, BACK_REACH * np.abs(quarter.defocus) - BACK_SLACK))
    return (reach / fade).clip(0, 1) * unmatted


def detail_mask(quarter: ArrayLevel) -> np.ndarray:
    """Where a step up needs IUNet, from the level a quarter of the new size."""
    edges, lesser, _, _ = _edges(quarter)
    return edges * sharpness(lesser)


def coarse_mask(quarter: ArrayLevel, coarse: np.ndarray) -> np.ndarray:
    size = largest_halved(cv2.transform(np.abs(coarse), np.ones((1, 3), np.float32)))
    return detail_mask(quarter) * (cv2.dilate(size, _NEXT)[..., None] / SLIGHT - 1).clip(0, 1)
