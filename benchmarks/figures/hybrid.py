"""Trace a small scene and draw the side-by-side crops in docs/renderer.md.

python -m benchmarks.figures.hybrid docs/images/hybrid.webp

The textures are scikit-image's CC0 photos of a cat and a coffee cup, which no network trained on.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from focuspull.models import Renderer
from training.hybrid.corruption import dilated, eroded
from training.tracing import outlines
from training.tracing.scenes import light
from training.tracing.tracer import Layer, ThinLens, Tracer

from ..cases import psnr

SIZE = (512, 352)
CROP, ZOOM, GAP, LINE = 112, 2, 4, 26
COLUMNS = ("Input", "Classical", "Occlusion", "Hybrid", "Ray-traced truth")
CAT = 0.6


def _texels(photo: np.ndarray, width: int, height: int) -> np.ndarray:
    return cv2.resize(photo, (width, height), interpolation=cv2.INTER_CUBIC) / np.float32(255)


def _scene() -> Tracer:
    rng = np.random.default_rng(4)
    table = _texels(data.coffee(), 1260, 840) * np.array([0.55, 0.8, 1], np.float32)
    twigs = np.full((760, 760, 3), (0.35, 0.6, 0.25), np.float32)
    stems = np.zeros(twigs.shape[:2], np.uint8)
    cv2.line(stems, (150, 760), (330, 0), 255, 26, cv2.LINE_AA)
    cv2.line(stems, (240, 380), (20, 130), 255, 9, cv2.LINE_AA)
    face = _texels(data.chelsea()[:, 75:375], 600, 600)
    return Tracer(
        [
            Layer(table, np.ones(table.shape[:2]), (-56, -34), 0.1),
            Layer(face, outlines.hair(rng, 600), (110, 30), CAT),
            Layer(twigs, stems / 255, (-40, -14), 0.95),
            *(light(rng, x, y, 0.11, 2.2) for x, y in ((392, 150), (398, 205), (432, 172))),
        ]
    )


def _row(tracer: Tracer, lens: ThinLens, shift: int, left: int, top: int) -> list[np.ndarray]:
    """One crop for each column, with depth edges moved outwards by `shift` pixels."""
    image, disparity = tracer.trace((0, 0, *SIZE), ThinLens())
    disparity = (dilated if shift > 0 else eroded)(disparity, abs(shift))
    keys = {"blur": lens.blur, "focus": lens.focus, "blades": lens.blades}
    engines = "classical", "occlusion", "hybrid"
    renders = [Renderer(engine, "cpu")(image, disparity, **keys) for engine in engines]
    truth = tracer.trace((left, top, CROP, CROP), lens, rays=8192)[0]
    return [*(each[top : top + CROP, left : left + CROP] for each in (image, *renders)), truth]


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the crops in docs/renderer.md.")
    parser.add_argument("out", type=Path)
    out = parser.parse_args().out
    rows = {
        "A sharp subject, hexagonal bokeh": (ThinLens(36, CAT, blades=6), 0, 340, 120),
        "A blurred foreground": (ThinLens(30, 0.1), 0, 20, 100),
        "Depth edges 3 pixels inside the subject": (ThinLens(30, CAT), -3, 250, 20),
        "Depth edges 3 pixels outside the subject": (ThinLens(30, 0.95), 3, 20, 100),
    }
    side, tracer, font = CROP * ZOOM, _scene(), ImageFont.load_default(15)
    size = len(COLUMNS) * (side + GAP) + GAP, len(rows) * (side + LINE) + LINE + GAP
    sheet = Image.new("RGB", size, "#181818")
    pen = ImageDraw.Draw(sheet)
    for column, name in enumerate(COLUMNS):
        pen.text((GAP + column * (side + GAP), 6), name, "white", font)
    for row, (title, view) in enumerate(rows.items()):
        top, crops = LINE + row * (side + LINE), _row(tracer, *view)
        pen.text((GAP, top + 5), title, "#b0b0b0", font)
        for column, crop in enumerate(crops):
            left = GAP + column * (side + GAP)
            pixels = np.rint(255 * crop.clip(0, 1)).astype(np.uint8).repeat(ZOOM, 0).repeat(ZOOM, 1)
            sheet.paste(Image.fromarray(pixels), (left, top + LINE))
            if column in (1, 2, 3):
                score = f"{psnr(crop, crops[4].clip(0, 1)):.1f} dB"
                place = (left + 5, top + LINE + side - 22)
                pen.text(place, score, "white", font, stroke_width=1, stroke_fill="black")
    out.parent.mkdir(parents=True, exist_ok=True)
    sheet.save(out, quality=92)


if __name__ == "__main__":
    main()
