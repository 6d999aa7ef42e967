"""Score whole jobs, with estimated depth and masks, on the outline that a viewer sees.

    python -m benchmarks.outlines [--keep FOLDER] [key=value ...]

Each scene is a furry or hairy cut-out over a flat photo, so what a lens would see is known.
The photos are scikit-image's samples, and none was trained on. Jobs have `blur=40`.

dB       PSNR of the fine detail within 12 pixels of the outline. Each 80-pixel square is held to
         the blur that fits it best, from 6 to 26 pixels, since the backdrop's distance is a guess.
stuck    The share of the backdrop's fine detail that stays sharp just outside the outline.
shimmer  The change along the outline between frames, in 8-bit levels, over twelve frames of a pan
         across the first scene. Dither alone changes a blurred pixel by 0.6.
"""

from __future__ import annotations

import argparse
import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from skimage import data

from focuspull.pipeline import load_job, render
from training.matting import strands

SIZE, GAMMA = (1280, 720), 2.2
BAND = 12
"""Pixels on each side of the outline that are scored."""
RADII = (6, 8, 11, 15, 20, 26)
"""The backdrop's distance is the job's own guess, so any of these blurs is right."""
PAN_FRAMES = 12

# fmt: off
ASTRONAUT = (
    (31, 344), (42, 299), (56, 262), (76, 237), (116, 212), (118, 186), (133, 164), (158, 151),
    (185, 150), (183, 131), (172, 121), (159, 104), (156, 71), (165, 53), (189, 36), (206, 23),
    (231, 18), (259, 24), (284, 40), (296, 62), (299, 90), (292, 113), (279, 128), (267, 137),
    (255, 169), (274, 189), (296, 214), (305, 237), (336, 261), (351, 293), (360, 344),
)
CAT = (
    (0, 299), (8, 200), (30, 140), (36, 70), (50, 8), (110, 14), (200, 2), (290, 14), (345, 4),
    (385, 6), (358, 80), (362, 150), (335, 205), (322, 260), (300, 299),
)
# fmt: on


def _linear(levels: np.ndarray) -> np.ndarray:
    return (levels / np.float32(255)) ** GAMMA


def _encoded(light: np.ndarray) -> np.ndarray:
    return light.clip(0, 1) ** (1 / GAMMA)


def _disc(radius: int) -> np.ndarray:
    y, x = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    return (np.hypot(y, x) <= radius + 0.3).astype(np.uint8)


def _round(where: np.ndarray, pixels: int) -> np.ndarray:
    return cv2.dilate(where.view(np.uint8), _disc(pixels)) > 0


@dataclass
class Scene:
    name: str
    subject: np.ndarray
    """(H, W, 4), linear and premultiplied."""
    backdrop: np.ndarray

    def through_lens(self, radius: int) -> np.ndarray:
        """What a lens focused on the subject sees. A radius of 0 is the source."""
        behind = cv2.filter2D(self.backdrop, -1, _disc(radius) / _disc(radius).sum())
        return _encoded(self.subject[..., :3] + (1 - self.subject[..., 3:]) * behind)

    def band(self) -> np.ndarray:
        alpha = self.subject[..., 3]
        return _round(alpha > 0.02, BAND) & _round(alpha < 0.98, BAND)

    def focus(self) -> str:
        solid = np.pad(self.subject[..., 3] > 0.98, 1).view(np.uint8)
        y, x = divmod(int(cv2.distanceTransform(solid, cv2.DIST_L2, 3).argmax()), solid.shape[1])
        return f"focus=[{x / SIZE[0]:.3f},{y / SIZE[1]:.3f}]"


def _standing(photo: np.ndarray, shape: np.ndarray, height: int) -> np.ndarray:
    """The part of `photo` in `shape`, as a layer that stands in the middle of the lower edge."""
    size = (round(shape.shape[1] * height / len(shape)), height)
    smooth = cv2.GaussianBlur(cv2.resize(shape.astype(np.float32), size), (0, 0), 2)
    alpha = (4 * smooth - 1.5).clip(0, 1)[..., None]
    colour = _linear(cv2.resize(photo, size, interpolation=cv2.INTER_CUBIC))
    left = (SIZE[0] - size[0]) // 2
    margins = ((SIZE[1] - height, 0), (left, SIZE[0] - size[0] - left), (0, 0))
    return np.pad(np.dstack([colour * alpha, alpha]), margins)


def _cut(photo: np.ndarray, corners: Sequence[tuple[int, int]], height: int) -> np.ndarray:
    points = np.array(corners, np.int32) + np.array([4, 0], np.int32)
    photo = np.pad(photo, ((0, 0), (4, 0), (0, 0)), "edge")
    photo = photo[: points[:, 1].max(), : points[:, 0].max() + 4]
    shape = cv2.fillPoly(np.zeros(photo.shape[:2], np.uint8), [points], (1,))
    return _standing(photo, shape, height)


