"""A preview's picture, with the light that it needs to show the discs of the full render.

Shrinking averages a small lamp with the dark round it, until nothing shows that it clipped. So the
clipped light is estimated on the whole picture, and shrunk beside it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from ....models.lens.lights import clipped_light, pixel_gains
from .colour import GAMMA
from .planes import KNEE, Planes, SmallPicture, as_bt709, roll_off


class MissingLight(NamedTuple):
    """What a preview's pixels lack, as (h, w, 3) float32 linear light."""

    clipped: np.ndarray
    """What the camera clipped, as estimated on the whole picture."""
    rolled_off: np.ndarray | None = None
    """What `roll_off` took from log or HDR."""

    def resized(self, size: tuple[int, int]) -> MissingLight:
        if self.clipped.shape[1::-1] == size:
            return self
        parts = (part for part in self if part is not None)
        return MissingLight(*(cv2.resize(p, size, interpolation=cv2.INTER_AREA) for p in parts))

    def restored(
        self, image: np.ndarray, part: tuple[slice, slice]
    ) -> tuple[np.ndarray, np.ndarray]:
        """For `image`, which is that `part` of the preview: what to render, and its gains."""
        if self.rolled_off is not None:
            image = cv2.pow(cv2.pow(image, GAMMA) + self.rolled_off[part], 1 / GAMMA)
        return image, pixel_gains(image, self.clipped[part], GAMMA)

    def shown(self, rendered: np.ndarray) -> np.ndarray:
        """The render of `restored`, in standard range again."""
        return rendered if self.rolled_off is None else roll_off(cv2.pow(rendered, GAMMA))


def small_picture(planes: Planes, size: tuple[int, int]) -> SmallPicture:
    pixels = planes.small(size)
    if size == planes.size and not planes.hdr:
        return SmallPicture(pixels)
    image, level = planes.rgb(), planes.clip_level
    clipped = np.zeros(pixels.shape, np.float32)
    if math.isfinite(level):
        clipped = clipped_light(image, level, size) * np.float32(level**GAMMA)
    if not planes.hdr:
        return SmallPicture(pixels, missing=MissingLight(clipped))
    light = cv2.resize(cv2.pow(image, GAMMA), size, interpolation=cv2.INTER_AREA)
    recorded, whole = (as_bt709(part, planes.signal) for part in (light, light + clipped))
    rolled_off = recorded - cv2.pow(pixels / np.float32(255), GAMMA)
    rolled_off *= (recorded > KNEE).any(axis=2, keepdims=True)
    return SmallPicture(
        pixels, missing=MissingLight((whole - recorded).clip(0), rolled_off.clip(0))
    )
