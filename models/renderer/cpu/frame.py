"""One frame through the lens on the CPU, from the first step to the last."""

from __future__ import annotations

import functools

import cv2
import numpy as np

from ...lens.grain import DITHER, SILENCE, field_offset, measure_noise, noise_field
from ...lens.highlights import find_lights
from ...lens.settings import LensState, signed_defocus
from ...runtime.lanes import LANES
from ...runtime.threads import parallel
from ..layers import BLOCK, MAX_RADIUS
from ..plate import Plate
from .finish import finish
from .hybrid.repair import repair
from .passes import clip
from .scatter.render import scatter


def magnify(picture: np.ndarray, zoom: float, interpolation: int) -> np.ndarray:
    """`picture` enlarged about its centre, at its own size."""
    height, width = picture.shape[:2]
    warp = cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), 0, zoom)
    return cv2.warpAffine(
        picture, warp, (width, height), flags=interpolation, borderMode=cv2.BORDER_REPLICATE
    )


def _defocus(disparity: np.ndarray, lens: LensState) -> np.ndarray:
    defocus = np.empty(disparity.shape, np.float32)
    focusing = lens.blur, lens.focus, lens.sharp_zone or 0.0

    def fill(start: int, stop: int) -> None:
        for top in range(start * BLOCK, stop * BLOCK, BLOCK):  # A few rows stay in the cache.
            rows = slice(top, top + BLOCK)
            signed = signed_defocus(disparity[rows], *focusing)
            np.clip(signed, -MAX_RADIUS, MAX_RADIUS, out=defocus[rows])

    parallel(fill, -(-len(defocus) // BLOCK))
    return defocus


def _boosted(image: np.ndarray, defocus: np.ndarray, lens: LensState) -> np.ndarray:
    rows, columns, gains = find_lights(image, defocus, lens.highlights, lens.gamma)
    if not len(gains):
        return image
    lit = image.copy()
    lit[rows, columns] *= gains[:, None]
    return lit


@functools.cache
def _wrapped_field() -> np.ndarray:
    return np.pad(noise_field(), ((0, 0), (0, 0), (0, LANES)), "wrap")


def _finished(out: np.ndarray, image: np.ndarray, defocus: np.ndarray, plate: Plate) -> np.ndarray:
    height, width = defocus.shape
    noise = measure_noise(image) if plate.lens.grain else SILENCE
    if spare := -width % LANES:
        out, image = (np.pad(array, ((0, 0), (0, spare), (0, 0))) for array in (out, image))
        defocus = np.pad(defocus, ((0, 0), (0, spare)))
    arguments = (
        out.reshape(height, -1),
        image.reshape(height, -1),
        defocus,
        _wrapped_field(),
        field_offset(plate.seed),
        noise.strength * np.float32(plate.lens.grain),
        (noise.coarse, noise.colour, noise.area, DITHER * plate.dither),
        plate.limits,
    )
    parallel(lambda *rows: finish(*arguments, *rows), height)
    return np.ascontiguousarray(out[:, :width])


def framed(plate: Plate) -> tuple[np.ndarray, np.ndarray]:
    """The picture as the lens frames it, and its signed defocus."""
    image, disparity, lens = plate.image, plate.disparity, plate.lens
    if lens.zoom != 1:
        image = magnify(image, lens.zoom, cv2.INTER_CUBIC)
        disparity = magnify(disparity, lens.zoom, cv2.INTER_NEAREST)
    return image, _defocus(disparity, lens)


def render_on_cpu(plate: Plate, engine: str) -> np.ndarray:
    lens = plate.lens
    image, defocus = framed(plate)
    lit = _boosted(image, defocus, lens) if lens.highlights else image
    out = scatter(lit, defocus, lens.gamma, lens.aperture, engine != "classical")
    if engine in ("hybrid", "neural"):
        repair(lit, defocus, out, lens.gamma, fuse=engine == "hybrid")
    if lens.grain or plate.dither:
        return _finished(out, image, defocus, plate)
    return clip(out, *plate.limits)
