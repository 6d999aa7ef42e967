"""What a lens can be set to, and the defocus that it gives each pixel."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..errors import InputError
from .aperture import Aperture

MOST_BLADES = 32
TRUE_HIGHLIGHTS = 0.4
"""The `highlights` at which clipped light is given back as estimated. The rest is in proportion."""


def _key(default: Any, low: float, high: float, plain: float | None = None) -> Any:
    """A lens key: a job's default, its range, and `Renderer`'s default where that differs."""
    plain = default if plain is None else plain
    return field(default=default, metadata={"limits": (low, high), "plain": plain})


@dataclass
class LensSettings:
    """The job's `lens` section, and `Renderer`'s keywords. docs/lens.md shows each key.

    A field here is checked, reaches the job file and `Renderer`, and arrives in every back end's
    `LensState`.
    """

    blades: int = 0
    rotation: float = _key(0.0, -360, 360)
    gamma: float = _key(2.2, 1, 5)
    highlights: float = _key(TRUE_HIGHLIGHTS, 0, 1, plain=0.0)
    sharp_zone: float | None = _key(None, 0, 1, plain=0.0)
    """Read by the focus stage, which picks a zone for the subject when this is None."""
    squeeze: float = _key(1.0, 0.25, 4)
    cats_eye: float = _key(0.0, 0, 1)
    breathing: float = _key(0.0, 0, 0.2)
    grain: float = _key(1.0, 0, 4, plain=0.0)

    def validate(self) -> None:
        check_lens("lens.", **{**vars(self), "sharp_zone": self.sharp_zone or 0})


_RANGED = {key.name: key.metadata for key in fields(LensSettings) if key.metadata}
LIMITS: dict[str, tuple[float, float]] = {name: key["limits"] for name, key in _RANGED.items()}
PLAIN_LENS: dict[str, Any] = {"blades": 0} | {name: key["plain"] for name, key in _RANGED.items()}
"""`Renderer`'s defaults: a lens that only blurs."""


@dataclass(kw_only=True)
class LensState(LensSettings):
    """The lens on one frame, already checked. `blur` is in that frame's pixels."""

    blur: float
    focus: float

    @property
    def aperture(self) -> Aperture:
        return Aperture(self.blades, self.rotation, self.squeeze, self.cats_eye)

    @property
    def zoom(self) -> float:
        """A lens moves out to focus near, which enlarges the picture. Far focus shows all of it."""
        return 1 + self.breathing * self.focus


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
