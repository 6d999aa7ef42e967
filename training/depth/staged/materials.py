"""Textures for staged scenes: plain paint, patterns, and patches of photos too small to be read."""

from __future__ import annotations

from collections.abc import Callable

import cv2
import numpy as np
from numpy.random import Generator

from .raster import TEXTURE
from .shapes import noise

_SIZE = (TEXTURE, TEXTURE)


def linear(rgb: np.ndarray) -> np.ndarray:
    return (rgb.astype(np.float32) / 255) ** 2.2


def _patch(photo: np.ndarray, rng: Generator) -> np.ndarray:
    side = int(min(photo.shape[:2]) * rng.uniform(0.12, 0.45))
    y, x = (rng.integers(length - side) for length in photo.shape[:2])
    return linear(cv2.resize(photo[y : y + side, x : x + side], (TEXTURE // 2, TEXTURE // 2)))


def _grain(rng: Generator) -> np.ndarray:
    long, slope = rng.choice((1, 1, 6)), rng.uniform(-0.3, 0.5)
    octaves = (noise(rng, _SIZE, (k, k // long + 2)) * (k / 16) ** -slope for k in (5, 16, 48, 128))
    return np.exp(sum(octaves) * rng.uniform(0.02, 0.22))[..., None]


def texture(photo: Callable[[], np.ndarray], rng: Generator) -> np.ndarray:
    """An opaque RGBA texture that repeats. Its colours come from a photo."""
    patch, kind = _patch(photo(), rng), rng.random()
    first, second = (patch[tuple(rng.integers(TEXTURE // 2, size=2))] + 0.03 for _ in range(2))
    if kind < 0.45:
        rgb = np.pad(patch, ((0, TEXTURE // 2), (0, TEXTURE // 2), (0, 0)), "symmetric")
    elif kind < 0.6:  # stripes, tiles and bricks
        y, x = np.indices(_SIZE) / TEXTURE * rng.choice((2, 4, 8), (2, 1, 1))
        x, line = x + rng.choice((0, 0.5)) * y.astype(int), rng.uniform(0.04, 0.5)
        joints = (y % 1 < line) | ((x % 1 < line) & (rng.random() < 0.7))
        rgb = np.where(joints[..., None], second * rng.uniform(0.3, 1.5), first) * _grain(rng)
    elif kind < 0.7:  # prints, gravel and litter
        rgb = np.ones((*_SIZE, 3), np.float32) * first
        large = rng.integers(5, 24)
        for x, y, angle in rng.integers(TEXTURE, size=(rng.integers(20, 9000 // large), 3)):
            colour = (patch[y // 2, x // 2] * rng.uniform(0.4, 1.8)).tolist()
            axes = rng.integers(1, large, 2).tolist()
            cv2.ellipse(rgb, (int(x), int(y)), axes, int(angle), 0, 360, colour, -1)
    else:
        rgb = first * _grain(rng)
    rgb = rgb * np.exp(rng.normal(0, rng.choice((0.05, 0.4)), 3))
    rgb = rgb * (0.3 / (rgb.mean() + 0.01)) ** 0.5
    return np.dstack([rgb.clip(0, 1), np.ones(_SIZE)]).astype(np.float32)
