"""Bring a disparity map to a picture's size, with its edges as steps on the picture's outlines.

Interpolation turns a depth edge into a ramp, which renders as a halo. Near an edge, each pixel
here joins the near or the far side outright, by a vote of the map's pixels of like colour.
"""

from __future__ import annotations

import cv2
import numba
import numpy as np

from ..runtime.threads import parallel
from .fringe import with_fringe

REACH = 3.2
"""Radius of the vote, in pixels of the map."""
COLOUR_SPREAD = 0.09
"""The colour distance at which a voter counts a quarter as much."""
NEAR_SHARE = 0.46
"""The share of the vote that the near side needs. Under half, so that a subject keeps its rim."""

_VOTERS = np.array(
    [(y, x) for y in range(-2, 4) for x in range(-2, 4) if abs(y - 0.5) + abs(x - 0.5) < 5]
)
_COUNT = len(_VOTERS)


@numba.njit(inline="always")
def _square(x: np.float32) -> np.float32:
    return x * x


@numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def _vote(
    out: np.ndarray,
    image: np.ndarray,
    small: np.ndarray,
    disparity: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    edge: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Rewrite `out` in the cells between the map's pixel centres, cell rows `start` to `stop`."""
    f = np.float32
    h, w = disparity.shape
    tall, wide = out.shape[0] / h, out.shape[1] / w
    dy, dx = _VOTERS[:, 0].astype(np.float32), _VOTERS[:, 1].astype(np.float32)
    red, green, blue = np.empty(_COUNT, f), np.empty(_COUNT, f), np.empty(_COUNT, f)
    near, far, value = np.empty(_COUNT, f), np.empty(_COUNT, f), np.empty(_COUNT, f)
    for row in range(start - 1, stop - 1):
        top = max(0, int(np.ceil((row + 0.5) * tall - 0.5)))
        bottom = min(out.shape[0], int(np.ceil((row + 1.5) * tall - 0.5)))
        for column in range(-1, w):
            j, i = max(row, 0), max(column, 0)
            strength = edge[j, i]
            if strength <= 0:
                continue
            middle, half = (high[j, i] + low[j, i]) / 2, (high[j, i] - low[j, i]) / 2
            for k in range(_COUNT):
                y = min(max(row + _VOTERS[k, 0], 0), h - 1)
                x = min(max(column + _VOTERS[k, 1], 0), w - 1)
                red[k], green[k], blue[k] = small[y, x, 0], small[y, x, 1], small[y, x, 2]
                value[k] = disparity[y, x]
                # A pixel half-way up the ramp belongs to neither side, and hardly votes.
                side = (value[k] - middle) / half
                sure = side * side + f(0.01)
                near[k], far[k] = (sure, f(0)) if side > 0 else (f(0), sure)
            left = max(0, int(np.ceil((column + 0.5) * wide - 0.5)))
            right = min(out.shape[1], int(np.ceil((column + 1.5) * wide - 0.5)))
            for y in range(top, bottom):
                v = f((y + 0.5) / tall - 0.5 - row)
                for x in range(left, right):
                    u = f((x + 0.5) / wide - 0.5 - column)
                    r, g, b = image[y, x, 0], image[y, x, 1], image[y, x, 2]
                    for_near = for_far = near_sum = far_sum = f(0)
                    for k in range(_COUNT):
                        apart = _square(dx[k] - u) + _square(dy[k] - v)
                        close = max(f(1) - apart * f(1 / REACH**2), f(0))
                        unlike = _square(red[k] - r) + _square(green[k] - g) + _square(blue[k] - b)
                        root = close / (f(1) + unlike * f(1 / COLOUR_SPREAD**2))
                        weight = root * root
                        for_near += weight * near[k]
                        for_far += weight * far[k]
                        near_sum += weight * near[k] * value[k]
                        far_sum += weight * far[k] * value[k]
                    if for_near > NEAR_SHARE * (for_near + for_far):
                        out[y, x] += strength * (near_sum / for_near - out[y, x])
                    elif for_far > 0:
                        out[y, x] += strength * (far_sum / for_far - out[y, x])


def _extremes(disparity: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Lowest and highest values in the even-sized square round each cell."""
    square, anchor = np.ones((size, size), np.uint8), (size // 2 - 1, size // 2 - 1)
    return cv2.erode(disparity, square, anchor=anchor), cv2.dilate(disparity, square, anchor=anchor)


def snap(disparity: np.ndarray, image: np.ndarray, fringe: bool = False) -> np.ndarray:
    """`disparity` at the size of `image`, which is no smaller, with its edges on the outlines."""
    disparity = np.ascontiguousarray(disparity, np.float32)
    image = np.ascontiguousarray(image, np.float32)
    height, width = disparity.shape
    small = image
    if image.shape[0] > 2 * height:  # 16 samples for each pixel, which is much quicker than all
        small = cv2.resize(image, (2 * width, 2 * height), interpolation=cv2.INTER_LINEAR)
    small = cv2.resize(small, (width, height), interpolation=cv2.INTER_AREA)
    if fringe:
        disparity = with_fringe(disparity, small)
    out = cv2.resize(disparity, (image.shape[1], image.shape[0]), interpolation=cv2.INTER_LINEAR)
    low, high = _extremes(disparity, 6)
    wide_low, wide_high = _extremes(disparity, 14)
    span = high - low
    # A slope's span grows with the window and an edge's does not. Slopes must stay smooth.
    abrupt = np.maximum(span / (wide_high - wide_low + 1e-6) * 8 - 3.4, span * 10 - 1.2)
    edge = np.clip(span * 40 - 1, 0, 1) * np.clip(abrupt, 0, 1)
    parallel(lambda a, b: _vote(out, image, small, disparity, low, high, edge, a, b), height + 1)
    return out


def enlarge(disparity: np.ndarray, image: np.ndarray, fringe: bool = False) -> np.ndarray:
    """An (h, w) map at the size of `image`, (H, W, 3) in [0, 1]. One of that size is untouched.

    `fringe` widens subjects over their fur and hair, which an estimated map leaves out.
    """
    height, width = image.shape[:2]
    if disparity.shape == (height, width):
        return disparity
    if disparity.shape[0] > height or disparity.shape[1] > width:
        # Picking pixels keeps steps, where averaging would invent distances between the two sides.
        size = (min(width, disparity.shape[1]), min(height, disparity.shape[0]))
        disparity = cv2.resize(disparity, size, interpolation=cv2.INTER_NEAREST_EXACT)
        return enlarge(disparity.astype(np.float32), image, fringe)
    large = snap(disparity, image, fringe)
    # Noise splits a close vote into specks. Nothing in the map itself is small enough to be lost.
    return cv2.medianBlur(large, 5) if height >= 3 * disparity.shape[0] else large
