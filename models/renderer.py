"""One picture and its disparity in, the picture through a lens out."""

from __future__ import annotations

import numpy as np

from .aperture import Aperture
from .devices import check_device, resolve_device
from .errors import InputError
from .layers import MAX_RADIUS
from .lens import check_lens, check_range, signed_defocus

ENGINES = ("hybrid", "classical", "neural")


class Renderer:
    """Gives a sharp picture the depth of field of a lens."""

    def __init__(self, engine: str = "hybrid", device: str = "auto") -> None:
        if engine not in ENGINES:
            raise InputError(f"engine is {engine!r}; use hybrid, classical or neural")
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
        sharp_zone: float = 0.0,
    ) -> np.ndarray:
        from .cpu.scatter import scatter

        check_range("blur", blur, 0, MAX_RADIUS)
        check_lens("", blades, gamma=gamma)
        defocus = signed_defocus(disparity, blur, focus, sharp_zone)
        aperture = Aperture(blades, rotation, squeeze, cats_eye)
        return scatter(image, defocus, gamma, aperture, self.engine != "classical")
