"""The dilated defocus: at each pixel, the largest signed defocus whose disc reaches it."""

from __future__ import annotations

import cv2
import numpy as np

from ...lens.aperture import Aperture
from ...runtime.lanes import LANES, absolute, if_above, kernel, load, maximum, splat, store
from ...runtime.threads import parallel

REACH = 16
"""A wider disc is spread at half the size, so its rim is placed to an eighth of its radius."""
NOTHING = np.float32(-1e9)


@kernel
def _spread(sources: np.ndarray, taps: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    """`taps` is (n, 3): row, column, and the radius that reaches that far."""
    for y in range(start, stop):
        for x in range(0, out.shape[1], LANES):
            best = splat(NOTHING)
            for tap in range(len(taps)):
                source = load(sources, y + int(taps[tap, 0]), x + int(taps[tap, 1]))
                best = maximum(best, if_above(taps[tap, 2], absolute(source), NOTHING, source))
            store(out, best, y, x)


def _spread_level(sources: np.ndarray, aperture: Aperture, widest: float) -> np.ndarray:
    height, width = sources.shape
    dy, dx = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1].reshape(2, -1)
    needed = np.hypot(dx, dy) / aperture.rim(dx, dy)
    taps = np.stack([REACH - dy, REACH - dx, needed], axis=1)[needed <= widest].astype(np.float32)
    padded = np.pad(sources, ((REACH, REACH), (REACH, REACH + LANES)), constant_values=NOTHING)
    out = np.empty((height, -(-width // LANES) * LANES), np.float32)
    parallel(lambda *rows: _spread(padded, taps, out, *rows), height)
    return out[:, :width]


def dilated_defocus(defocus: np.ndarray, aperture: Aperture | None = None) -> np.ndarray:
    """BokehMe's S^d for a signed `defocus` (H, W) in pixels. It marks what a foreground veils."""
    defocus = np.asarray(defocus, np.float32)
    radius, widest = np.abs(defocus), float(np.abs(defocus).max())
    wide = radius > REACH
    dilated = _spread_level(np.where(wide, NOTHING, defocus), aperture or Aperture(), widest)
    factor = 2
    while wide.any():
        here = wide & (radius <= REACH * factor)
        square = np.ones((factor, factor), np.uint8)
        pooled = cv2.dilate(np.where(here, defocus, NOTHING), square, anchor=(0, 0))
        small = pooled[::factor, ::factor] / np.float32(factor)
        spread = _spread_level(small, aperture or Aperture(), widest / factor) * np.float32(factor)
        enlarged = spread.repeat(factor, axis=0).repeat(factor, axis=1)
        dilated = np.maximum(dilated, enlarged[: len(defocus), : defocus.shape[1]])
        wide, factor = wide & ~here, 2 * factor
    return np.maximum(dilated, defocus)
