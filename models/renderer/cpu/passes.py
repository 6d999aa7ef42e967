"""Plain passes over a whole frame. In numpy they would each keep every other core waiting."""

from __future__ import annotations

import numpy as np

from ...runtime.lanes import LANES, kernel, least, load, maximum, minimum, most, splat, store, total
from ...runtime.threads import parallel


@kernel
def _extent(values: np.ndarray, start: int, stop: int) -> tuple[float, float]:
    low, high, trap = splat(np.inf), splat(-np.inf), splat(0)
    for step in range(start, stop):
        some = load(values, min(step * LANES, len(values) - LANES))
        low, high, trap = minimum(low, some), maximum(high, some), trap + some * 0
    return least(low) + total(trap), most(high)


def extent(array: np.ndarray) -> tuple[float, float]:
    """The least and greatest of C-ordered float32 values. NaN first unless all are finite."""
    values, found = array.reshape(-1) if array.size >= LANES else np.resize(array, LANES), []
    parallel(lambda *band: found.append(_extent(values, *band)), -(-len(values) // LANES))
    return float(np.min(found, axis=0)[0]), float(np.max(found, axis=0)[1])


@kernel
def _clip(values: np.ndarray, low: float, high: float, start: int, stop: int) -> None:
    for at in range(start * LANES, stop * LANES, LANES):
        store(values, minimum(maximum(load(values, at), low), high), at)


def clip(array: np.ndarray, low: float, high: float) -> np.ndarray:
    """Clip C-ordered float32 values in place."""
    values = array.reshape(-1)
    parallel(lambda *band: _clip(values, low, high, *band), len(values) // LANES)
    np.clip(values[-LANES:], low, high, out=values[-LANES:])
    return array
