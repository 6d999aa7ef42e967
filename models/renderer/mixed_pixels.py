"""A matte: the pixels that hold two surfaces, and what every back end needs to know of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..lens.settings import LensState
from .occlusion import CELL, MOSTLY
from .tables import defocus_of


class Matte(NamedTuple):
    """How much of each pixel is the near thing, at the picture's own size.

    Where `alpha` is 1, a pixel is one surface at the picture's disparity, and the other two arrays
    mean nothing. Elsewhere it is a mix, in linear light, of a near part at that disparity over a
    far part at `far`. The far part's colour is whatever the near part leaves of the pixel.
    """

    alpha: np.ndarray
    """(H, W): the near part's opacity, from 0 to 1."""
    colour: np.ndarray
    """(H, W, 3): its colour, freed of the background's and encoded as the picture is."""
    far: np.ndarray
    """(H, W): the far part's disparity."""


class Mixed(NamedTuple):
    """A matte as a list of the pixels that hold two surfaces, which are few."""

    places: np.ndarray
    """Indices into the flattened picture."""
    alpha: np.ndarray
    """The near part's opacity, above 0 and below 1."""
    colour: np.ndarray
    """(n, 3): its colour, freed of the far part's."""
    far: np.ndarray
    """The far part's disparity."""

    def only(self, kept: np.ndarray) -> Mixed:
        return Mixed(*(column.compress(kept, axis=0) for column in self))

    def cropped(self, shape: tuple[int, ...], rows: slice, columns: slice) -> Mixed:
        """For that part of a picture of `shape`."""
        top, left, width = rows.start, columns.start, columns.stop - columns.start
        if (rows.stop - top, width) == shape[:2]:
            return self
        y, x = np.divmod(self.places, shape[1])
        inside = (y >= top) & (y < rows.stop) & (x >= left) & (x < columns.stop)
        return self._replace(places=(y - top) * width + x - left).only(inside)

    def planes(self, disparity: np.ndarray) -> Matte:
        alpha, far = np.ones_like(disparity), disparity.copy()
        colour = np.zeros((*disparity.shape, 3), np.float32)
        at = np.unravel_index(self.places, disparity.shape)
        alpha[at], colour[at], far[at] = self[1:]
        return Matte(alpha, colour, far)


class MixedPixels(NamedTuple):
    """A matte as the kernels take it."""

    table: np.ndarray
    """(n, 8) float32: a row for each pixel that has both parts."""
    unmatted: np.ndarray
    """float32 for each cell: 0 beside the matte's outlines, whose edges need no repair, else 1."""


PIXEL_Y, PIXEL_X, OPACITY, NEAR_DEFOCUS, FAR_DEFOCUS, LESSER_LIGHT = range(6)
"""Columns of the table. The last three hold the light of the part that covers less of the pixel.
The other part has the rest, and so gets any clipped light that is given back."""


def _beside(pixels: np.ndarray) -> np.ndarray:
    """For each cell, whether it or a neighbour holds one of these pixels."""
    import cv2

    window = np.ones((3 * CELL, 3 * CELL), np.uint8)
    return cv2.dilate(pixels.view(np.uint8), window, anchor=(CELL, CELL))[::CELL, ::CELL]


def listed(disparity: np.ndarray, matte: Matte | Mixed) -> tuple[np.ndarray, Mixed, np.ndarray]:
    """Each pixel's nearest surface, the mixed pixels, and the cells beside the matte's outlines."""
    if isinstance(matte, Mixed):
        both = np.zeros(disparity.shape, bool)
        both.put(matte.places, True)
        return disparity, matte, _beside(both)
    has_near, has_far = matte.alpha > 0, matte.alpha < 1
    places = np.flatnonzero(has_near & has_far)
    colour = matte.colour.reshape(-1, 3).take(places, axis=0)
    mixed = Mixed(places, matte.alpha.take(places), colour, matte.far.take(places))
    return np.where(has_near, disparity, matte.far), mixed, _beside(has_near) & _beside(has_far)


def _linear(encoded: np.ndarray, gamma: float) -> np.ndarray:
    import cv2

    return np.copysign(cv2.pow(np.abs(encoded), gamma), encoded) if encoded.size else encoded


def mixed_pixels(
    image: np.ndarray, disparity: np.ndarray, mixed: Mixed, matted: np.ndarray, lens: LensState
) -> MixedPixels | None:
    """The outlines of a matte that has been `listed`, or None if it has none."""
    if not matted.any():
        return None
    places, alpha, colour, far = mixed
    near, colour = disparity.take(places), _linear(colour, lens.gamma)
    light = _linear(image.reshape(-1, 3).take(places, axis=0), lens.gamma)
    # Neither part can hold more light than the pixel does.
    opacity = alpha.repeat(3).reshape(-1, 3)
    front = np.minimum(np.maximum(colour * opacity, np.minimum(light, 0)), np.maximum(light, 0))
    table = np.empty((len(places), LESSER_LIGHT + 3), np.float32)
    table[:, PIXEL_Y], table[:, PIXEL_X] = np.divmod(places, disparity.shape[1])
    table[:, OPACITY] = alpha
    table[:, NEAR_DEFOCUS] = defocus_of(near, lens)
    table[:, FAR_DEFOCUS] = defocus_of(np.minimum(far, near), lens)
    table[:, LESSER_LIGHT:] = np.where(opacity > MOSTLY, light - front, front)
    return MixedPixels(table, 1 - matted.astype(np.float32))
