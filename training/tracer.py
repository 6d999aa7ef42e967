"""A thin-lens ray tracer over textured planes: the truth that the renderer is trained against.

Everything is in picture coordinates. A plane in the world is a plane in disparity, and the ray
through pixel p and lens point u passes through p + S·u at signed defocus S, so a hit has a closed
form. Unlike a renderer that starts from one picture, a ray here sees what lies behind an edge.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import cv2
import numba
import numpy as np
from scipy.stats import qmc

TEXELS = 2
"""Texels to a pixel, so that an outline gives mixed pixels as it does in a camera."""

PATTERNS = 16
"""Neighbouring pixels draw on different sample patterns, which turns ghosts into fine noise."""

PIXEL_RAYS = 16
"""Rays that make up one pixel's 1-2-1 filter."""


@dataclass
class Layer:
    """A flat cut-out whose disparity at pixel (x, y) is `disparity + slope · (x, y)`."""

    colour: np.ndarray
    """(h, w, 3) gamma-encoded texels; lights may exceed 1."""
    alpha: np.ndarray
    """(h, w) opacity."""
    origin: tuple[int, int]
    """The pixel (x, y) whose centre is that of the first texel."""
    disparity: float
    slope: tuple[float, float] = (0.0, 0.0)


@dataclass
class Shot:
    """The lens of one exposure. `blur` is K in pixels and `rotation` is in degrees."""

    blur: float = 0.0
    focus: float = 0.0
    blades: int = 0
    rotation: float = 0.0


@functools.cache
def _sequences(rays: int) -> np.ndarray:
    return np.stack([qmc.Sobol(4, seed=seed).random(rays) for seed in range(PATTERNS)])


def _samples(rays: int, blades: int, rotation: float) -> np.ndarray:
    """(pattern, ray, 4): an offset in the pixel, then a point spread evenly over the aperture."""
    sequence = _sequences(rays)
    offsets = np.array([-1, 0, 0, 1])[(sequence[..., :2] * 4).astype(int)] / TEXELS
    radius, turn = np.sqrt(sequence[..., 2]), sequence[..., 3]
    if blades:
        side, along = np.divmod(turn * blades, 1)
        corner = np.exp(1j * (2 * np.pi * side / blades + math.radians(rotation)))
        rim = corner * (1 - along + along * np.exp(2j * np.pi / blades))
    else:
        rim = np.exp(2j * np.pi * turn)
    point = radius * rim
    return np.dstack([offsets, point.real, point.imag]).astype(np.float32)


@numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def _trace(
    texels: np.ndarray,
    clearance: np.ndarray,
    boxes: np.ndarray,
    planes: np.ndarray,
    samples: np.ndarray,
    blur: float,
    focus: float,
    left: int,
    top: int,
    light: np.ndarray,
    disparity: np.ndarray,
) -> None:
    layers = len(boxes)
    seen = np.empty(layers, np.int64)
    level = np.empty(layers, np.float64)
    hit_at = np.empty(layers, np.int64)
    hit_level = np.empty(layers, np.float64)
    for row in range(light.shape[0]):
        for column in range(light.shape[1]):
            x, y = column + left, row + top

            # Keep the layers that some ray of this pixel can reach.
            count, widest, nearest = 0, 0.0, -1e9
            for layer in range(layers):
                start, width, height, x0, y0 = boxes[layer]
                here = planes[layer, 0] + planes[layer, 1] * x + planes[layer, 2] * y
                tilt = blur * math.hypot(planes[layer, 1], planes[layer, 2])
                radius = blur * abs(here - focus) / max(1 - tilt, 0.05)
                tx, ty = (x - x0) * TEXELS, (y - y0) * TEXELS
                cx, cy = min(max(tx, 0), width - 1), min(max(ty, 0), height - 1)
                at = start + cy * width + cx
                outside = math.hypot(tx - cx, ty - cy)
                if max(clearance[at], outside) > (radius + 2) * TEXELS:
                    continue
                if outside == 0 and texels[at, 3] >= 0.5:
                    nearest = max(nearest, here)
                seen[count], level[count] = layer, here
                count += 1
                widest = max(widest, radius)
            disparity[row, column] = max(nearest, 0.0)

            rays = PIXEL_RAYS
            while rays < min(samples.shape[1], 64 * widest * widest):
                rays *= 2
            pattern = samples[(x & 3) + 4 * (y & 3)]
            red = green = blue = 0.0
            for ray in range(rays):
                dx, dy, u, v = pattern[ray, 0], pattern[ray, 1], pattern[ray, 2], pattern[ray, 3]

                # Meet each plane, and keep the hits sorted from near to far.
                hits = 0
                for index in range(count):
                    layer = seen[index]
                    climb = planes[layer, 1] * u + planes[layer, 2] * v
                    offset = (level[index] - focus) / (1 - blur * climb)
                    tx = int((x - boxes[layer, 3] + dx + blur * offset * u) * TEXELS + 4096.5)
                    ty = int((y - boxes[layer, 4] + dy + blur * offset * v) * TEXELS + 4096.5)
                    tx, ty = tx - 4096, ty - 4096
                    if tx < 0 or ty < 0 or tx >= boxes[layer, 1] or ty >= boxes[layer, 2]:
                        continue
                    at = boxes[layer, 0] + ty * boxes[layer, 1] + tx
                    if texels[at, 3] == 0:
                        continue
                    slot = hits
                    while slot and hit_level[slot - 1] < offset:
                        hit_level[slot], hit_at[slot] = hit_level[slot - 1], hit_at[slot - 1]
                        slot -= 1
                    hit_level[slot], hit_at[slot] = offset, at
                    hits += 1

                # Each hit hides those behind it by its opacity.
                clear = 1.0
                for slot in range(hits):
                    at = hit_at[slot]
                    share = clear * texels[at, 3]
                    red += share * texels[at, 0]
                    green += share * texels[at, 1]
                    blue += share * texels[at, 2]
                    clear -= share
                    if clear <= 0:
                        break
            light[row, column, 0] = red / rays
            light[row, column, 1] = green / rays
            light[row, column, 2] = blue / rays


class Tracer:
    """One scene, packed once for any number of exposures at one gamma."""

    def __init__(self, layers: list[Layer], gamma: float = 2.2) -> None:
        self.gamma = gamma
        texels, clearance, boxes, start = [], [], [], 0
        for layer in layers:
            light = cv2.pow(layer.colour.astype(np.float32, copy=False), gamma)
            texels.append(np.dstack([light, layer.alpha.astype(np.float32)]).reshape(-1, 4))
            empty = (layer.alpha == 0).astype(np.uint8)
            clearance.append(cv2.distanceTransform(empty, cv2.DIST_L2, 3).ravel() * 0.95)
            boxes.append([start, *layer.alpha.shape[::-1], *layer.origin])
            start += layer.alpha.size
        planes = np.array([[layer.disparity, *layer.slope] for layer in layers], np.float64)
        self._scene = np.concatenate(texels), np.concatenate(clearance), np.array(boxes), planes

    def expose(
        self, window: tuple[int, int, int, int], shot: Shot, rays: int = 256
    ) -> tuple[np.ndarray, np.ndarray]:
        """The encoded picture (H, W, 3) and pinhole disparity (H, W) of (left, top, W, H).

        `rays`, a power of two, is the most that a pixel takes; sharper pixels need fewer.
        A polygon has a corner at `rotation`, clockwise from the right, behind the focal plane,
        and is turned half a circle in front of it.
        """
        left, top, width, height = window
        light = np.empty((height, width, 3), np.float32)
        disparity = np.empty((height, width), np.float32)
        samples = _samples(max(rays, PIXEL_RAYS), shot.blades, shot.rotation)
        blur, focus = float(shot.blur), float(shot.focus)
        _trace(*self._scene, samples, blur, focus, left, top, light, disparity)
        return light ** np.float32(1 / self.gamma), disparity
