"""`signed_defocus` for a whole frame, compiled, and within what the layers cover."""

from __future__ import annotations

import numpy as np

from ..lens.settings import LensState
from ..runtime.lanes import inline, kernel
from ..runtime.threads import parallel
from .tables import MAX_RADIUS


def lens_numbers(lens: LensState) -> tuple[np.float32, ...]:
    """The blur, the focus and the sharp zone's radius."""
    return tuple(map(np.float32, (lens.blur, lens.focus, (lens.sharp_zone or 0) * lens.blur)))


@inline
def defocus_at(disparity: np.float32, lens: tuple[np.float32, ...]) -> np.float32:
    blur, focus, zone = lens
    signed = (disparity - focus) * blur
    bound = min(max(abs(signed) - zone, np.float32(0)) * np.float32(2), np.float32(MAX_RADIUS))
    return max(min(signed, bound), -bound)


@kernel
def _fill(
    disparity: np.ndarray, lens: tuple[np.float32, ...], defocus: np.ndarray, start: int, stop: int
) -> None:
    for y in range(start, stop):
        for x in range(disparity.shape[1]):
            defocus[y, x] = defocus_at(disparity[y, x], lens)


def defocus_of(disparity: np.ndarray, lens: LensState) -> np.ndarray:
    defocus = np.empty(disparity.shape, np.float32)
    parallel(_fill, len(defocus), disparity, lens_numbers(lens), defocus)
    return defocus
