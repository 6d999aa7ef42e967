"""Draw the README's night scene.

    python -m benchmarks.figures.night docs/images

The photograph comes with scikit-image. It is by SpaceX, and in the public domain.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from skimage import data

from benchmarks.figures.lens import save
from focuspull.models import Renderer
from focuspull.models.lens.settings import TRUE_HIGHLIGHTS

BLUR = 13
CROP = np.s_[167:, 110:530]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    night, render = data.rocket().astype(np.float32) / 255, Renderer("hybrid", "cpu")
    far = np.zeros(night.shape[:2])
    panels = {
        "source": night,
        "blurred as recorded": render(night, far, BLUR, 1),
        "with the clipped light": render(night, far, BLUR, 1, highlights=TRUE_HIGHLIGHTS),
    }
    crops = {caption: picture[CROP] for caption, picture in panels.items()}
    save(parser.parse_args().folder / "night.jpg", crops)


if __name__ == "__main__":
    main()
