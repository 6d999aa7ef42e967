"""Score a head on the cached pictures that training leaves out.

python -m training.depth.validate CACHE WEIGHTS
"""

from __future__ import annotations

import argparse
import json
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
from safetensors.torch import load_file
from scipy.stats import spearmanr

from focuspull.models.depth.head import DepthHead

from .records import guess, read, source, split
from .targets import outline


def outline_accuracy(disparity: np.ndarray, mask: np.ndarray) -> float:
    """The share of pixels within 3 of the outline that are nearer in value to their own side."""
    band, inside = outline(mask), mask > 0.5
    sides = []
    for side in (inside, ~inside):
        weight = (side & ~band).astype(np.float32) + 1e-3 * side.astype(np.float32) + 1e-9
        blurred = cv2.GaussianBlur(np.dstack([disparity * weight, weight]), (0, 0), 4)
        sides.append(blurred[..., 0] / blurred[..., 1])
    return float(((disparity > (sides[0] + sides[1]) / 2) == inside)[band].mean())


def validate(head: DepthHead, paths: list[Path]) -> dict[str, float]:
    scores = defaultdict(list)
    for path in paths:
        record = read(path)
        mask = record.get("mask")
        if "disparity" in record and mask is None:
            truth, ours = record["disparity"][::4, ::4], guess(head, record)[::4, ::4]
            known = np.isfinite(truth)
            scores[f"{source(path)} spearman"].append(spearmanr(truth[known], ours[known])[0])
            scores[f"{source(path)} ramp"].append(spearmanr(truth[known], known.nonzero()[0])[0])
        elif "disparity" not in record and mask is not None and mask.max() > 0.5:
            scores[f"{source(path)} outline"].append(outline_accuracy(guess(head, record), mask))
    return {f"{k} ({len(v)})": round(float(np.nanmean(v)), 4) for k, v in scores.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("weights", type=Path)
    args = parser.parse_args()
    head = DepthHead()
    head.load_state_dict(load_file(args.weights))
    print(json.dumps(validate(head, split(args.cache)[1]), indent=1))


if __name__ == "__main__":
    main()
