"""An array's least and greatest value in one pass, since memory is slower than arithmetic."""

from __future__ import annotations

import numpy as np

from .lanes import LANES, kernel, least, load, maximum, minimum, most, splat, total


@kernel
def _extremes(values: np.ndarray) -> tuple[float, float]:
    low = high = load(values, 0)
    spoilt = splat(0)
    for step in range(0, len(values), 2 * LANES):
        at = min(step, len(values) - 2 * LANES)
        first, second = load(values, at), load(values, at + LANES)
        low, high = minimum(low, minimum(first, second)), maximum(high, maximum(first, second))
        spoilt += 0 * first + 0 * second
    return least(low) + total(spoilt), most(high) + total(spoilt)


def extremes(array: np.ndarray) -> tuple[float, float]:
    """Of a float32 array that is not empty. They are not finite if any value is not."""
    if array.size < 2 * LANES:
        return float(array.min()), float(array.max())
    return _extremes(array.ravel())
