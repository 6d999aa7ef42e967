"""Lay out a random scene, from a table top to a landscape, and photograph it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import cv2
import numpy as np
from numpy.random import Generator

from ..cutouts import CutOut
from ..sources import Photo
from . import raster
from .materials import linear, texture
from .shapes import OBJECTS, inflated, noise, solid, turned

OVERSAMPLE = 2
STATURE_SPREAD = 0.025
"""How much the people of one scene differ in height, as a standard deviation of its logarithm."""


@functools.cache
def _triangles(rows: int, columns: int) -> np.ndarray:
    corner = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
    return np.vstack([corner + np.array(c) for c in ((0, 1, columns), (1, columns + 1, columns))])


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.sqrt(np.einsum("...i,...i", vectors, vectors))[..., None] + 1e-12)


class Diorama:
    """The camera is at the origin, looking along z. The subject is about one unit away."""

    def __init__(self, size: tuple[int, int], rng: Generator) -> None:
        self.rng, self.size = rng, (size[0] * OVERSAMPLE, size[1] * OVERSAMPLE)
        self.focal = max(self.size) * np.exp(rng.uniform(-0.4, 0.9))
        self.view = self.size[1] / self.focal
        """The height of the picture at the subject."""
        pitch = rng.uniform(0.4, 1.2) if rng.random() < 0.15 else rng.normal(0.15, 0.15)
        self.axes = turned(np.eye(3), 0, pitch, rng.normal(0, 0.04))
        self.floor = -max(np.sin(pitch) + self.view * rng.uniform(0.2, 0.8), 0.12 * self.view)
        self.textures: list[np.ndarray] = []
        self._parts: list[tuple[np.ndarray, np.ndarray, int]] = []

    def add(self, grid: np.ndarray, material: int, repeat: float | None) -> None:
        """A surface whose texture repeats every `repeat` units, or else covers it once."""
        if repeat is None:
            u, v = (np.linspace(0, 0.999, n) for n in grid.shape[1::-1])
        else:
            lines = (grid[len(grid) // 2], grid[:, grid.shape[1] // 2])
            steps = (np.linalg.norm(np.diff(n, axis=0, prepend=n[:1]), axis=1) for n in lines)
            u, v = (np.cumsum(step) / repeat for step in steps)
        self._parts.append((grid, np.dstack(np.meshgrid(u, v)), material))

    def _mesh(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        faces, count = [], 0
        for grid, _, material in self._parts:
            faces.append(np.insert(_triangles(*grid.shape[:2]) + count, 3, material, axis=1))
            count += grid.shape[0] * grid.shape[1]
        points = np.vstack([part[0].reshape(-1, 3) for part in self._parts])
        return points, np.vstack(faces), np.vstack([part[1].reshape(-1, 2) for part in self._parts])

    def photograph(self, sky: np.ndarray, scenery: int) -> tuple[np.ndarray, ...]:
        """8-bit RGB, disparity and material. The first `scenery` surfaces cast no shadow."""
        rng, textures, (points, faces, uv) = self.rng, np.array(self.textures), self._mesh()
        x, y, z = (points @ self.axes.T).T
        near = np.where(z > 0.02, 1 / np.maximum(z, 0.02), 0)
        middle = np.array(self.size) / 2
        flat = np.stack(
            [middle[0] + self.focal * x * near, middle[1] - self.focal * y * near, near]
        )
        disparity, *hits = raster.rasterise(flat.T.copy(), faces, uv, textures, self.size, True)

        normals, corners = np.zeros_like(points), points[faces[:, :3]]
        cross = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        for corner in range(3):
            np.add.at(normals, faces[:, corner], cross)
        place, normal, at = (
            raster.interpolate(values, faces, *hits) for values in (points, _unit(normals), uv)
        )
        normal = _unit(normal) * -np.sign(np.einsum("...i,...i", normal, place))[..., None]
        levels = [textures]
        for side in raster.TEXTURE >> np.arange(1, raster.LEVELS):
            halved = [cv2.resize(t, (side, side), interpolation=cv2.INTER_AREA) for t in levels[-1]]
            levels.append(np.array(halved))
        material = faces[hits[0], 3]
        colour = raster.paint(at, material, tuple(levels))

        casters = faces[sum(len(_triangles(*p[0].shape[:2])) for p in self._parts[:scenery]) :]
        lit = np.full(disparity.shape, rng.uniform(0.04, 0.2), np.float32)
        for power, soft in [(rng.uniform(0.2, 2.0), rng.uniform(0.7, 2))] + [(0.22, 3.0)] * 6:
            axes = turned(np.eye(3), rng.normal(np.pi, 1.0), -rng.uniform(0.1, 1.4))
            axes *= raster.SHADOW_MAP / (2 + 2 * self.view)
            view = np.c_[axes, raster.SHADOW_MAP / 2 - axes @ (1.4 * self.axes[2])]
            size, seen = (raster.SHADOW_MAP, raster.SHADOW_MAP), points @ axes.T + view[:, 3]
            shadow = raster.rasterise(seen, casters, uv, textures, size, False)[0]
            lit += power * raster.light(place, normal, view, shadow, soft)
        lit *= np.exp(0.15 * noise(rng, lit.shape, (3, 4))).astype(np.float32)

        sky = cv2.resize(sky, self.size)
        haze = np.exp(-rng.choice((0.001, 0.01, 0.04)) / (disparity + 1e-9))[..., None]
        rgb = sky + haze * (colour * lit[..., None] - sky)
        size = (self.size[0] // OVERSAMPLE, self.size[1] // OVERSAMPLE)
        rgb = cv2.resize(rgb.astype(np.float32), size, interpolation=cv2.INTER_AREA)
        rgb = np.tanh(rgb * rng.uniform(0.15, 0.35) / rgb.mean()).clip(0) ** (1 / 2.2)
        planes = (disparity, np.where(hits[0] < 0, -1, material))
        return (255 * rgb).astype(np.uint8), *(p[::OVERSAMPLE, ::OVERSAMPLE] for p in planes)


def _scenery(diorama: Diorama, material: Callable[[], int], deep: bool) -> tuple[int, float]:
    """Add ground and walls. Returns their number, and how far back the objects can stand."""
    rng, view = diorama.rng, diorama.view
    line = np.sinh(np.linspace(-6.5, 6.5, 97)) * 0.25
    x, z = np.meshgrid(line, line + 0.7)
    hills = np.clip(np.hypot(x, z) - 3, 0, None) * rng.choice((0, 0.05, 0.15)) * view
    rough = view * rng.choice((0, 0, 0.012)) * noise(rng, x.shape, (48, 48))
    y = diorama.floor + rough + hills * np.abs(noise(rng, x.shape, (24, 24)))
    diorama.add(np.dstack([x, y, z]), material(), view * np.exp(rng.uniform(-1.8, 0)))

    walls, back = rng.choice((0, 0, 1, 1, 1, 2, 2)), 1 + np.exp(rng.uniform(-2, 1.3) + deep)
    yaw, line = rng.normal(0, 0.5), np.sinh(np.linspace(-3.5, 3.5, 81)) * 0.3 * view * back
    for turn in (0, -np.sign(yaw) * rng.uniform(1.1, 1.6))[:walls]:
        x, y = np.meshgrid(line, line[34:] - line[34])
        folds = noise(rng, x.shape, (int(rng.integers(3, 14)), int(rng.integers(8, 40))))
        sheet = np.dstack([x, y, folds * view * rng.choice((0, 0, 0.015, 0.04))])
        sheet = turned(sheet, yaw + turn, rng.choice((0, 0, 1)) * rng.uniform(0, 0.6))
        foot = np.array((rng.normal(0, 0.25) * view * back, diorama.floor - 0.02, back))
        diorama.add(sheet + foot, material(), view * np.exp(rng.uniform(-1.8, 0.3)))
    return 1 + walls, back if walls else 8.0


def _street(diorama: Diorama, material: Callable[[], int]) -> None:
    """Two rows of buildings that run into the distance."""
    rng, eye = diorama.rng, -diorama.floor
    yaw = rng.normal(0, 0.25)
    for side in (-1, 1):
        kerb, along = eye * rng.uniform(1.5, 6), rng.uniform(0.3, 1.5)
        for _ in range(rng.integers(2, 8)):
            wide, tall, long = eye * rng.uniform((2, 2, 2), (5, 9, 9))
            foot = (side * (kerb + wide / 2), diorama.floor, along + long / 2)
            house = turned(solid((wide, tall, long)) + foot, yaw)
            diorama.add(house, material(), eye * rng.uniform(1, 5))
            along += long * rng.uniform(1, 1.5)


def _objects(diorama: Diorama, material: Callable[[], int], count: int, back: float) -> None:
    rng, view = diorama.rng, diorama.view
    for index in range(count):
        distance = np.exp(rng.uniform(np.log(0.65), np.log(back)))
        tall = view * np.exp(rng.normal(-0.9 if index < 3 else -1.3, 0.45)) * distance**0.5
        across = rng.uniform(-0.55, 0.55) * diorama.size[0] / diorama.focal
        ray = np.array((across, rng.uniform(-0.6, 0.3) * view, 1)) @ diorama.axes
        at = ray * distance
        if ray[1] < -0.4:  # looking down, things stand where the line of sight meets the ground
            at = ray * diorama.floor / ray[1]
        elif rng.random() < 0.9:
            at[1] = diorama.floor
            tall += max(0, (diorama.axes[2, 1] - 0.4 * view) * distance - diorama.floor)
        loose = at[1] > diorama.floor + 1e-6 or rng.random() < 0.15
        turn = turned(np.eye(3), rng.uniform(0, 6.3), *rng.normal(0, 0.6 if loose else 0.01, 2))
        paints, repeat = (material(), material()), tall * np.exp(rng.uniform(-1, 0.8))
        for part, grid in enumerate(OBJECTS[rng.integers(len(OBJECTS))](rng)):
            diorama.add(grid @ turn * tall + at, paints[part > 0], repeat)


def _people(diorama: Diorama, people: Sequence[CutOut], back: float) -> dict[int, float]:
    """Stand people of about one height on the floor. Returns each one's material and height."""
    rng, heights, distance = diorama.rng, {}, 1.0
    usual = min(-diorama.floor / rng.uniform(0.5, 1.15), diorama.view * rng.uniform(0.5, 1.6))
    for person in people:
        if rng.random() < 0.8:  # the rest stand level with the one before
            distance = np.exp(rng.uniform(np.log(0.5), np.log(min(0.85 * back, 4))))
        across = rng.uniform(-0.45, 0.45) * diorama.size[0] / diorama.focal
        ray = np.array((across, rng.uniform(-0.6, 0.2) * diorama.view, 1)) @ diorama.axes
        at = ray * (diorama.floor / ray[1] if diorama.axes[2, 1] < -0.35 else distance)
        at[1], tall = diorama.floor, usual * np.exp(rng.normal(0, STATURE_SPREAD))
        square = cv2.resize(person.rgba, (raster.TEXTURE,) * 2, interpolation=cv2.INTER_AREA)
        heights[len(diorama.textures)] = tall
        sheet = turned(inflated(person.rgba[..., 3]), 0, -diorama.axes[2, 1] / 2)
        diorama.add(sheet * tall + at, len(diorama.textures), None)
        diorama.textures.append(np.dstack([linear(square[..., :3]), square[..., 3]]))
    return heights


