"""Training pictures: crops of the sources, some with cut-out people and objects pasted in."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from .sources import SOURCES, Photo, files

WIDE = (308, 224)
"""Width and height of a training picture: 22 by 16 tokens. Upright photos swap the two."""

CUT_OUTS = ("ccp", "ccp", "humans", "ecssd", "ecssd")


def crop(photo: Photo, rng: np.random.Generator) -> Photo:
    """A random, perhaps mirrored crop at the training size. Of a tall photo, often its top."""
    height, width = photo.rgb.shape[:2]
    size = WIDE[::-1] if height > width and rng.random() < 0.4 else WIDE
    scale = min(width / size[0], height / size[1]) * rng.uniform(0.8, 1.0)
    w, h = int(size[0] * scale), int(size[1] * scale)
    x = rng.integers(width - w + 1)
    y = int((height - h) * rng.random() ** (4 if height > width else 1))
    side = rng.choice((-1, 1))

    def cut(pixels: np.ndarray) -> np.ndarray:
        method = cv2.INTER_AREA if scale > 1 else cv2.INTER_LINEAR
        return cv2.resize(pixels[y : y + h, x : x + w][:, ::side], size, interpolation=method)

    disparity, mask = (None if a is None else cut(a) for a in (photo.disparity, photo.mask))
    return Photo(cut(photo.rgb), disparity, mask)


class CutOuts:
    def __init__(self, data: Path) -> None:
        self.paths = {source: files(data, source) for source in set(CUT_OUTS)}

    def pick(self, rng: np.random.Generator) -> tuple[np.ndarray, bool]:
        """A tight float RGBA cut-out, and whether it is a whole standing person."""
        while True:
            source = CUT_OUTS[rng.integers(len(CUT_OUTS))]
            photo = SOURCES[source].read(self.paths[source][rng.integers(len(self.paths[source]))])
            mask = photo.mask
            assert mask is not None
            if mask.mean() < 0.04 or max(mask[0].mean(), mask[:, [0, -1]].mean()) > 0.03:
                continue
            x, y, w, h = cv2.boundingRect((mask > 0.5).astype(np.uint8))
            # Pulled in a little, or a rim of the old background would give the outline away.
            alpha = np.clip(cv2.GaussianBlur(mask, (0, 0), 1.2) * 2.5 - 1.4, 0, 1)
            rgba = np.dstack([photo.rgb.astype(np.float32), alpha])[y : y + h, x : x + w]
            return rgba[:, :: rng.choice((-1, 1))], source == "ccp"


def _placed(
    rgba: np.ndarray, size: tuple[int, int], tall: float, x: float, top: float
) -> np.ndarray:
    scale = tall / rgba.shape[0]
    small = (max(2, round(rgba.shape[1] * scale)), max(2, round(tall)))
    rgba = cv2.resize(rgba, small, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR)
    shift = np.array([[1, 0, round(x - small[0] / 2)], [0, 1, round(top)]], np.float32)
    return cv2.warpAffine(rgba, shift, size)


def _standing(
    rgba: np.ndarray, disparity: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float] | None:
    """A person stood on some part of the scene that nothing nearer hides, and their disparity."""
    height, width = disparity.shape
    for _ in range(8):
        x, foot = int(rng.integers(width)), int(rng.integers(height // 2, height))
        level = float(disparity[foot, x])
        if not level > 0.15:
            continue
        tall = height * min(level, 1.0) * rng.uniform(0.5, 0.9)
        layer = _placed(rgba, (width, height), tall, x, foot - tall)
        behind = np.nan_to_num(disparity[layer[..., 3] > 0.5])
        if (
            behind.size
            and (behind > level + 0.02).mean() < 0.03
            and np.median(behind) < level - 0.08
        ):
            return layer, level + 0.02
    return None


def _close(
    rgba: np.ndarray, person: bool, disparity: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float] | None:
    """A subject cut off by the frame's lower edge, nearer the larger it is, and its disparity."""
    height, width = disparity.shape
    top = height * rng.uniform(-0.03, 0.25 if person else 0.55)
    tall = (height - top) * (rng.uniform(1.3, 4.2) if person else rng.uniform(1.05, 1.4))
    layer = _placed(rgba, (width, height), tall, width * rng.uniform(0.12, 0.88), top)
    inside = layer[..., 3] > 0.5
    if not 0.02 < inside.mean() < 0.6:
        return None
    known = np.nan_to_num(disparity)
    nearest = max(np.percentile(known[inside], 97), np.percentile(known, 75))
    return layer, float(nearest + np.sqrt(inside.mean()) * rng.uniform(0.5, 1.1))


def paste(photo: Photo, cut_outs: CutOuts, rng: np.random.Generator) -> Photo:
    """The photo with cut-outs in front. The result's mask covers them: its outline is exact."""
    assert photo.disparity is not None
    rgb, disparity = photo.rgb.astype(np.float32), photo.disparity.copy()
    mask = np.zeros_like(disparity)
    for _ in range(rng.choice((1, 1, 2, 3))):
        rgba, person = cut_outs.pick(rng)
        placed = _standing(rgba, disparity, rng) if person and rng.random() < 0.5 else None
        if placed is None and mask.mean() < 0.22:
            placed = _close(rgba, person, disparity, rng)
        if placed is None:
            continue
        layer, level = placed
        alpha, inside = layer[..., 3:], layer[..., 3] > 0.5
        light = ((rgb.mean((0, 1)) + 20) / (layer[inside, :3].mean(0) + 20)) ** rng.uniform(0, 0.4)
        rgb += alpha * (layer[..., :3] * light - rgb)
        inward = cv2.distanceTransform(inside.astype(np.uint8), cv2.DIST_L2, 3)
        bulge = 0.05 * level * np.sqrt(np.minimum(inward, 60) / 60)
        disparity[inside] = (level + bulge)[inside]
        mask = np.maximum(mask, alpha[..., 0])
    return Photo(rgb.clip(0, 255).astype(np.uint8), disparity, mask)


def degrade(rgb: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Exposure, colour, softness, noise and compression as video has them."""
    pixels = (rgb / np.float32(255)) ** rng.uniform(0.75, 1.4) * rng.uniform(0.92, 1.08, 3)
    grey = pixels.mean(2, keepdims=True)
    pixels = grey + (pixels - grey) * rng.uniform(0.6, 1.25)
    if rng.random() < 0.25:
        pixels = cv2.GaussianBlur(pixels, (0, 0), rng.uniform(0.4, 0.9))
    pixels = pixels + rng.normal(0, rng.uniform(0, 0.012), grey.shape)
    whole = (pixels * 255).clip(0, 255).astype(np.uint8)
    quality = int(rng.integers(75, 99))
    coded = cv2.imencode(".jpg", whole[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, quality])
    decoded = cv2.imdecode(coded[1], cv2.IMREAD_COLOR)
    assert decoded is not None
    return np.ascontiguousarray(decoded[..., ::-1])
