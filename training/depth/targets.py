"""What the depth head should answer for a cached picture, and how much each pixel counts."""

from __future__ import annotations

import cv2
import numpy as np

OUTLINE_WEIGHT = 3.0
"""Extra weight on an exact outline, which is where a render shows a wrong map first."""

BACKDROP_SHARE, BACKDROP_MOST = 0.5, 0.4
"""A backdrop's nearest disparity, as a share of the farthest person's and at most the nearest's."""


def _square(size: int) -> np.ndarray:
    return np.ones((size, size), np.uint8)


def outline(mask: np.ndarray, size: int = 7) -> np.ndarray:
    """The band of pixels round a mask's edge."""
    return cv2.morphologyEx((mask > 0.5).astype(np.uint8), cv2.MORPH_GRADIENT, _square(size)) > 0


def measured(disparity: np.ndarray, pasted: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """A sensor's edges are ramps that miss the outline: make them steps, and count them less."""
    known = np.isfinite(disparity)
    high = cv2.dilate(np.where(known, disparity, -9), _square(5))
    low = cv2.erode(np.where(known, disparity, 9), _square(5))
    edge = known & (high - low > 0.12)
    exact = outline(pasted) if pasted is not None else np.zeros_like(known)
    stepped = np.where(disparity > (high + low) / 2, high, low)
    target = np.where(edge & ~exact, stepped, np.nan_to_num(disparity))
    weight = known * np.where(exact, OUTLINE_WEIGHT, np.where(edge, 0.6, 1.0))
    return target.astype(np.float32), weight.astype(np.float32)


def exact(disparity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A rendered map, every edge of which is a true outline."""
    edge = cv2.morphologyEx(disparity, cv2.MORPH_GRADIENT, _square(5)) > 0.12
    return disparity, np.where(edge, OUTLINE_WEIGHT, 1).astype(np.float32)


def _spread(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """`values` where `weight` is 1, carried smoothly into where it is 0."""
    both = np.dstack([values * weight, weight])
    levels = [both]
    for _ in range(5):
        levels.append(cv2.pyrDown(levels[-1]))
    filled = np.full(levels[-1].shape[:2], both[..., 0].sum() / (weight.sum() + 1e-9), np.float32)
    for level in reversed(levels):
        filled = cv2.resize(filled, (level.shape[1], level.shape[0]))
        filled = (level[..., 0] + 0.05 * filled) / (level[..., 1] + 0.05)
    return filled


def masked(guess: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a photo with only a mask: a model's guess, redrawn with a step on the true outline."""
    low, high = np.percentile(guess, (1, 99))
    guess = ((guess - low) / (high - low + 1e-6)).astype(np.float32)
    inside, band = mask > 0.5, outline(mask)
    if not 0.005 < inside.mean() < 0.95:
        return guess, np.full_like(guess, 0.1)
    inward, outward = (
        cv2.distanceTransform(side.astype(np.uint8), cv2.DIST_L2, 3) for side in (inside, ~inside)
    )
    core = np.clip(inward / min(10, inward.max()), 0, 1) ** 4
    subject = _spread(guess, core)
    level = np.average(guess, weights=core)
    subject = np.maximum(level + 0.7 * (subject - level), level - 0.12)
    behind = _spread(guess, np.clip(outward / 14, 0, 1) ** 4)
    subject += max(0.0, 0.25 - float(np.percentile((subject - behind)[band], 70)))
    target = np.where(inside, np.maximum(subject, behind), behind)
    weight = np.where(band, OUTLINE_WEIGHT, np.where(outward < 16, 1.0, 0.4))
    return target.astype(np.float32), weight.astype(np.float32)


def backdrop(guess: np.ndarray, figures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A model's guess at what is behind some people, without the glow that they cast on it."""
    outward = cv2.distanceTransform((figures == 0).astype(np.uint8), cv2.DIST_L2, 3)
    behind = _spread(guess, np.clip(outward / 14, 0, 1) ** 4)
    return behind, np.where(outward < 16, 1, 0.5).astype(np.float32)


def behind_people(
    disparity: np.ndarray, weight: np.ndarray, figures: np.ndarray, stature: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """People at disparities in proportion to their statures, and the backdrop behind them all."""
    inside = figures > 0
    people, seen = stature / stature[inside].max(), ~inside & (weight > 0)
    low, high = np.percentile(disparity[seen], (1, 99)) if seen.any() else (0, 1)
    nearest = min(BACKDROP_SHARE * people[inside].min(), BACKDROP_MOST)
    behind = nearest * ((disparity - low) / (high - low + 1e-3)).clip(-0.1, 1.1)
    edge = cv2.morphologyEx(figures, cv2.MORPH_GRADIENT, _square(7)) > 0
    weight = np.where(edge & (inside | seen), OUTLINE_WEIGHT, np.where(inside, 1.5, weight))
    return np.where(inside, people, behind).astype(np.float32), weight.astype(np.float32)
