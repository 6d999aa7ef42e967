"""The main subject of a picture, chosen as a camera operator would and without a network."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from .region import STANDS_OUT, Region, body_at, bounds, prominence
from .rgbd import Rgbd, sample_places

CANDIDATES = 8

BLANK = 2.5
"""Contrast in Lab codes below which a picture, such as the start of a fade, shows nothing."""

SMALLEST = 0.0012
"""The least share of the picture that a subject covers."""


@dataclass(frozen=True)
class Candidate:
    subject: Region
    score: float


def candidates(scene: Rgbd, movement: np.ndarray | None = None) -> list[Candidate]:
    """The things that stand out from their surroundings, the likeliest subject first.

    `movement` is `own_movement`, averaged over the last frames.
    """
    lab = scene.colours(scene.window, scene.grid_shape).astype(np.float32)
    if lab.std(axis=(0, 1)).max() < BLANK:
        return []
    grid = cv2.medianBlur(scene.grid, 3)
    relief = prominence(grid)
    appeal = _framing(scene.grid_shape) * (0.5 + _rarity(lab)) * (1 + _skin(lab))
    if movement is not None and movement.shape == appeal.shape:
        appeal = appeal * (1 + 4 * movement)

    found = []
    unclaimed = cv2.GaussianBlur(np.sqrt(relief) * appeal, (0, 0), 1.5) * (relief >= STANDS_OUT)
    # A seed on an outline would grow along the outline, not over the thing.
    slope = cv2.morphologyEx(grid, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    unclaimed /= 1 + slope / 0.03
    for _ in range(CANDIDATES):
        _, best, _, (column, row) = cv2.minMaxLoc(unclaimed)
        body = body_at(grid, relief, column, row) if best > 0 else None
        if body is None:
            break
        unclaimed[cv2.dilate(body.astype(np.uint8), np.ones((5, 5), np.uint8)) > 0] = 0
        if body.mean() >= SMALLEST:
            depths = grid[body]
            subject = Region(bounds(scene, body), float(depths.min()), float(depths.max()))
            found.append(Candidate(subject, _presence(body, relief) * float(appeal[body].mean())))
    return sorted(found, key=lambda candidate: -candidate.score)


def own_movement(scene: Rgbd, seconds: float) -> np.ndarray:
    """From 0 to 1 on the grid: how surely each cell moves in a way that the camera cannot cause."""
    steps, confidence = scene.steps(scene.window, scene.grid_shape)
    speed = (steps / scene.short_side.astype(np.float32)).reshape(-1, 2) / max(seconds, 1e-3)
    x, y = np.meshgrid(*sample_places((-1, -1, 1, 1), scene.grid_shape))
    terms = np.stack([np.ones_like(x), x, y], axis=-1).reshape(-1, 3)
    # Pan, roll and zoom are affine. Reweighting leaves out whatever moves by itself.
    few, observed = terms[::23], speed[::23]
    error = np.linalg.norm(observed - np.median(observed, axis=0), axis=1)
    camera = np.zeros((3, 2))
    for _ in range(3):
        weight = 1 / (error[:, None] + 0.01)
        camera = np.linalg.lstsq(few * weight, observed * weight)[0]
        error = np.linalg.norm(observed - few @ camera, axis=1)
    own = np.linalg.norm(speed - terms @ camera, axis=1).reshape(confidence.shape)
    noise = 0.015 + 2 * np.median(error)
    return (np.clip(own / noise - 1, 0, 1) * (0.5 + 0.5 * confidence)).astype(np.float32)


def _presence(body: np.ndarray, relief: np.ndarray) -> float:
    """How much a mask looks like a subject by its size, its shape and its standing out."""
    _, _, width, height = cv2.boundingRect(body.astype(np.uint8))
    size = min(float(body.mean()), 0.2) ** 0.4
    # Posts are much taller than people, and ledges much wider than animals.
    shape = min(1.0, 4 * width / height) * min(1.0, 2.5 * height / width)
    # Subjects are often cut by the bottom of the frame, and seldom by its sides or top.
    cut_off = 0.6 ** (int(body[:, 0].any()) + int(body[:, -1].any())) * 0.8 ** int(body[0].any())
    return size * shape * cut_off * min(float(relief[body].mean()), 0.35) ** 0.5


def _framing(shape: tuple[int, int]) -> np.ndarray:
    """Where operators put a subject: between the thirds, and not along the bottom."""
    x, y = sample_places((0, 0, 1, 1), shape)
    return np.exp(-0.5 * (((y[:, None] - 0.46) / 0.3) ** 2 + ((x - 0.5) / 0.27) ** 2))


def _rarity(lab: np.ndarray) -> np.ndarray:
    """From 0 to 1: how unlike the picture's top and sides each cell's colour is."""
    rim = np.concatenate([lab[1, ::4], lab[::4, 1], lab[::4, -2]])
    small = cv2.resize(lab, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    weights = np.array([0.4, 1, 1], np.float32)
    cells, rim = small.reshape(-1, 3) * weights, rim * weights
    squared = (cells**2).sum(1)[:, None] + (rim**2).sum(1) - 2 * cells @ rim.T
    rank = len(rim) // 10
    distance = np.sqrt(np.maximum(np.partition(squared, rank, axis=1)[:, rank], 0))
    return cv2.resize(np.minimum(distance / 25, 1).reshape(small.shape[:2]), lab.shape[1::-1])


def _skin(lab: np.ndarray) -> np.ndarray:
    """From 0 to 1: how close each cell's hue is to that of skin, light or dark."""
    a, b = lab[..., 1] - 128, lab[..., 2] - 128
    chroma = np.hypot(a, b)
    hue = np.exp(-0.5 * ((np.degrees(np.arctan2(b, a)) - 48) / 16) ** 2)
    return hue * np.clip((chroma - 6) / 6, 0, 1) * np.clip((55 - chroma) / 15, 0, 1)
