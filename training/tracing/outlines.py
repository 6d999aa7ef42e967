"""Random outlines for cut-outs, as (size, size) float32 opacity."""

from __future__ import annotations

import cv2
import numpy as np

from .tracer import TEXELS


def _filled(points: np.ndarray, size: int) -> np.ndarray:
    canvas = np.zeros((size, size), np.uint8)
    cv2.fillPoly(canvas, [np.rint(points).astype(np.int32)], 255, cv2.LINE_AA)
    return canvas.astype(np.float32) / 255


def _ring(radius: np.ndarray, angle: np.ndarray, size: int) -> np.ndarray:
    return size / 2 * (1 + radius[:, None] * np.stack([np.cos(angle), np.sin(angle)], 1))


def blob(rng: np.random.Generator, size: int) -> np.ndarray:
    """Anything from a disc to a lobed leaf."""
    angle = np.linspace(0, 2 * np.pi, 240, endpoint=False)
    roughness = rng.uniform(0, 0.45)
    waves = [rng.normal() / k * np.cos(k * angle + rng.uniform(0, 7)) for k in range(2, 12)]
    radius = np.exp(roughness * np.sum(waves, 0))
    return _filled(_ring(0.95 * radius / radius.max(), angle, size), size)


def polygon(rng: np.random.Generator, size: int) -> np.ndarray:
    """Straight sides and corners; some are upright boxes."""
    if rng.random() < 0.25:
        lean = rng.uniform(0.3, 1.3)
        angle = np.array([lean, np.pi - lean, np.pi + lean, -lean])
        return _filled(_ring(np.full(4, 0.95), angle, size), size)
    corners = int(rng.integers(3, 8))
    angle = (np.arange(corners) + rng.uniform(0, 0.7, corners)) * 2 * np.pi / corners
    return _filled(_ring(rng.uniform(0.6, 0.95, corners), angle + rng.uniform(0, 7), size), size)


def rods(rng: np.random.Generator, size: int) -> np.ndarray:
    """Poles, wires and twigs from 1 to 20 pixels thick."""
    canvas = np.zeros((size, size), np.uint8)
    along = np.linspace(-0.5, 0.5, 24)[:, None]
    for _ in range(rng.integers(1, 4)):
        angle = rng.uniform(0, np.pi) if rng.random() < 0.6 else rng.normal(np.pi / 2, 0.15)
        ahead = np.array([np.cos(angle), np.sin(angle)])
        bend = rng.normal(0, 0.4) * (rng.random() < 0.4) * np.array([-ahead[1], ahead[0]])
        points = size * (rng.uniform(0.3, 0.7, 2) + along * ahead + along**2 * bend)
        thickness = round(TEXELS * 20 ** (rng.random() ** 0.6))
        cv2.polylines(canvas, [points.astype(np.int32)], False, 255, thickness, cv2.LINE_AA)
    return canvas.astype(np.float32) / 255


def hair(rng: np.random.Generator, size: int) -> np.ndarray:
    """A soft-edged body with see-through strands, each thinner than a pixel."""
    canvas = np.zeros((size, size), np.uint8)
    body = rng.uniform(0.3, 0.4) * size
    length, sweep = rng.uniform(0.02, 0.1) * size, rng.normal(0, 0.6)
    along = np.linspace(0, 1, 6)
    for _ in range(int(rng.uniform(0.5, 2.5) * size)):
        root = rng.uniform(0, 2 * np.pi)
        heading = root + sweep + rng.normal(0, 0.3) + rng.normal(0, 0.6) * along
        strand = 0.97 * body * np.exp(1j * root) + (
            rng.uniform(0.3, 1.2) * length * along * np.exp(1j * heading)
        )
        points = (size / 2 + np.stack([strand.real, strand.imag], 1)).astype(np.int32)
        cv2.polylines(canvas, [points], False, int(rng.uniform(90, 255)), 1, cv2.LINE_AA)
    y, x = np.ogrid[:size, :size]
    core = (body - np.hypot(x - size / 2, y - size / 2)) / rng.uniform(1, 10) + 0.5
    return np.maximum(canvas / 255, core.clip(0, 1)).astype(np.float32)


def silhouette(rng: np.random.Generator, disparity: np.ndarray, size: int) -> np.ndarray:
    """The near part of a photo, from its disparity map, closed off inside the square."""
    near = cv2.GaussianBlur(disparity.astype(np.float32), (0, 0), 1)
    near -= np.quantile(near, rng.uniform(0.45, 0.75))
    inside = cv2.resize(near, (size, size), interpolation=cv2.INTER_CUBIC) > 0
    return cv2.blur(inside.astype(np.float32), (2, 2)) * blob(rng, size)
