"""One frame through the lens on the CPU, from the first step to the last."""

from __future__ import annotations

import functools

import numpy as np

from ...lens.grain import DITHER, SILENCE, field_offset, measure_noise, noise_field
from ...lens.highlights import find_lights
from ...lens.settings import LensState
from ...runtime.lanes import LANES
from ...runtime.threads import parallel
from ..framing import framed
from ..plate import Plate
from .finish import finish
from .hybrid.repair import repair
from .passes import clip
from .scatter.render import scatter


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


def render_on_cpu(plate: Plate, engine: str) -> np.ndarray:
    lens, occlusion = plate.lens, engine != "classical"
    image, defocus, mixed = framed(plate, occlusion)
    lit = _boosted(image, defocus, lens) if lens.highlights else image
    out = scatter(lit, defocus, lens.gamma, lens.aperture, occlusion, mixed)
    if engine in ("hybrid", "neural"):
        unmatted = None if mixed is None else mixed.unmatted
        repair(lit, defocus, out, lens.gamma, fuse=engine == "hybrid", unmatted=unmatted)
    if lens.grain or plate.dither:
        return _finished(out, image, defocus, plate)
    return clip(out, *plate.limits)