def staged(
    size: tuple[int, int], photo: Callable[[], np.ndarray], people: Sequence[CutOut], rng: Generator
) -> Photo:
    """A random diorama with these whole `people` in it. `photo` gives 8-bit RGB for textures."""
    diorama = Diorama(size, rng)

    def material() -> int:
        if len(diorama.textures) > 8:
            return int(rng.integers(2, 8))
        diorama.textures.append(texture(photo, rng))
        return len(diorama.textures) - 1

    scenery, back = _scenery(diorama, material, bool(people))
    if scenery == 1 and rng.random() < (0.7 if people else 0.25):
        _street(diorama, material)
    _objects(diorama, material, int(np.exp(rng.uniform(1.0, 2.4 if people else 3.3))), back)
    heights = _people(diorama, people, back)
    tint = np.array([[(0.35, 0.55, 0.95)], [(0.8, 0.85, 0.9)], [(0.8, 0.8, 0.8)]])
    clouds = np.exp(noise(rng, (64, 64), (12, 6)) * rng.uniform(0, 0.15))[..., None]
    sky = cv2.resize(tint ** rng.uniform(0, 1.4), (64, 64)) * clouds * rng.uniform(0.4, 1.2)
    rgb, disparity, seen = diorama.photograph(sky.astype(np.float32), scenery)
    low, high = np.percentile(disparity, (1, 99))
    if (np.abs(np.diff(disparity)) > 0.05 * (high - low)).mean() < 0.004:  # nothing is in view
        return staged(size, photo, people, rng)
    stature = np.zeros_like(disparity)
    for index, tall in heights.items():
        if (body := seen == index).any():
            stature[body] = tall * diorama.focal / OVERSAMPLE * np.median(disparity[body])
    return Photo(rgb, ((disparity - low) / (high - low)).clip(-0.3, 1.3), None, stature)
