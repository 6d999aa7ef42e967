"""One frame through the lens on the CPU, from the first step to the last."""

from __future__ import annotations

import functools

import cv2
import numpy as np

from ...lens.grain import DITHER, SILENCE, field_offset, measure_noise, noise_field
from ...lens.highlights import find_lights
from ...lens.settings import Exposure, signed_defocus
from ...runtime.lanes import LANES
from ...runtime.threads import parallel
from ..layers import BLOCK, MAX_RADIUS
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


def _defocus(disparity: np.ndarray, exposure: Exposure) -> np.ndarray:
    defocus = np.empty(disparity.shape, np.float32)
    lens = exposure.blur, exposure.focus, exposure.sharp_zone

    def fill(start: int, stop: int) -> None:
        for top in range(start * BLOCK, stop * BLOCK, BLOCK):  # A few rows stay in the cache.
            rows = slice(top, top + BLOCK)
            signed = signed_defocus(disparity[rows], *lens)
            np.clip(signed, -MAX_RADIUS, MAX_RADIUS, out=defocus[rows])

    parallel(fill, -(-len(defocus) // BLOCK))
    return defocus


def _boosted(image: np.ndarray, defocus: np.ndarray, exposure: Exposure) -> np.ndarray:
    rows, columns, gains = find_lights(image, defocus, exposure.highlights, exposure.gamma)
    if not len(gains):
        return image
    lit = image.copy()
    lit[rows, columns] *= gains[:, None]
    return lit


@functools.cache
def _wrapped_field() -> np.ndarray:
    return np.pad(noise_field(), ((0, 0), (0, 0), (0, LANES)), "wrap")


def _finished(
    out: np.ndarray, image: np.ndarray, defocus: np.ndarray, exposure: Exposure
) -> np.ndarray:
    height, width = defocus.shape
    noise = measure_noise(image) if exposure.grain else SILENCE
    if spare := -width % LANES:
        out, image = (np.pad(array, ((0, 0), (0, spare), (0, 0))) for array in (out, image))
        defocus = np.pad(defocus, ((0, 0), (0, spare)))
    arguments = (
        out.reshape(height, -1),
        image.reshape(height, -1),
        defocus,
        _wrapped_field(),
        field_offset(exposure.seed),
        noise.strength * np.float32(exposure.grain),
        (noise.coarse, noise.colour, noise.area, DITHER * exposure.dither),
        exposure.limits,
    )
    parallel(lambda *rows: finish(*arguments, *rows), height)
    return np.ascontiguousarray(out[:, :width])


def framed(
    image: np.ndarray, disparity: np.ndarray, exposure: Exposure
) -> tuple[np.ndarray, np.ndarray]:
    """The picture as the lens frames it, and its signed defocus."""
    if exposure.zoom != 1:
        image = magnify(image, exposure.zoom, cv2.INTER_CUBIC)
        disparity = magnify(disparity, exposure.zoom, cv2.INTER_NEAREST)
    defocus = _defocus(disparity, exposure)
    return image, defocus


def expose(image: np.ndarray, disparity: np.ndarray, exposure: Exposure, engine: str) -> np.ndarray:
    """Render checked, C-ordered float32 arrays, which are left as they are."""
    image, defocus = framed(image, disparity, exposure)
    lit = _boosted(image, defocus, exposure) if exposure.highlights else image
    out = scatter(lit, defocus, exposure.gamma, exposure.aperture, engine != "classical")
    if engine in ("hybrid", "neural"):
        repair(lit, defocus, out, exposure.gamma, fuse=engine == "hybrid")
    if exposure.grain or exposure.dither:
        return _finished(out, image, defocus, exposure)
    return clip(out, *exposure.limits)
