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
class ThinLens:
    """`blur` is K in pixels and `rotation` is in degrees."""

    blur: float = 0.0
    focus: float = 0.0
    blades: int = 0
    rotation: float = 0.0


@functools.cache
def _sequences(rays: int) -> np.ndarray:
    return np.stack([qmc.Sobol(4, rng=seed).random(rays) for seed in range(PATTERNS)])


def _samples(rays: int, blades: int, rotation: float) -> np.ndarray:
    """(pattern, 4, ray): an offset in texels, then a point spread evenly over the aperture."""
    sequence = _sequences(rays)
    offsets = np.array([-1, 0, 0, 1])[(sequence[..., :2] * 4).astype(int)]
    radius, turn = np.sqrt(sequence[..., 2]), sequence[..., 3]
    if blades:
        side, along = np.divmod(turn * blades, 1)
        corner = np.exp(1j * (2 * np.pi * side / blades + math.radians(rotation)))
        rim = corner * (1 - along + along * np.exp(2j * np.pi / blades))
    else:
        rim = np.exp(2j * np.pi * turn)
    point = radius * rim
    return (
        np.dstack([offsets, np.real(point), np.imag(point)])
        .swapaxes(1, 2)
        .astype(np.float32, order="C")
    )


@numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def _meet(
    x: int,
    y: int,
    box: np.ndarray,
    lens: tuple[float, float, float, float],
    pattern: np.ndarray,
    rays: int,
    hits: np.ndarray,
    depths: np.ndarray,
) -> None:
    """The texel and the disparity past the focal plane where each ray meets one layer."""
    f32, i32 = np.float32, np.int32
    reach, offset = f32(lens[0] * TEXELS), f32(lens[1])
    tilt_x, tilt_y = f32(lens[0] * lens[2]), f32(lens[0] * lens[3])
    centre_x, centre_y = f32((x - box[3]) * TEXELS + 0.5), f32((y - box[4]) * TEXELS + 0.5)
    start, width, height = i32(box[0]), f32(box[1]), f32(box[2])
    for ray in range(rays):
        u, v = pattern[2, ray], pattern[3, ray]
        depth = offset / (f32(1) - tilt_x * u - tilt_y * v)
        tx = centre_x + pattern[0, ray] + reach * depth * u
        ty = centre_y + pattern[1, ray] + reach * depth * v
        inside = (tx >= f32(0)) & (ty >= f32(0)) & (tx < width) & (ty < height)
        hits[ray] = i32(start + i32(i32(ty) * i32(width)) + i32(tx)) if inside else i32(0)
        depths[ray] = depth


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
    hits = np.empty((layers, samples.shape[2]), np.uint32)
    depths = np.empty(hits.shape, np.float32)
    opacity = np.empty(hits.shape, np.float32)
    share = np.empty(samples.shape[2], np.float32)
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
            while rays < min(samples.shape[2], 64 * widest * widest):
                rays *= 2
            pattern = samples[(x & 3) + 4 * (y & 3)]
            for index in range(count):
                layer = seen[index]
                lens = blur, level[index] - focus, planes[layer, 1], planes[layer, 2]
                _meet(x, y, boxes[layer], lens, pattern, rays, hits[index], depths[index])
                for ray in range(rays):
                    opacity[index, ray] = texels[hits[index, ray], 3]

            # Each hit is dimmed by the opacity of every nearer one.
            red = green = blue = np.float32(0)
            for index in range(count):
                for ray in range(rays):
                    share[ray] = opacity[index, ray]
                for other in range(count):
                    if other != index:
                        tie = np.float32(1e-6 if other > index else -1e-6)
                        for ray in range(rays):
                            nearer = np.float32(depths[other, ray] + tie > depths[index, ray])
                            share[ray] -= share[ray] * opacity[other, ray] * nearer
                for ray in range(rays):
                    hit = hits[index, ray]
                    red += share[ray] * texels[hit, 0]
                    green += share[ray] * texels[hit, 1]
                    blue += share[ray] * texels[hit, 2]
            light[row, column, 0] = red / rays
            light[row, column, 1] = green / rays
            light[row, column, 2] = blue / rays


class Tracer:
    """One scene, packed once for any number of pictures at one gamma."""

    def __init__(self, layers: list[Layer], gamma: float = 2.2) -> None:
        self.gamma = gamma
        # Texel 0 is clear, for the rays that miss a layer.
        texels, clearance = [np.zeros((1, 4), np.float32)], [np.zeros(1, np.float32)]
        boxes, start = [], 1
        for layer in layers:
            light = cv2.pow(layer.colour.astype(np.float32, copy=False), gamma)
            light = cv2.cvtColor(light, cv2.COLOR_RGB2RGBA)
            light[..., 3] = layer.alpha
            texels.append(np.asarray(light, np.float32).reshape(-1, 4))
            empty = (layer.alpha == 0).astype(np.uint8)
            distance = cv2.distanceTransform(empty, cv2.DIST_L2, 3)  # Up to 5% out.
            clearance.append((0.95 * distance).astype(np.float32).ravel())
            boxes.append([start, *layer.alpha.shape[::-1], *layer.origin])
            start += layer.alpha.size
        planes = np.array([[layer.disparity, *layer.slope] for layer in layers], np.float64)
        self._scene = np.concatenate(texels), np.concatenate(clearance), np.array(boxes), planes

    def trace(
        self, window: tuple[int, int, int, int], lens: ThinLens, rays: int = 256
    ) -> tuple[np.ndarray, np.ndarray]:
        """The encoded picture (H, W, 3) and pinhole disparity (H, W) of (left, top, W, H).

        `rays`, a power of two, is the most that a pixel takes; sharper pixels need fewer.
        A polygon has a corner at `rotation`, clockwise from the right, behind the focal plane,
        and is turned half a circle in front of it.
        """
        left, top, width, height = window
        light = np.empty((height, width, 3), np.float32)
        disparity = np.empty((height, width), np.float32)
        samples = _samples(max(rays, PIXEL_RAYS), lens.blades, lens.rotation)
        blur, focus = float(lens.blur), float(lens.focus)
        _trace(*self._scene, samples, blur, focus, left, top, light, disparity)
        return light ** np.float32(1 / self.gamma), disparity
