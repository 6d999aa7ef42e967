"""Give the pixels that a matte describes their two surfaces. `table` is `MixedPixels.table`."""

from __future__ import annotations

import numpy as np

from ....runtime.lanes import inline, kernel
from ...mixed_pixels import FAR_DEFOCUS, LESSER_LIGHT, NEAR_DEFOCUS, OPACITY, PIXEL_X, PIXEL_Y
from ...occlusion import LEAST_SURE, MOSTLY, PARTING
from ..gamma import DEFOCUS, MARGIN
from .sources import ALPHA, BACK, BACK_DEFOCUS, HIDDEN, GBuffer, in_split


@inline
def _clamp(value: float) -> float:
    return min(max(value, 0.0), 1.0)


@kernel
def remove_near_parts(
    planes: np.ndarray, table: np.ndarray, lights: np.ndarray, start: int, stop: int
) -> None:
    """Leave only the far part in a pixel that is mostly far, so that no guess takes a strand.

    `lights` (n, 3) keeps each pixel's whole light.
    """
    for index in range(start, stop):
        pixel = table[index]
        y, x, alpha = int(pixel[PIXEL_Y]), MARGIN + int(pixel[PIXEL_X]), pixel[OPACITY]
        for plane in range(3):
            light = lights[index, plane] = planes[plane, y, x]
            if alpha <= MOSTLY:
                planes[plane, y, x] = (light - pixel[LESSER_LIGHT + plane]) / (1 - alpha)


@kernel
def split_mixed(
    gbuffer: GBuffer, table: np.ndarray, lights: np.ndarray, start: int, stop: int
) -> None:
    """Rewrite the split pixels, and give the planes their light back."""
    split = gbuffer.split
    for index in range(start, stop):
        pixel = table[index]
        y, x, alpha = int(pixel[PIXEL_Y]), MARGIN + int(pixel[PIXEL_X]), pixel[OPACITY]
        line, column = in_split(gbuffer, y, x - MARGIN)
        near, far, rest = pixel[NEAR_DEFOCUS], pixel[FAR_DEFOCUS], 1 - alpha
        sure = _clamp(split[line, HIDDEN, column] / LEAST_SURE)
        clear, apart = min(rest / (1 - MOSTLY), 1) ** 2, _clamp((near - far) / PARTING - 1)
        for plane in range(3):
            light, lesser = lights[index, plane], pixel[LESSER_LIGHT + plane]
            shown = lesser if alpha > MOSTLY else light - lesser
            # The less of the far part shows, the more its colour is the hidden surface's.
            own = shown / rest
            guess = light + (split[line, BACK + plane, column] - light) * sure
            back = guess + (own - guess) * clear
            # Parts that are blurred alike must add up to the pixel.
            alike = min(max(back, min(light / rest, 0.0)), max(light / rest, 0.0))
            split[line, plane, column] = light - rest * alike * (1 - apart) - shown * apart
            split[line, BACK + plane, column] = alike + (back - alike) * apart
            gbuffer.planes[plane, y, x] = light
        split[line, ALPHA, column], split[line, HIDDEN, column] = alpha, gbuffer.occlusion
        split[line, DEFOCUS, column] = near if gbuffer.occlusion else abs(near)
        split[line, BACK_DEFOCUS, column] = far if gbuffer.occlusion else abs(far)