def scenes(seed: int = 0) -> Iterator[Scene]:
    rng = np.random.default_rng(seed)
    astronaut, cat = _cut(data.astronaut(), ASTRONAUT, 640), _cut(data.chelsea(), CAT, 460)
    pelt = np.pad(data.chelsea()[:70, 110:320], ((0, 570), (0, 570), (0, 0)), "symmetric")
    horse = _standing(pelt, np.logical_not(data.horse()[:305]), 600)
    hair = strands.Coat((25, 45), (0.9, 1.3), (0.02, 0.05), (0.15, 0.25), (6, 12), (0.4, 0.7))
    fur = strands.Coat((10, 16), (0.4, 0.9), (0.01, 0.03), (0.5, 0.8), (6, 10), (0.4, 0.7))
    head = astronaut[:340].copy()
    strands.grow(rng, head, hair)
    astronaut[:300] = head[:300]
    for layer, coat in ((cat, fur), (cat, strands.WHISKERS), (horse, strands.FUZZ)):
        strands.grow(rng, layer, coat)
    lawn = np.pad(data.grass(), ((0, 208), (0, 768)), "symmetric")[..., None] * (0.7, 0.9, 0.5)
    shelves = data.stereo_motorcycle()[0][:90, 340:]
    shelves = np.pad(shelves, ((0, 360), (200, 200), (0, 0)), "symmetric")
    backdrops = {"shelves": shelves, "lawn": lawn.astype(np.uint8)}
    for name, layer in {"astronaut": astronaut, "cat": cat, "horse": horse}.items():
        for place, photo in backdrops.items():
            backdrop = _linear(cv2.resize(photo, SIZE, interpolation=cv2.INTER_CUBIC))
            yield Scene(f"{name}-{place}", cv2.GaussianBlur(layer, (0, 0), 0.5), backdrop)


def rendered(pictures: Sequence[np.ndarray], folder: Path, keys: list[str]) -> list[np.ndarray]:
    """The pictures through a whole job, as a still or a sequence."""
    folder.mkdir(parents=True, exist_ok=True)
    for index, picture in enumerate(pictures):
        Image.fromarray(np.rint(255 * picture).astype(np.uint8)).save(folder / f"in-{index}.png")
    number = "%d" if len(pictures) > 1 else "0"
    job = folder / "job.yaml"
    job.write_text(json.dumps({"input": f"in-{number}.png", "output": f"out-{number}.png"}))
    render(load_job(job, ["lens.highlights=0", "lens.grain=0", *keys]), overwrite=True)
    outputs = (Image.open(folder / f"out-{index}.png") for index in range(len(pictures)))
    return [np.asarray(output.convert("RGB")) / np.float32(255) for output in outputs]


def _finer_than(picture: np.ndarray, sigma: float) -> np.ndarray:
    return picture - cv2.GaussianBlur(picture, (0, 0), sigma)


def outline_psnr(scene: Scene, result: np.ndarray) -> float:
    """Of the fine detail in the band, in dB. Each 80-pixel square takes its best radius."""
    band, squares = scene.band(), (SIZE[0] // 80, SIZE[1] // 80)
    errors = [
        cv2.resize(band * (miss**2).mean(axis=2), squares, interpolation=cv2.INTER_AREA)
        for miss in (_finer_than(result - scene.through_lens(radius), 3) for radius in RADII)
    ]
    return float(-10 * np.log10(max(np.min(errors, axis=0).mean() / band.mean(), 1e-12)))


def stuck(scene: Scene, result: np.ndarray) -> float:
    """The share of the backdrop's fine detail that stays sharp, just outside the outline."""
    ring = scene.band() & ~_round(scene.subject[..., 3] > 0.02, 2)
    before, after = (_finer_than(one, 1)[ring] for one in (scene.through_lens(0), result))
    return float((before * after).sum() / (before * before).sum())


def shimmer(scene: Scene, folder: Path, keys: list[str]) -> float:
    """The band's change between frames, in 8-bit levels, in a pan of one pixel a frame."""
    wide = np.pad(scene.through_lens(0), ((0, 0), (0, PAN_FRAMES), (0, 0)), "symmetric")
    results = rendered([wide[:, n : n + SIZE[0]] for n in range(PAN_FRAMES)], folder, keys)
    held = [np.roll(result, n, axis=1)[scene.band()] for n, result in enumerate(results)]
    return float(255 * np.sqrt(np.mean(np.diff(held, axis=0) ** 2)))


def report(folder: Path, keys: list[str], seed: int) -> None:
    rows, cases = [], list(scenes(seed))
    for scene in cases:
        source = scene.through_lens(0)
        (result,) = rendered([source], folder / scene.name, [scene.focus(), "blur=40", *keys])
        rows.append((outline_psnr(scene, result), stuck(scene, result)))
        print("{:20} {:.1f} dB  stuck {:.3f}".format(scene.name, *rows[-1]), flush=True)
    print("{:20} {:.1f} dB  stuck {:.3f}".format("mean", *np.mean(rows, axis=0)), flush=True)
    change = shimmer(cases[0], folder / "pan", [cases[0].focus(), "blur=40", *keys])
    print(f"{'pan':20} shimmer {change:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("keys", nargs="*", metavar="key=value", help="settings for every job")
    parser.add_argument("--keep", type=Path, help="a folder for the pictures")
    parser.add_argument("--seed", type=int, default=0, help="another grows other hair")
    args = parser.parse_intermixed_args()
    os.environ.setdefault("FOCUSPULL_DEPTH_MODEL", "builtin")
    with tempfile.TemporaryDirectory() as scratch:
        report(args.keep or Path(scratch), args.keys, args.seed)


if __name__ == "__main__":
    main()
