"""Draw the pictures in docs/lens.md.

    python -m benchmarks.figures.lens docs/images

The photographs come with scikit-image, and are in the public domain.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from focuspull.models import Renderer
from focuspull.models.depth import load_estimator
from focuspull.models.matting.enlarge import enlarge

GAP = 4
Panels = dict[str, np.ndarray]


def save(path: Path, panels: Panels) -> None:
    """The panels side by side, each under its caption."""
    height, width = next(iter(panels.values())).shape[:2]
    sheet = Image.new("RGB", (len(panels) * (width + GAP) - GAP, height + 24), (24, 24, 24))
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
    for index, (caption, picture) in enumerate(panels.items()):
        left = index * (width + GAP)
        sheet.paste(Image.fromarray(np.rint(picture.clip(0, 1) * 255).astype(np.uint8)), (left, 24))
        draw.text((left + 4, 3), caption, "white", font)
    sheet.save(path, quality=90, optimize=True)


def portrait() -> tuple[np.ndarray, np.ndarray]:
    """The astronaut, and the built-in model's disparity for her."""
    photo = data.astronaut()
    raw = load_estimator("builtin", "cpu")(cv2.resize(photo, (360, 360)))
    far, near = np.percentile(raw, [1, 99])
    image = photo.astype(np.float32) / 255
    return image, enlarge(((raw - far) / (near - far)).clip(0, 1).astype(np.float32), image)


def shapes(render: Renderer) -> dict[str, Panels]:
    stars = data.hubble_deep_field()[100:660, 100:940].astype(np.float32) / 255
    stars = cv2.resize(stars, (420, 280), interpolation=cv2.INTER_AREA) * 2.4

    def through(**lens: Any) -> np.ndarray:
        return render(stars, np.zeros(stars.shape[:2]), 17, 1, 4, **lens)

    return {
        "blades": {
            "blades: 0": through(),
            "blades: 6": through(blades=6),
            "blades: 5, rotation: -90": through(blades=5, rotation=-90),
        },
        "squeeze": {f"squeeze: {value}": through(squeeze=value) for value in (1, 1.33, 2)},
        "cats-eye": {f"cats_eye: {value}": through(cats_eye=value) for value in (0, 0.5, 1)},
    }


def light(render: Renderer) -> dict[str, Panels]:
    dusk = data.rocket().astype(np.float32) / 255
    far, crop = np.zeros(dusk.shape[:2]), np.s_[227:, 50:470]
    lamps = {f"highlights: {h}": render(dusk, far, 16, 1, highlights=h)[crop] for h in (0, 0.4, 1)}
    gammas = {f"gamma: {gamma}": render(dusk, far, 16, 1, gamma)[crop] for gamma in (1, 2.2, 5)}

    def stretched(dither: bool) -> np.ndarray:
        sky = render(dusk, far, 40, 1, dither=dither)[20:180, 370:530]
        coded = np.rint(sky * 255).astype(np.float32) / 255
        shown = 0.5 + 8 * (coded - coded.mean(axis=(0, 1)))
        return cv2.resize(shown, None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST)

    sky = {"8 bits, contrast x8": stretched(False), "the same, dithered": stretched(True)}
    return {"highlights": lamps, "gamma": gammas, "dither": sky}


def subject(render: Renderer) -> dict[str, Panels]:
    image, disparity = portrait()
    face, crop = float(np.median(disparity[90:150, 195:255])), np.s_[:340, 40:460]
    zones = {
        f"sharp_zone: {zone}": render(image, disparity, 40, face - 0.06, sharp_zone=zone)[crop]
        for zone in (0, 0.2)
    }
    breaths = {
        f"breathing: 0.1, focus {name}": render(image, disparity, 10, focus, breathing=0.1)[:340]
        for name, focus in (("far", 0.1), ("near", face))
    }
    noisy = image + np.random.default_rng(0).normal(0, 0.025, (*disparity.shape, 1))
    grains = {"source, with noise added": noisy} | {
        f"grain: {grain}": render(noisy, disparity, 16, face, sharp_zone=0.2, grain=grain)
        for grain in (0, 1)
    }
    twice = {
        name: picture[40:190, 220:430].repeat(2, axis=0).repeat(2, axis=1)
        for name, picture in grains.items()
    }
    return {"sharp-zone": zones, "breathing": breaths, "grain": twice}


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the pictures of the lens.")
    parser.add_argument("folder", type=Path)
    folder, render = parser.parse_args().folder, Renderer("hybrid", "cpu")
    for name, panels in (shapes(render) | light(render) | subject(render)).items():
        save(folder / f"lens-{name}.jpg", panels)


if __name__ == "__main__":
    main()
