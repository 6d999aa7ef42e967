"""Pick a thing by depth alone: under a point, in a box, or as a camera operator would."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from .masks import Crop, Sighting, anchor
from .relief import STANDS_OUT, DepthPicture, quantiles, slope
from .segmentation import Box, Point

PATCH, LARGEST_PART, VICINITY = 0.16, 0.5, 0.08
"""Sides of squares round a point, over the picture's short side: the patch that is followed on a
floor or wall, the most that is followed of a thing, and where an outline is looked for."""
PATCH_DEPTH = 0.04
"""Disparity either side of a point's that belongs to its patch."""

BINS = 100
"""Of a histogram, to one unit of disparity."""

CANDIDATES = 8
"""The most things that are weighed against each other for `auto`."""
SMALLEST = 0.0012
"""The least share of the picture that one covers."""
MOVING = 4
"""How many times its appeal a thing gains by moving."""


def at(picture: DepthPicture, index: int, point: Point) -> Sighting:
    """The thing under a point; of a large thing, the part round it. Its focus is on that spot."""
    shape = picture.disparity.shape
    x, y = _off_the_outline(picture, *np.minimum(np.multiply(point, shape[::-1]), shape[::-1]))
    level, cell = float(picture.disparity[y, x]), picture.cell(x, y)
    thing = picture.thing_at(cell) if abs(picture.grid[cell] - level) < PATCH_DEPTH else None
    mask = np.zeros(shape, bool)
    if thing is not None:
        # A faint thing runs on into the ground behind it, so only its own thickness is followed.
        whole = _enlarged(thing, shape)
        inward = cv2.distanceTransform(whole.view(np.uint8), cv2.DIST_L2, 3)
        thickness = 2 * float(_square(x, y, VICINITY, shape).of(inward).max()) / min(shape)
        part = _square(x, y, min(max(2 * thickness, VICINITY), LARGEST_PART), shape)
        part.of(mask)[:] = part.of(whole)
    if not mask[y, x]:
        patch = _square(x, y, PATCH, shape)
        patch.of(mask)[:] |= np.abs(patch.of(picture.disparity) - level) < PATCH_DEPTH
    found = _sighting(picture, index, mask)
    back, _, front = found.depths
    return replace(found, depths=(min(back, level), level, max(front, level)))


