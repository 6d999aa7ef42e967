"""Score a depth model against the true disparity of two Middlebury stereo pairs.

python -m benchmarks.depth /usr/share/doc/opencv-doc/examples/data [--picture depth.jpg]

The folder holds aloeL.jpg and aloeGT.png (Debian's opencv-doc). The motorcycle is scikit-image's.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from scipy.stats import spearmanr
from skimage.data import stereo_motorcycle

from focuspull.models.depth import load_estimator
from focuspull.models.matting.enlarge import enlarge
from focuspull.stages.record import THUMB_LINES


def pairs(folder: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Name, picture and true disparity, which is NaN where it is unknown."""
    left, _, truth = stereo_motorcycle()
    yield "motorcycle", left, np.where(np.isfinite(truth), truth, np.nan)
    truth = np.array(Image.open(folder / "aloeGT.png").convert("L"), np.float32)
    yield "aloe", np.array(Image.open(folder / "aloeL.jpg")), np.where(truth > 0, truth, np.nan)


def rank_correlation(ours: np.ndarray, truth: np.ndarray) -> float:
    known = np.isfinite(truth)
    return float(np.asarray(spearmanr(ours[known], truth[known]))[0])


def _coloured(disparity: np.ndarray) -> np.ndarray:
    low, high = np.nanpercentile(disparity, (1, 99))
    levels = np.nan_to_num((disparity - low) / (high - low)).clip(0, 1) * 255
    return cv2.applyColorMap(levels.astype(np.uint8), cv2.COLORMAP_INFERNO)[..., ::-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="builtin")
    parser.add_argument("--picture", type=Path, help="save photo, estimate and truth side by side")
    args = parser.parse_args()
    estimator, rows = load_estimator(args.model, "cpu"), []
    print(f"| Pair | Spearman, {estimator.name} | A top-to-bottom ramp |\n|---|---|---|")
    for name, rgb, truth in pairs(args.folder):
        scale = THUMB_LINES / min(truth.shape)
        thumb = cv2.resize(rgb, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        raw = estimator(thumb)
        ours = enlarge((raw - raw.min()) / np.ptp(raw), rgb / np.float32(255))
        ramp = np.indices(truth.shape)[0]
        scores = (rank_correlation(guess, truth) for guess in (ours, ramp))
        print(f"| {name} |", *(f"{score:.3f} |" for score in scores))
        rows.append(np.hstack([rgb, _coloured(ours), _coloured(truth)]))
    if args.picture:
        sizes = [(1200, round(1200 * row.shape[0] / row.shape[1])) for row in rows]
        small = [Image.fromarray(row).resize(size) for row, size in zip(rows, sizes, strict=True)]
        Image.fromarray(np.vstack([np.array(row) for row in small])).save(args.picture, quality=85)


if __name__ == "__main__":
    main()
