"""One scale of disparity for a shot, from estimates that each have their own."""

from __future__ import annotations

import numpy as np

FAR, NEAR = 0.02, 0.9
"""Where a shot's first frame puts its farthest and nearest percentiles. The room above is for
whatever comes closer later."""

TRIAL_LINES = 48
"""How many lines through two pixels are tried as the start of a fit."""
SCALES = (0.1, 10.0)
"""The least and most by which an estimate is stretched to fit."""
OUTLIER, TYPICAL_MISS, LEAST_TOLERANCE = 0.15, 0.1, 0.04
"""Misses in disparity: the most that counts against a trial line, the most that counts toward the
tolerance of the reweighted fit, and the least that tolerance may be."""
REWEIGHTINGS = 5
SAMPLES = 5000
"""About how many pixels a fit reads."""

FAR_RANGE, NEAR_RANGE = (0.0, 0.12), (0.75, 1.0)
"""Where a travelling camera's farthest and nearest percentiles are brought back to."""


def extent(disparity: np.ndarray) -> tuple[float, float]:
    low, high = np.percentile(disparity[::2, ::2], (1, 99))
    return float(low), float(high)


def stretch(raw: np.ndarray, picture: tuple[slice, slice]) -> np.ndarray:
    """An estimate on a scale of its own, judged on the part `picture`."""
    low, high = extent(raw[picture])
    if high - low <= 1e-6 * max(abs(low), abs(high)):
        return np.full_like(raw, 0.5)
    return FAR + (raw - low) * ((NEAR - FAR) / (high - low))


def limit(disparity: np.ndarray) -> np.ndarray:
    """Into [0, 1]. Things nearer than `NEAR` are squeezed in below 1, and keep their order."""
    over = np.maximum(disparity - NEAR, 0)
    return (disparity - over + over / (1 + over / (1 - NEAR))).clip(0, 1)


def unlimit(disparity: np.ndarray) -> np.ndarray:
    over = np.maximum(disparity - NEAR, 0)
    return disparity - over + over / np.maximum(1 - over / (1 - NEAR), 0.05)


def align(estimate: np.ndarray, known: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    """The scale and shift that put a stretched `estimate` on `known`, where the two agree.

    The scale is a ratio of spreads. A least-squares slope is biased low by the noise in
    `estimate`, and a chain of such fits flattens a long take.
    """
    step = max(round((estimate.size / SAMPLES) ** 0.5), 1)
    x, y, prior = (a[::step, ::step].ravel().astype(np.float64) for a in (estimate, known, weight))
    prior = prior + 1e-3
    # Start from the best of some lines through two pixels, as much of the picture may be new.
    rng = np.random.default_rng(0)
    a, b = rng.choice(len(x), (2, TRIAL_LINES), p=prior / prior.sum())
    scales = np.append((y[a] - y[b]) / np.where(x[a] == x[b], 1, x[a] - x[b]), 1).clip(*SCALES)
    shifts = np.append(y[a] - scales[:-1] * x[a], np.median(y - x))
    misses = np.abs(scales[:, None] * x[::3] + shifts[:, None] - y[::3])
    best = np.argmin(np.minimum(misses, OUTLIER) @ prior[::3])
    scale, shift = scales[best], shifts[best]
    for _ in range(REWEIGHTINGS):
        miss = np.abs(scale * x + shift - y)
        tolerance = max(
            4 * np.average(np.minimum(miss, TYPICAL_MISS), weights=prior), LEAST_TOLERANCE
        )
        w = prior / (1 + (miss / tolerance) ** 2) ** 2
        mean_x, mean_y = np.average(x, weights=w), np.average(y, weights=w)
        spread_x, spread_y = (np.average(np.abs(d), weights=w) for d in (x - mean_x, y - mean_y))
        scale = float(np.clip((spread_y + 1e-3) / (spread_x + 1e-3), *SCALES))
        shift = mean_y - scale * mean_x
    return float(scale), float(shift)


def recentre(disparity: np.ndarray, rate: float) -> tuple[float, float]:
    """A scale and shift that go `rate` of the way to bring a scene that has left the range back."""
    low, high = extent(disparity)
    new_low = low + rate * (float(np.clip(low, *FAR_RANGE)) - low)
    new_high = high + rate * (float(np.clip(high, *NEAR_RANGE)) - high)
    scale = min((new_high - new_low) / max(high - low, 1e-3), 1 + rate)
    return scale, new_low - scale * low
