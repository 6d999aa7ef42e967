"""Trace scenes through a thin lens, as truth for `benchmarks.quality`.

python -m training.tracing.truth data/truth
python -m benchmarks.quality data/truth

OUT gets a folder for each still and one for a rack focus. Each is seeded by its number and skipped
if it is there, so a stopped run goes on.
"""

from __future__ import annotations

import argparse
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from .scenes import find_photos, random_scene
from .tracer import ThinLens, Tracer

BLURS, CLIP_BLUR = (12, 24, 48), 20
"""K in pixels, for the stills and for the clip."""
RAYS = 512
MARGIN = 56
"""The backdrop goes on this far round the frame, for the light that is blurred into it."""
SAMPLES = ("astronaut.png", "chelsea.png", "coffee.png", "rocket.jpg", "brick.png", "gravel.png")
"""scikit-image's photos that are CC0 or in the public domain. No network trained on them."""

Size = tuple[int, int]


def sample_photos() -> list[Path]:
    from skimage import data

    return [Path(data.__file__).parent / name for name in SAMPLES]


def _scene(photos: list[Path], seed: list[int], size: Size) -> tuple[Tracer, list[float]]:
    """A scene, and two planes to focus on: near its backdrop, and on one of its cut-outs."""
    layers, levels = random_scene(np.random.default_rng(seed), photos, *size, 7, MARGIN)
    for layer in layers:
        layer.colour = layer.colour.clip(0, 1)  # An 8-bit picture cannot hold more.
    return Tracer(layers), [round(levels[0] + 0.05, 2), round(sorted(levels)[-3], 2)]


def _save(path: Path, picture: np.ndarray) -> str:
    """A picture in 8 bits or a map in 16. Returns the file's name."""
    kind = np.uint8 if picture.ndim == 3 else np.uint16
    codes = np.rint(np.atleast_3d(picture)[..., ::-1].clip(0, 1) * np.iinfo(kind).max)
    if not cv2.imwrite(str(path), codes.astype(kind)):
        raise OSError(f"cannot write {path}")
    return path.name


def _cases(
    tracer: Tracer, window: tuple[int, int, int, int], lenses: list[ThinLens], stem: Path
) -> list[dict[str, Any]]:
    """One view, sharp and through each lens, as lines of a cases.json."""
    image, disparity = tracer.trace(window, ThinLens())
    view = {
        "sharp": _save(Path(f"{stem}-sharp.png"), image),
        "disparity": _save(Path(f"{stem}-disparity.png"), disparity),
    }
    cases = []
    for index, lens in enumerate(lenses):
        truth = _save(Path(f"{stem}-truth-{index}.png"), tracer.trace(window, lens, RAYS)[0])
        cases.append({**view, "truth": truth, "radius_px": lens.blur, "focus": lens.focus})
    return cases


def trace_still(photos: list[Path], seed: int, folder: Path, size: Size) -> list[dict[str, Any]]:
    tracer, planes = _scene(photos, [1, seed], size)
    lenses = [ThinLens(blur, focus) for blur in BLURS for focus in planes]
    return _cases(tracer, (0, 0, *size), lenses, folder / "view")


def trace_clip(photos: list[Path], frames: int, folder: Path, size: Size) -> list[dict[str, Any]]:
    """A pull from a cut-out to the backdrop, while the camera pans a pixel a frame."""
    tracer, (far, near) = _scene(photos, [2, 0], (size[0] + frames, size[1]))
    cases = []
    for index, focus in enumerate(np.linspace(near, far, frames).round(4).tolist()):
        lens = ThinLens(CLIP_BLUR, focus)
        cases += _cases(tracer, (index, 0, *size), [lens], folder / f"{index:03}")
    return cases


def _size(text: str) -> Size:
    if not (found := re.fullmatch(r"(\d+)x(\d+)", text)) or min(map(int, found.groups())) < 32:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size; use 32x32 or more, as 960x540")
    return int(found[1]), int(found[2])


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("--stills", type=int, default=4, help="how many scenes (default: 4)")
    parser.add_argument("--seed", type=int, default=0, help="of the first still (default: 0)")
    parser.add_argument("--frames", type=int, default=16, help="of the clip; 0 for none (16)")
    parser.add_argument("--size", type=_size, default="512x288", help="(default: 512x288)")
    parser.add_argument(
        "--photos",
        type=Path,
        help="a folder of .jpg photos, of which the tenth that training leaves out is used "
        "(default: scikit-image's samples)",
    )
    asked = parser.parse_args(arguments)
    photos = find_photos(asked.photos, held_out=True) if asked.photos else sample_photos()
    seeds = range(asked.seed, asked.seed + asked.stills)
    work: list[Any] = [(f"still-{seed}", trace_still, seed) for seed in seeds]
    if asked.frames > 1:
        work.append(("clip", trace_clip, asked.frames))
    for name, trace, number in work:
        listing = asked.out / name / "cases.json"
        if not listing.exists():
            try:
                listing.parent.mkdir(parents=True, exist_ok=True)
                cases = trace(photos, number, listing.parent, asked.size)
                listing.write_text(json.dumps(cases, indent=1))
            except OSError as error:
                parser.exit(2, f"{error}; choose another OUT\n")
        print(listing.parent, flush=True)


if __name__ == "__main__":
    main()
