"""What a lens can be set to, and the defocus that it gives each pixel."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .aperture import Aperture

LIMITS = {
    "rotation": (-360.0, 360.0),
    "gamma": (1.0, 5.0),
    "highlights": (0.0, 1.0),
    "sharp_zone": (0.0, 1.0),
    "squeeze": (0.25, 4.0),
    "cats_eye": (0.0, 1.0),
    "breathing": (0.0, 0.2),
    "grain": (0.0, 4.0),
}
MOST_BLADES = 32


@dataclass(frozen=True)
class Exposure:
    """Every number that a back end needs for one frame, already checked."""

    blur: float
    focus: float
    gamma: float = 2.2
    sharp_zone: float = 0.0
    aperture: Aperture = Aperture()  # noqa: RUF009
    zoom: float = 1.0
    highlights: float = 0.0
    grain: float = 0.0
    dither: bool = False
    seed: int = 0
    limits: tuple[float, float] = (0.0, 1.0)
    """The range of the result: 0 to 1, or the picture's own where that is wider."""


class Take(NamedTuple):
    """One frame's checked, C-ordered float32 arrays, and how to expose them."""

    image: np.ndarray
    disparity: np.ndarray
    exposure: Exposure


def check_range(key: str, value: Any, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{key} is {value!r}; use a number from {low:g} to {high:g}")
    if not low <= float(value) <= high:
        raise InputError(f"{key} is {float(value):g}; use {low:g} to {high:g}")


def check_lens(prefix: str, blades: Any, **settings: Any) -> None:
    """Refuse a setting that is out of range. `prefix` goes before its name in the message."""
    if isinstance(blades, bool) or blades not in (0, *range(3, MOST_BLADES + 1)):
        raise InputError(f"{prefix}blades is {blades!r}; use 0 for round, or 3 to {MOST_BLADES}")
    for name, value in settings.items():
        check_range(prefix + name, value, *LIMITS[name])


def breathing_zoom(breathing: float, focus: float) -> float:
    """A lens moves out to focus near, which enlarges the picture. Far focus shows all of it."""
    return 1 + breathing * focus


def signed_defocus(
    disparity: np.ndarray, blur: float, focus: float, sharp_zone: float = 0.0
) -> np.ndarray:
    """S = K·(D − d_f) in pixels, positive in front of the focal plane.

    Within `sharp_zone` of the focus it is 0. Beyond, it climbs at twice the usual rate until it
    meets the lens's own value, so a zone keeps the subject sharp and the background as blurred.
    """
    defocus = np.subtract(disparity, np.float32(focus), dtype=np.float32)
    defocus *= np.float32(blur)
    zone = np.float32(sharp_zone * blur)
    if zone > 0:
        bound = np.abs(defocus)
        bound -= zone
        np.maximum(bound, 0, out=bound)
        bound *= 2
        np.minimum(defocus, bound, out=defocus)
        np.maximum(defocus, np.negative(bound, out=bound), out=defocus)
    return defocus
