"""Draws fur at 100%, with and without the matte.

    python -m benchmarks.figures.outlines face.dat docs/images

face.dat is the raccoon of `scipy.datasets.face`, from github.com/scipy/dataset-face.
"""

from __future__ import annotations

import argparse
import bz2
import tempfile
from pathlib import Path

import numpy as np

from ..outlines import rendered
from .lens import save

JOB = ["depth.model=builtin", "focus=[0.6,0.42]", "blur=40"]
CROP = np.s_[110:410, 700:1020]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", type=Path)
    parser.add_argument("folder", type=Path)
    args = parser.parse_args()
    levels = np.frombuffer(bz2.decompress(args.photo.read_bytes()), np.uint8)
    panels = {"source": levels.reshape(768, 1024, 3) / np.float32(255)}
    with tempfile.TemporaryDirectory() as scratch:
        for caption, quality in (("no mask or matte (fast)", "fast"), ("the default", "standard")):
            keys = [*JOB, f"depth.quality={quality}"]
            (panels[caption],) = rendered([panels["source"]], Path(scratch), keys)
    save(args.folder / "outlines.jpg", {name: panel[CROP] for name, panel in panels.items()})


if __name__ == "__main__":
    main()
