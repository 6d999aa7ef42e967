"""One picture and its disparity in, the picture through a lens out."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import InputError
from ..lens.aperture import Aperture
from ..lens.settings import Exposure, Take, breathing_zoom, check_lens, check_range
from ..runtime.devices import check_device, resolve_device
from .layers import MAX_RADIUS

ENGINES = ("hybrid", "classical", "neural", "occlusion")
"""`occlusion` is the hybrid's base render without the networks."""

OVERSHOOT = 0.25
"""Resampling may carry a disparity this far outside 0 to 1. Further is a map on another scale."""


def check_engine(engine: str, key: str) -> None:
    if engine not in ENGINES:
        raise InputError(f"{key} is {engine!r}; use hybrid, classical, neural or occlusion")


def _floats(name: str, array: np.ndarray) -> tuple[np.ndarray, float, float]:
    """`array` as the kernels take it, and its least and greatest value."""
    from .cpu.passes import extent

    array = np.asarray(array)
    if array.dtype.kind != "f":
        raise InputError(f"{name} holds {array.dtype}; use float32, scaled from 0 to 1")
    if not array.size:
        raise InputError(f"{name} has shape {array.shape}; use at least one pixel")
    array = np.require(array, np.float32, ("C", "A", "W"))
    low, high = extent(array)
    if not np.isfinite(high - low):
        raise InputError(f"{name} holds NaN or infinity; replace them, as numpy.nan_to_num does")
    return array, low, high


def _checked(
    image: np.ndarray, disparity: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[float, float]]:
    """Both arrays as the kernels take them, and the range that the result keeps to."""
    image, darkest, brightest = _floats("image", image)
    disparity, farthest, nearest = _floats("disparity", disparity)
    if image.ndim != 3 or image.shape[2] != 3:
        raise InputError(f"image has shape {image.shape}; use (height, width, 3)")
    if disparity.shape != image.shape[:2]:
        raise InputError(f"disparity has shape {disparity.shape}; use {image.shape[:2]}, as image")
    if farthest < -OVERSHOOT or nearest > 1 + OVERSHOOT:
        raise InputError(f"disparity runs from {farthest:g} to {nearest:g}; scale it to 0 to 1")
    return image, disparity, (min(darkest, 0.0), max(brightest, 1.0))


def check_take(
    image: np.ndarray,
    disparity: np.ndarray,
    blur: float,
    focus: float,
    blades: int,
    dither: bool,
    seed: int,
    **lens: float,
) -> Take:
    """`Renderer`'s arguments as a back end takes them. `lens` has every key of `lens.LIMITS`."""
    check_range("blur", blur, 0, MAX_RADIUS)
    check_range("focus", focus, 0, 1)
    check_lens("", blades, **lens)
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed is {seed!r}; use a whole number from 0 up")
    image, disparity, limits = _checked(image, disparity)
    lens = {key: float(value) for key, value in lens.items()}
    aperture = Aperture(
        int(blades), lens.pop("rotation"), lens.pop("squeeze"), lens.pop("cats_eye")
    )
    zoom = breathing_zoom(lens.pop("breathing"), float(focus))
    exposure = Exposure(
        blur=float(blur),
        focus=float(focus),
        aperture=aperture,
        zoom=zoom,
        dither=bool(dither),
        seed=int(seed),
        limits=limits,
        **lens,
    )
    return Take(image, disparity, exposure)


def expose_all(takes: Iterable[Take], engine: str, device: str) -> Iterator[np.ndarray]:
    """Each take's picture, in order, on "cpu" or "cuda:N". A GPU draws two takes ahead."""
    if device == "cpu":
        from .cpu.expose import expose

        return (expose(*take, engine) for take in takes)
    from .cuda.expose import expose_on_gpu

    return expose_on_gpu(takes, engine, int(device.partition(":")[2]))


class Renderer:
    """Gives a sharp picture the depth of field of a lens.

    `engine` is hybrid, classical, neural or occlusion, and `device` is auto, cpu, cuda or cuda:N.
    A renderer keeps nothing from one picture to the next, and several threads may call it at once.
    """

    def __init__(self, engine: str = "hybrid", device: str = "auto") -> None:
        check_engine(engine, "engine")
        check_device(device, "device")
        self.engine, self.device = engine, resolve_device(device)

    def __call__(
        self,
        image: np.ndarray,
        disparity: np.ndarray,
        blur: float = 24.0,
        focus: float = 0.5,
        gamma: float = 2.2,
        *,
        blades: int = 0,
        rotation: float = 0.0,
        squeeze: float = 1.0,
        cats_eye: float = 0.0,
        breathing: float = 0.0,
        sharp_zone: float = 0.0,
        highlights: float = 0.0,
        grain: float = 0.0,
        dither: bool = False,
        seed: int = 0,
    ) -> np.ndarray:
        """A new (H, W, 3) float32 picture.

        `image` is (H, W, 3), gamma-encoded, with white at 1; brighter values count as real light.
        `disparity` is (H, W), from 0 (far) to 1 (near). `blur` is the radius in pixels, up to
        1000, at a disparity 1 away from `focus`. The keywords are the job file's `lens` keys;
        `dither` guards 8-bit output against banding, and `seed` picks the grain and the dither.
        Bad arguments raise `InputError`, which is a `ValueError`.
        """
        shape = {"rotation": rotation, "squeeze": squeeze, "cats_eye": cats_eye}
        light = {"gamma": gamma, "sharp_zone": sharp_zone, "highlights": highlights, "grain": grain}
        take = check_take(
            image,
            disparity,
            blur,
            focus,
            blades,
            dither,
            seed,
            breathing=breathing,
            **shape,
            **light,
        )
        if take.exposure.blur == 0 and take.exposure.zoom == 1:
            return take.image.copy()
        (picture,) = expose_all([take], self.engine, self.device)
        return picture
