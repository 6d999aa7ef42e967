"""The ways in which an estimated disparity map misses the picture's edges."""

from __future__ import annotations

import cv2
import numpy as np

from focuspull.models.matting.enlarge import enlarge


def _element(radius: int, square: bool) -> np.ndarray:
    shape = cv2.MORPH_RECT if square else cv2.MORPH_ELLIPSE
    return cv2.getStructuringElement(shape, (2 * radius + 1,) * 2)


def blurred(disparity: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(disparity, (0, 0), sigma)


def dilated(disparity: np.ndarray, radius: int, square: bool = False) -> np.ndarray:
    """Near things grow by `radius` pixels."""
    return cv2.dilate(disparity, _element(radius, square))


def eroded(disparity: np.ndarray, radius: int, square: bool = False) -> np.ndarray:
    """Near things shrink by `radius` pixels."""
    return cv2.erode(disparity, _element(radius, square))


def warped(rng: np.random.Generator, disparity: np.ndarray, spread: float) -> np.ndarray:
    """Edges wander to either side of the outline, by about `spread` pixels."""
    height, width = disparity.shape
    knots = rng.normal(0, spread, (height // 32 + 2, width // 32 + 2, 2))
    shift = cv2.resize(knots, (width, height), interpolation=cv2.INTER_CUBIC)
    where = (shift + np.dstack(np.meshgrid(np.arange(width), np.arange(height)))).astype(np.float32)
    return cv2.remap(
        disparity, where[..., 0], where[..., 1], cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE
    )


def estimated(rng: np.random.Generator, disparity: np.ndarray, image: np.ndarray) -> np.ndarray:
    """As from a depth model: misplaced, small and soft, then enlarged as the pipeline does."""
    shrink = rng.uniform(2, 6)
    disparity = warped(rng, disparity, shrink * rng.uniform(0.2, 0.7))
    if rng.random() < 0.5:
        disparity = dilated(disparity, int(rng.integers(1, int(shrink) + 1)))
    small = cv2.resize(disparity, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
    return enlarge(blurred(small, rng.uniform(0.3, 1.3)), image.clip(0, 1))


def misplaced(rng: np.random.Generator, disparity: np.ndarray) -> np.ndarray:
    """One of the paper's three corruptions, or a wandering edge, by up to 5 pixels."""
    kind, radius = rng.random(), int(rng.choice([1, 2, 2, 3, 3, 3, 4, 5]))
    if kind < 0.25:
        return blurred(disparity, rng.uniform(0.6, 4))
    if kind < 0.9:
        grow = dilated if kind < 0.58 else eroded
        disparity = grow(disparity, radius, square=radius < 4 and rng.random() < 0.3)
    else:
        disparity = warped(rng, disparity, radius / 1.5)
    return blurred(disparity, rng.uniform(0.5, 2)) if rng.random() < 0.2 else disparity
