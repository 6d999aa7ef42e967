"""`pyramid.py` and `error_map.py` for the CPU's networks. Every array is (H, W, C) float32."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ....runtime.lanes import LANES, kernel, load_pairs, maximum, minimum, store
from ...hybrid.constants import (
    BACK_REACH,
    BACK_SLACK,
    DIAGONAL,
    FADE,
    HARMLESS_STEP,
    MATTED_STEP,
    SIDE_WINDOW,
    SLIGHT,
    edge_strength,
    sharpness,
    side_weight,
)

_WINDOW = np.array(SIDE_WINDOW, np.float32)
_NEXT = np.ones((3, 3), np.uint8)


class ArrayLevel(NamedTuple):
    """One size of the pyramid, with the fields of `TensorLevel`."""

    image: np.ndarray
    base: np.ndarray
    defocus: np.ndarray
    nearest: np.ndarray
    farthest: np.ndarray


def _mean_halved(planes: np.ndarray) -> np.ndarray:
    height, width = planes.shape[:2]
    if height % 2 or width % 2:
        planes = cv2.copyMakeBorder(planes, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
    return np.atleast_3d(cv2.resize(planes, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))


@kernel
def _halve(defocus: np.ndarray, nearest: np.ndarray, farthest: np.ndarray, out: np.ndarray) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            (a, b), (c, d) = (
                load_pairs(defocus, 2 * y, 2 * x),
                load_pairs(defocus, 2 * y + 1, 2 * x),
            )
            store(out, (a + b + c + d) * 0.125, 0, y, x)
            (a, b), (c, d) = (
                load_pairs(nearest, 2 * y, 2 * x),
                load_pairs(nearest, 2 * y + 1, 2 * x),
            )
            store(out, maximum(maximum(a, b), maximum(c, d)) * 0.5, 1, y, x)
            (a, b), (c, d) = (
                load_pairs(farthest, 2 * y, 2 * x),
                load_pairs(farthest, 2 * y + 1, 2 * x),
            )
            store(out, minimum(minimum(a, b), minimum(c, d)) * 0.5, 2, y, x)


def defocus_halved(*planes: np.ndarray) -> list[np.ndarray]:
    """A level's last three fields, at the next level down. An odd row or column counts twice."""
    height, width = planes[0].shape[:2]
    spare, flat = ((0, height % 2), (0, -width % (2 * LANES))), [each[..., 0] for each in planes]
    if height % 2 or width % (2 * LANES):
        flat = [np.pad(each, spare, "edge") for each in flat]
    out = np.empty((3, len(flat[0]) // 2, flat[0].shape[1] // 2), np.float32)
    _halve(*flat, out)
    return list(np.ascontiguousarray(out[..., : -(-width // 2), None]))


def largest_halved(plane: np.ndarray) -> np.ndarray:
    """The largest value in each 2×2 block."""
    return 2 * defocus_halved(plane, plane, plane)[1]


def halved(level: ArrayLevel) -> ArrayLevel:
    return ArrayLevel(*map(_mean_halved, level[:2]), *defocus_halved(*level[2:]))


def quartered(defocus: np.ndarray) -> ArrayLevel:
    """The level at a quarter of an (H, W) map's size, without colours."""
    colourless, planes = np.empty(0, np.float32), [defocus[..., None]] * 3
    return ArrayLevel(colourless, colourless, *defocus_halved(*defocus_halved(*planes)))


def _favour(defocus: np.ndarray) -> np.ndarray:
    rise = side_weight(defocus)
    return np.where(defocus > 0, rise, 1 / rise)


def _carried(plane: np.ndarray) -> np.ndarray:
    return cv2.sepFilter2D(plane, -1, _WINDOW, _WINDOW, borderType=cv2.BORDER_CONSTANT)


def sides(level: ArrayLevel) -> np.ndarray:
    """(H, W, 16): `TensorLevel.sides` of `pyramid.py`, with its weight after each side's seven."""
    values, planes = cv2.split(cv2.merge(level[:3])), []
    for weight in _favour(level.farthest[..., 0]), _favour(-level.nearest[..., 0]):
        total = _carried(weight)
        planes += [*(_carried(plane * weight) / total for plane in values), total]
    return cv2.merge(planes)


def doubled(planes: np.ndarray, level: ArrayLevel) -> np.ndarray:
    """`planes` enlarged bilinearly to the size of `level`."""
    height, width = level.image.shape[:2]
    large = cv2.resize(planes, None, fx=2, fy=2)[:height, :width]
    return np.ascontiguousarray(large).reshape(height, width, -1)


def _edges(level: ArrayLevel, step: float = HARMLESS_STEP) -> tuple[np.ndarray, ...]:
    """The depth edges, the lesser radius of their two sides, and those sides' defocus."""
    nearest = cv2.dilate(level.nearest, _NEXT)[..., None]
    farthest = cv2.erode(level.farthest, _NEXT)[..., None]
    lesser = np.minimum(np.abs(nearest), np.abs(farthest))
    return edge_strength(nearest, farthest, lesser, step), lesser, nearest, farthest


def _spread(reach: np.ndarray) -> np.ndarray:
    stride, longest = 1, min(float(reach.max()) / DIAGONAL, max(reach.shape))
    while stride < longest:
        for lines in (reach, reach.swapaxes(0, 1)):
            carried = lines - DIAGONAL * stride
            np.maximum(lines[:-stride], carried[stride:], out=lines[:-stride])
            np.maximum(lines[stride:], carried[:-stride], out=lines[stride:])
        stride *= 2
    return reach


def error_bound(quarter: ArrayLevel, unmatted: np.ndarray | None) -> np.ndarray:
    step, left = (HARMLESS_STEP, 1.0) if unmatted is None else (MATTED_STEP, unmatted[..., None])
    (edges, _, nearest, farthest), fade = _edges(quarter, step), FADE / 4
    edges *= left
    if not edges.any():
        return edges
    front, back = (_spread(edges * (np.maximum(side, 0) + fade)) for side in (nearest, -farthest))
    reach = np.maximum(front, np.minimum(back, BACK_REACH * np.abs(quarter.defocus) - BACK_SLACK))
    return (reach / fade).clip(0, 1) * left


def detail_mask(quarter: ArrayLevel) -> np.ndarray:
    """Where a step up needs IUNet, from the level a quarter of the new size."""
    edges, lesser, _, _ = _edges(quarter)
    return edges * sharpness(lesser)


def coarse_mask(quarter: ArrayLevel, coarse: np.ndarray) -> np.ndarray:
    size = largest_halved(cv2.transform(np.abs(coarse), np.ones((1, 3), np.float32))[..., None])
    return detail_mask(quarter) * (cv2.dilate(size, _NEXT)[..., None] / SLIGHT - 1).clip(0, 1)