def inside(picture: DepthPicture, index: int, box: Box) -> Sighting:
    """The thing in a box: the layer of depth that is common inside it and rare just outside."""
    shape = picture.disparity.shape
    crop = Crop.of_box(box, shape)
    crop = crop if min(crop.size) > 2 else crop.padded(2, shape)
    bins = np.rint(picture.disparity.clip(0, 1) * BINS).astype(np.intp)
    central = np.outer(*(np.exp(-(np.linspace(-1, 1, side) ** 2)) for side in crop.size[::-1]))
    around = np.zeros(shape)
    crop.padded(max(sum(crop.size) // 8, 2), shape).of(around)[:] = 1
    crop.of(around)[:] = 0
    within, outside = _density(crop.of(bins), central), _density(bins, around)
    own = within / (within + outside + 1e-6)
    peak = int(np.argmax(within * own**3))
    # The layer runs from the peak to where the surroundings take over, or to a gap in depth.
    apart = (own < min(0.5, 0.8 * own[peak])) | (within < 0.02 * within[peak])
    layers = np.cumsum(apart) * 2 + apart
    mask = np.zeros(shape, bool)
    crop.of(mask)[:] = layers[crop.of(bins)] == layers[peak]
    crop.of(mask)[:] |= not mask.any()
    return _sighting(picture, index, mask)


def main(picture: DepthPicture, index: int, later: DepthPicture | None = None) -> Sighting | None:
    """The likeliest subject of those that stand out, if any. A `later` frame shows what moves."""
    grid, prominence = picture.grid, picture.prominence
    y, x = np.ogrid[0 : 1 : grid.shape[0] * 1j, 0 : 1 : grid.shape[1] * 1j]
    # Operators put a subject between the thirds, and not along the bottom.
    appeal = np.exp(-0.5 * (((x - 0.5) / 0.27) ** 2 + ((y - 0.46) / 0.3) ** 2))
    if later is not None and later.flow is not None:
        appeal = appeal * (1 + MOVING * _movement(later.flow, grid.shape))
    seeds = cv2.GaussianBlur(np.sqrt(prominence) * appeal, (0, 0), 1.5) * (prominence >= STANDS_OUT)
    seeds /= 1 + slope(grid) / 0.03  # One on an outline would grow along the outline.
    best, most = None, 0.0
    for _ in range(CANDIDATES):
        _, score, _, (column, row) = cv2.minMaxLoc(seeds)
        if score <= 0 or (thing := picture.thing_at((row, column))) is None:
            break
        seeds[cv2.dilate(thing.view(np.uint8), np.ones((5, 5), np.uint8)) > 0] = 0
        score = _presence(thing, prominence) * float(appeal[thing].mean())
        if thing.mean() >= SMALLEST and score > most:
            best, most = thing, score
    shape = picture.disparity.shape
    return None if best is None else _sighting(picture, index, _enlarged(best, shape))


def _sighting(picture: DepthPicture, index: int, mask: np.ndarray) -> Sighting:
    found = anchor(index, mask.view(np.uint8) * np.uint8(255))
    assert found.bounds
    centre = np.add(found.bounds[:2], found.bounds[2:]) / 2
    place = (*centre.tolist(), *found.bounds.size)
    return replace(found, place=place, depths=picture.depths(found.mask))


def _off_the_outline(picture: DepthPicture, x: float, y: float) -> tuple[int, int]:
    """Move a point on a soft outline, whose disparity is no real thing's, onto the nearer side."""
    height, width = picture.disparity.shape
    x, y = min(int(x), width - 1), min(int(y), height - 1)
    square = _square(x, y, VICINITY, (height, width))
    values, level = square.of(picture.disparity), picture.disparity[y, x]
    back, front = quantiles(values, np.ones_like(values), 0.1, 0.9)
    if min(front - level, level - back) < 0.08 or np.mean(np.abs(values - level) < 0.02) > 0.25:
        return x, y
    row, column = np.argwhere(values >= front).mean(axis=0)
    return square.left + round(column), square.top + round(row)


def _square(x: int, y: int, side: float, shape: tuple[int, ...]) -> Crop:
    return Crop(x, y, x + 1, y + 1).padded(round(side * min(shape) / 2), shape)


def _enlarged(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return cv2.resize(cells.view(np.uint8), shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT) > 0


def _density(bins: np.ndarray, weights: np.ndarray) -> np.ndarray:
    counts = np.bincount(bins.ravel(), weights.ravel(), BINS + 1)
    return np.convolve(
        counts / max(counts.sum(), 1e-6), cv2.getGaussianKernel(7, 1.5)[:, 0], "same"
    )


def _movement(flow: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """From 0 to 1: how surely each cell moves otherwise than most of the picture does."""
    own = np.abs(flow - np.median(flow[::4, ::4], (0, 1))).sum(axis=2)
    noise = 0.2 + 2 * np.median(own[::4, ::4])
    return cv2.resize(np.clip(own / noise - 1, 0, 1), shape[::-1], interpolation=cv2.INTER_AREA)


def _presence(thing: np.ndarray, prominence: np.ndarray) -> float:
    """How much some cells look like a subject by their size, their shape and their standing out."""
    _, _, width, height = cv2.boundingRect(thing.view(np.uint8))
    size = min(float(thing.mean()), 0.2) ** 0.4
    # Posts are much taller than people, and ledges much wider than animals.
    shape = min(1.0, 4 * width / height) * min(1.0, 2.5 * height / width)
    # Subjects are often cut by the bottom of the frame, and seldom by its sides or top.
    cut_off = 0.6 ** (int(thing[:, 0].any()) + int(thing[:, -1].any())) * 0.8 ** int(thing[0].any())
    return size * shape * cut_off * min(float(prominence[thing].mean()), 0.35) ** 0.5
