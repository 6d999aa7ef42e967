"""Random layered scenes for the ray tracer: a backdrop, a floor, cut-outs, wires, hair, lights."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from . import outlines
from .tracer import TEXELS, Layer

HELD_OUT = 10
"""Every tenth photo textures validation scenes only."""


def find_photos(folder: Path, held_out: bool) -> list[Path]:
    """The JPEG files under `folder`. A PNG of the same name is that photo's disparity."""
    photos = sorted(folder.rglob("*.jpg"))
    chosen = [path for at, path in enumerate(photos) if (at % HELD_OUT == 0) == held_out]
    if not chosen:
        raise SystemExit(f"{folder} holds {len(photos)} .jpg photos; at least two are needed")
    return chosen


def _read(path: Path) -> np.ndarray:
    photo = cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)
    if photo is None:
        raise SystemExit(f"{path} is not a picture")
    return photo[8:-8, 8:-8]  # Some sets have a white border.


def _graded(rng: np.random.Generator, texels: np.ndarray) -> np.ndarray:
    """8-bit texels under a random exposure and tint, some with added fine detail."""
    tint = rng.uniform(0.6, 1.4) * np.exp(rng.normal(0, rng.choice([0.05, 0.3]), 3))
    colour = cv2.transform(texels.astype(np.float32), np.diag(tint / 255))
    if rng.random() < 0.4:
        height, width = colour.shape[:2]
        grain = rng.uniform(2, 10)
        noise = rng.standard_normal((int(height / grain) + 2, int(width / grain) + 2), np.float32)
        noise = cv2.resize(noise, (width, height), interpolation=cv2.INTER_CUBIC)
        colour *= 1 + np.float32(rng.uniform(0.03, 0.3)) * noise[..., None]
    return colour.clip(0, 1, out=colour)


def texture(rng: np.random.Generator, photos: list[Path], width: int, height: int) -> np.ndarray:
    """A photo, zoomed, turned and mirrored to fill (height, width) texels."""
    photo = _read(photos[rng.integers(len(photos))])
    centre = rng.random(2) * photo.shape[1::-1]
    turn = rng.uniform(0, 360) if rng.random() < 0.5 else 0
    warp = cv2.getRotationMatrix2D(tuple(centre), turn, 0.9 * 5 ** rng.random())
    warp[:, 2] += np.array([width, height]) / 2 - centre
    return _graded(rng, cv2.warpAffine(photo, warp, (width, height), borderMode=cv2.BORDER_REFLECT))


def _cut_out(
    rng: np.random.Generator, photos: list[Path], size: int
) -> tuple[np.ndarray, np.ndarray]:
    kind = rng.random()
    path = photos[rng.integers(len(photos))]
    if kind < 0.2 and path.suffix == ".jpg" and path.with_suffix(".png").exists():
        disparity = np.asarray(cv2.imread(str(path.with_suffix(".png")), cv2.IMREAD_GRAYSCALE))
        colour = _graded(rng, cv2.resize(_read(path), (size, size)))
        return colour, outlines.silhouette(rng, disparity[4:-4, 4:-4], size)
    outline = outlines.blob if kind < 0.5 else outlines.polygon if kind < 0.85 else outlines.hair
    return texture(rng, photos, size, size), outline(rng, size)


def light(rng: np.random.Generator, x: int, y: int, disparity: float, peak: float) -> Layer:
    """A lamp from 2 to 9 pixels across."""
    span = np.arange(-6 * TEXELS, 6 * TEXELS + 1) / TEXELS
    alpha = (TEXELS * (rng.uniform(1, 4.5) - np.hypot(span, span[:, None])) + 0.5).clip(0, 1)
    colour = np.ones((*alpha.shape, 3)) * peak * rng.uniform(0.6, 1, 3)
    return Layer(colour.astype(np.float32), alpha, (x - 6, y - 6), disparity)


def random_scene(
    rng: np.random.Generator, photos: list[Path], width: int, height: int, things: int, margin: int
) -> tuple[list[Layer], list[float]]:
    """Layers that fill the frame and `margin` pixels round it, and each one's middle disparity."""
    layers, levels = [], []

    def place(
        colour: np.ndarray, alpha: np.ndarray, at: np.ndarray, level: float, slope: np.ndarray
    ) -> None:
        left, top = np.rint(at - np.array(alpha.shape[::-1]) / TEXELS / 2).astype(int)
        layers.append(Layer(colour, alpha, (left, top), level - float(slope @ at), tuple(slope)))
        levels.append(level)

    frame = np.array([width, height])
    across, down = (frame + 2 * margin) * TEXELS
    solid = np.ones((down, across), np.float32)
    back = rng.uniform(0.03, 0.2)
    lean = rng.uniform(-1, 1, 2) * back / frame * (rng.random() < 0.5)
    place(texture(rng, photos, across, down), solid, frame / 2, back, lean)
    if rng.random() < 0.35:
        rise = np.array([rng.normal(0, 0.05), rng.uniform(0.2, 0.6)]) / height
        horizon = frame * [0.5, rng.uniform(0.3, 0.7)]
        place(texture(rng, photos, across, down), solid, horizon, back, rise)

    for _ in range(things):
        level = back + (0.92 - back) * rng.uniform(0.05, 1)
        if rng.random() < 0.25:
            size = int(min(width, height) * TEXELS * rng.uniform(0.8, 1.3))
            colour, alpha = texture(rng, photos, size, size), outlines.rods(rng, size)
        else:
            size = int(min(width, height, 360) * TEXELS * rng.uniform(0.25, 1.3))
            colour, alpha = _cut_out(rng, photos, size)
        slope = rng.uniform(-1, 1, 2) * 0.08 * TEXELS / size * (rng.random() < 0.6)
        place(colour, alpha, frame * rng.uniform(0.1, 0.9, 2), level, slope)

    if rng.random() < 0.4:
        peak = 1.0 if rng.random() < 0.5 else rng.uniform(1, 3)
        for _ in range(rng.integers(1, 2 * things + 2)):
            x, y = (frame * rng.random(2)).astype(int)
            layers.append(light(rng, x, y, back + 0.02 + 0.5 * rng.random() ** 3, peak))
    return layers, levels
