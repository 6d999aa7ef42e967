"""Trace the crops that the hybrid's networks train on.

python -m training.tracing.crops PHOTOS OUT --count 1600

Each crop is seeded by its number and skipped if it is there, so a stopped run goes on.
"""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path

import numpy as np

from .scenes import find_photos, random_scene
from .tracer import ThinLens, Tracer

CROP = 160
"""The side of a training crop's truth."""

BORDER = 32
"""The sharp picture goes on this far round the crop, for the light that is blurred into it."""


def trace_crop(photos: list[Path], seed: int) -> dict[str, np.ndarray]:
    """One training example: `image` and `disparity` with their border, `truth`, and the lens."""
    rng = np.random.default_rng([0, seed])
    side = CROP + 2 * BORDER
    layers, levels = random_scene(rng, photos, side, side, int(rng.integers(1, 6)), 16)
    # People mostly focus on something.
    focus = rng.choice(levels) + rng.normal(0, 0.015) if rng.random() < 0.75 else rng.random()
    farthest = max(np.abs(np.array(levels) - focus).max(), 0.25)
    lens = ThinLens(
        blur=min(3 * 12 ** (rng.random() ** 0.7) / farthest, 90),
        focus=float(focus),
        blades=0 if rng.random() < 0.65 else int(rng.integers(3, 9)),
        rotation=rng.uniform(0, 360),
    )
    gamma = 2.2 if rng.random() < 0.7 else rng.uniform(1, 5)
    tracer = Tracer(layers, gamma)
    image, disparity = tracer.trace((0, 0, side, side), ThinLens())
    truth, _ = tracer.trace((BORDER, BORDER, CROP, CROP), lens)
    settings = {name: np.array(value) for name, value in dataclasses.asdict(lens).items()}
    return {
        "image": image.astype(np.float16),
        "disparity": disparity.clip(0, 1),
        "truth": truth.astype(np.float16),
        "gamma": np.array(gamma),
        **settings,
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("photos", type=Path, help="a folder of .jpg photos")
    parser.add_argument("out", type=Path)
    parser.add_argument("--count", type=int, required=True)
    arguments = parser.parse_args()
    photos = find_photos(arguments.photos, held_out=False)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for seed in range(arguments.count):
        if not (path := arguments.out / f"{seed:05}.npz").exists():
            with path.with_suffix(".part").open("wb") as file:
                np.savez(file, allow_pickle=False, **trace_crop(photos, seed))
            path.with_suffix(".part").rename(path)


if __name__ == "__main__":
    main()
