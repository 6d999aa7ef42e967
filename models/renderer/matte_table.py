"""A matte's pixels as the kernels of every back end take them."""

from __future__ import annotations

import cv2
import numpy as np

from ..lens.settings import LensState
from ..runtime.lanes import kernel
from ..runtime.regions import any_in_cells
from .defocus import defocus_at, lens_numbers
from .mixed_pixels import (
    FAR_DEFOCUS,
    LESSER_LIGHT,
    NEAR_DEFOCUS,
    OPACITY,
    PIXEL_X,
    PIXEL_Y,
    Matte,
    Mixed,
    MixedPixels,
)
from .occlusion import CELL, MOSTLY

_NEXT = np.ones((3, 3), np.uint8)


@kernel
def _mark_cells(places: np.ndarray, width: int, cells: np.ndarray) -> None:
    for place in places:
        cells[place // width // CELL, place % width // CELL] = 1


def listed(disparity: np.ndarray, matte: Matte | Mixed) -> tuple[np.ndarray, Mixed, np.ndarray]:
    """Each pixel's nearest surface, the mixed pixels, and the cells beside the matte's outlines."""
    if isinstance(matte, Mixed):
        cells = np.zeros([-(-side // CELL) for side in disparity.shape], np.uint8)
        _mark_cells(matte.places, disparity.shape[1], cells)
        return disparity, matte, cv2.dilate(cells, _NEXT)
    has_near, has_far = matte.alpha > 0, matte.alpha < 1
    places = np.flatnonzero(has_near & has_far)
    colour = matte.colour.reshape(-1, 3).take(places, axis=0)
    mixed = Mixed(places, matte.alpha.take(places), colour, matte.far.take(places))
    near, far = (cv2.dilate(any_in_cells(has, CELL), _NEXT) for has in (has_near, has_far))
    return np.where(has_near, disparity, matte.far), mixed, np.minimum(near, far)


@kernel
def _gather(image: np.ndarray, mixed: Mixed, sizes: np.ndarray) -> None:
    for index, place in enumerate(mixed.places):
        for channel in range(3):
            sizes[index, channel] = abs(image[place, channel])
            sizes[index, 3 + channel] = abs(mixed.colour[index, channel])


@kernel
def _tabulate(
    image: np.ndarray,
    disparity: np.ndarray,
    mixed: Mixed,
    lights: np.ndarray,
    lens: tuple[float, ...],
    defocus: np.ndarray,
    table: np.ndarray,
) -> None:
    """`lights` has the pixels' linear light and their near parts', without their signs."""
    for index, place in enumerate(mixed.places):
        y, x = divmod(place, disparity.shape[1])
        row, alpha, near, far = table[index], mixed.alpha[index], disparity[y, x], mixed.far[index]
        row[PIXEL_Y], row[PIXEL_X], row[OPACITY] = y, x, alpha
        row[NEAR_DEFOCUS], row[FAR_DEFOCUS] = (
            defocus_at(near, lens),
            defocus_at(min(far, near), lens),
        )
        if alpha <= MOSTLY:
            defocus[y, x] = defocus_at(far, lens)
        for channel in range(3):
            light = np.copysign(lights[index, channel], image[place, channel])
            front = alpha * np.copysign(lights[index, 3 + channel], mixed.colour[index, channel])
            # Neither part can hold more light than the pixel does.
            front = min(max(front, min(light, np.float32(0))), max(light, np.float32(0)))
            row[LESSER_LIGHT + channel] = light - front if alpha > MOSTLY else front


def mixed_pixels(
    image: np.ndarray,
    disparity: np.ndarray,
    mixed: Mixed,
    matted: np.ndarray,
    lens: LensState,
    defocus: np.ndarray,
) -> MixedPixels | None:
    """The outlines of a matte that has been `listed`, or None if it has none.

    A pixel that is mostly its far part takes that part's `defocus`.
    """
    if not matted.any():
        return None
    pixels, count = image.reshape(-1, 3), len(mixed.places)
    sizes, table = np.empty((count, 6), np.float32), np.empty((count, LESSER_LIGHT + 3), np.float32)
    if count:
        _gather(pixels, mixed, sizes)
        lights = cv2.pow(sizes, lens.gamma)
        _tabulate(pixels, disparity, mixed, lights, lens_numbers(lens), defocus, table)
    return MixedPixels(table, 1 - matted.astype(np.float32))
