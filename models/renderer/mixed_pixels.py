"""A matte: the pixels that hold two surfaces."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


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
