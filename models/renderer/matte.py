"""A matte: the pixels that hold two surfaces, and what every back end needs to know of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..lens.settings import LensState
from .edges import CELL, MOSTLY
from .layers import defocus_of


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


class MixedPixels(NamedTuple):
    """A matte as the kernels take it. Outlines are a small share of a frame, so they are a list."""

    table: np.ndarray
    """(n, 8) float32: a row for each pixel that has both parts."""
    unmatted: np.ndarray
    """float32 for each cell: 0 beside the matte's outlines, whose edges need no repair, else 1."""


PIXEL_Y, PIXEL_X, OPACITY, NEAR_DEFOCUS, FAR_DEFOCUS, LESSER_LIGHT = range(6)
"""Columns of the table. The last three hold the light of the part that covers less of the pixel.
The other part has the rest, and so gets the boost that a highlight is given."""


def _beside(pixels: np.ndarray) -> np.ndarray:
    """For each cell, whether it or a neighbour holds one of these pixels."""
    import cv2

    window = np.ones((3 * CELL, 3 * CELL), np.uint8)
    return cv2.dilate(pixels.view(np.uint8), window, anchor=(CELL, CELL))[::CELL, ::CELL]


def main_surface(near: np.ndarray, alpha: np.ndarray, far: np.ndarray) -> np.ndarray:
    """The disparity of the part that covers more of each pixel."""
    return np.where(alpha > MOSTLY, near, far)


def _linear(encoded: np.ndarray, gamma: float) -> np.ndarray:
    import cv2

    return np.copysign(cv2.pow(np.abs(encoded), gamma), encoded) if encoded.size else encoded


def mixed_pixels(
    image: np.ndarray, disparity: np.ndarray, matte: Matte, lens: LensState
) -> MixedPixels | None:
    """The matte's outlines, or None if it has none."""
    has_near, has_far = matte.alpha > 0, matte.alpha < 1
    matted = _beside(has_near) & _beside(has_far)
    if not matted.any():
        return None
    places = np.flatnonzero(has_near & has_far)
    alpha, near, far = (plane.take(places) for plane in (matte.alpha, disparity, matte.far))
    light, colour = (
        _linear(picture.reshape(-1, 3).take(places, axis=0), lens.gamma)
        for picture in (image, matte.colour)
    )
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
