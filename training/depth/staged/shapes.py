"""Surfaces as (rows, columns, 3) grids of points, y up. Objects are about one unit tall."""

from __future__ import annotations

import cv2
import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation


def turned(grid: np.ndarray, yaw: float, pitch: float = 0, roll: float = 0) -> np.ndarray:
    return grid @ Rotation.from_euler("zxy", (roll, pitch, yaw)).as_matrix().T


def noise(rng: Generator, shape: tuple[int, ...], knots: tuple[int, int]) -> np.ndarray:
    """Smooth noise of unit size, with so many knots down and across."""
    return cv2.resize(rng.normal(size=knots), (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC)


def _power(x: np.ndarray, exponent: float) -> np.ndarray:
    return np.sign(x) * np.abs(x) ** exponent


def solid(size: tuple[float, ...], sides: float = 0.05, ends: float = 0.05) -> np.ndarray:
    """A superellipsoid standing on the origin: exponents near 0 give a box, and 1 a ball."""
    up, around = np.linspace(-np.pi / 2, np.pi / 2, 14)[:, None], np.linspace(0, 2 * np.pi, 25)
    ring, around = _power(np.cos(up), ends) * (np.abs(up) < 1.57), around + np.pi / 24
    x, z = ring * _power(np.cos(around), sides), ring * _power(np.sin(around), sides)
    return np.dstack([x, 0 * x + _power(np.sin(up), ends) + 1, z]) * size / 2


def tube(path: np.ndarray, radius: np.ndarray | float, sides: int = 7) -> np.ndarray:
    along = np.gradient(path, axis=0)
    first = np.cross(along, (0.3, 0.1, 0.95))
    axes = [a / np.linalg.norm(a, axis=1, keepdims=True) for a in (first, np.cross(along, first))]
    angle = np.linspace(0, 2 * np.pi, sides + 1)[:, None]
    ring = axes[0][:, None] * np.cos(angle) + axes[1][:, None] * np.sin(angle)
    return path[:, None] + ring * np.reshape(radius, (-1, 1, 1))


def _arc(lean: float, bend: float, points: int) -> np.ndarray:
    """A path one unit long that starts `lean` from upright, towards z, and turns by `bend`."""
    angle = lean + bend * np.linspace(0, 1, points)
    steps = np.stack([0 * angle, np.cos(angle), np.sin(angle)], 1) / (points - 1)
    return np.cumsum(steps, 0) - steps[0]


def _leaf(lean: float, bend: float, width: float, points: int = 9) -> np.ndarray:
    wide = width * np.sin(np.linspace(0.3, np.pi, points))[:, None, None] ** 0.7
    return _arc(lean, bend, points)[:, None] + wide * [(-1, 0.3, -0.3), (0, 0, 0), (1, 0.3, -0.3)]


def block(rng: Generator) -> list[np.ndarray]:
    size = (*np.exp(rng.normal(-0.2, 0.5, 1)), 1.0, *np.exp(rng.normal(-0.4, 0.5, 1)))
    return [solid(size, rng.choice((0.04, 0.04, 0.3, 1)), rng.choice((0.04, 0.04, 0.3, 1)))]


def lumps(rng: Generator) -> list[np.ndarray]:
    """Rocks, toys and animals: rounded parts that grow out of one another."""
    parts, at = [], np.zeros(3)
    for index in range(rng.integers(1, 8)):
        size = rng.uniform(0.25, 0.9, 3) * (0.65 if index else 1)
        part = solid(tuple(size), rng.uniform(0.6, 1), rng.uniform(0.6, 1))
        swell = noise(rng, part.shape, (4, 6)) * np.sin(np.linspace(0, np.pi, 25))
        part = part * (1 + 0.12 * swell[..., None] * (1, 0, 1))
        parts.append(turned(part, *rng.normal(0, 0.9 if index else 0.1, 3)) + at)
        at = 0.8 * parts[rng.integers(len(parts))][rng.integers(5, 13), rng.integers(25)]
    return parts


def vessel(rng: Generator) -> list[np.ndarray]:
    height = np.linspace(0, 1, 16)
    radius = rng.uniform(0.12, 0.45) * np.exp(0.35 * noise(rng, (16, 1), (4, 1))[:, 0])
    if rng.random() < 0.3:
        radius *= 1.02 - height
    return [tube(height[:, None] * (0, 1, 0), radius, 18)]


def table(rng: Generator) -> list[np.ndarray]:
    wide, deep, leg = rng.uniform(0.6, 1.8), rng.uniform(0.5, 1), rng.uniform(0.03, 0.1)
    levels = np.linspace(1, 0.15, rng.choice((1, 1, 2, 4)))
    tops = [solid((wide, leg, deep)) + np.array((0, y, 0)) for y in levels]
    feet = [(x * wide, 0, z * deep) for x in (-0.45, 0.45) for z in (-0.45, 0.45)]
    return tops + [solid((leg, 1, leg)) + foot for foot in feet]


def railing(rng: Generator) -> list[np.ndarray]:
    count, gap, radius = rng.integers(1, 14), rng.uniform(0.15, 0.7), rng.uniform(0.012, 0.05)
    xs = (np.arange(count) - count / 2) * gap
    posts = [tube(np.linspace((x, 0, 0), (x, 1, 0), 3), radius) for x in xs]
    rails = np.linspace(0.95, 0.2, rng.integers(3))
    return posts + [tube(np.linspace((xs[0], y, 0), (-xs[0], y, 0), 8), radius) for y in rails]


def tuft(rng: Generator) -> list[np.ndarray]:
    """Grass, ferns and palms: leaves from one point."""
    width, droop, lift = np.exp(rng.uniform(-4, -1.7)), rng.uniform(0, 1.8), rng.uniform(-1, 0.7)
    base = np.array((0, max(lift, 0), 0))
    leaves = [
        turned(_leaf(rng.uniform(0, 1.2), droop * rng.random(), width), rng.uniform(0, 6.3))
        for _ in range(rng.integers(6, 30))
    ]
    stem = [tube(np.linspace((0, 0, 0), base, 3), rng.uniform(0.02, 0.1))] if lift > 0 else []
    return stem + [leaf * rng.uniform(0.5, 1) + base for leaf in leaves]


def tree(rng: Generator) -> list[np.ndarray]:
    paths, thick = [turned(_arc(0, rng.normal(0, 0.3), 7), 1)], rng.uniform(0.012, 0.05)
    parts = [tube(paths[0], np.linspace(thick, thick / 3, 7))]
    for _ in range(rng.integers(3, 12)):
        branch = _arc(rng.uniform(0.4, 1.4), rng.normal(0, 0.6), 7) * rng.uniform(0.25, 0.6)
        start = paths[rng.integers(len(paths)) // 2][rng.integers(2, 7)]
        paths.append(turned(branch, rng.uniform(0, 6.3)) + start)
        parts.append(tube(paths[-1], np.linspace(thick / 2, thick / 5, 7), 5))
    size, count = rng.uniform(0.07, 0.22), rng.choice((0, 40, 100, 200))
    leaf, points = _leaf(0, 0.8, rng.uniform(0.15, 0.4), 4) * size, np.vstack(paths[1:])
    for turn in Rotation.random(count, rng).as_matrix() if count else ():
        parts.append(leaf @ turn + points[rng.integers(len(points))] + rng.normal(0, size / 4, 3))
    return parts


OBJECTS = (block, block, block, lumps, lumps, lumps, vessel, vessel, table, railing, tuft, tree)


def inflated(alpha: np.ndarray) -> np.ndarray:
    """A sheet for a cut-out photo, swelling towards the camera as a body of that outline would."""
    wide = alpha.shape[1] / alpha.shape[0]
    inside = cv2.resize(alpha, (max(4, round(48 * wide)), 48), interpolation=cv2.INTER_AREA) > 0.5
    inward = cv2.distanceTransform(np.pad(inside, 1).astype(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    swell = cv2.GaussianBlur(np.sqrt(inward * (2 * inward.max() - inward)), (0, 0), 1.5) / 48
    x, y = np.meshgrid(np.linspace(-wide / 2, wide / 2, inside.shape[1]), np.linspace(1, 0, 48))
    return np.dstack([x, y, -0.7 * swell])
