"""Score a head on the cached pictures that training leaves out.

python -m training.depth.validate CACHE WEIGHTS
"""

from __future__ import annotations

import argparse
import json
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import cv2
import numpy as np
from safetensors.torch import load_file
from scipy.ndimage import binary_erosion
from scipy.stats import spearmanr

from focuspull.models.depth.head import DepthHead
from focuspull.models.depth.scales import stretch

from .records import Record, guess, read, source, split
from .targets import outline

LEAST_BODY_PX = 150
"""People with fewer pixels, well inside their outline, are not scored."""


def outline_accuracy(disparity: np.ndarray, mask: np.ndarray) -> float:
    """The share of pixels within 3 of the outline that are nearer in value to their own side."""
    band, inside = outline(mask), mask > 0.5
    sides = []
    for side in (inside, ~inside):
        weight = (side & ~band).astype(np.float32) + 1e-3 * side.astype(np.float32) + 1e-9
        blurred = cv2.GaussianBlur(np.dstack([disparity * weight, weight]), (0, 0), 4)
        sides.append(blurred[..., 0] / blurred[..., 1])
    return float(((disparity > (sides[0] + sides[1]) / 2) == inside)[band].mean())


def _well_inside(region: np.ndarray) -> np.ndarray:
    return np.asarray(binary_erosion(region, iterations=3, border_value=1), bool)


def people_scores(
    disparity: np.ndarray, figures: np.ndarray, stature: np.ndarray
) -> Iterator[tuple[str, float]]:
    """How people are placed, on the scale that a shot's first frame gets."""
    disparity, people = stretch(disparity, np.s_[:, :]), []
    for number in np.unique(figures[figures > 0]):
        body = _well_inside(figures == number)
        if body.sum() >= LEAST_BODY_PX:
            level = np.median(disparity[body])
            people.append((np.median(stature[body]), level))
            yield "body within 0.05", (np.abs(disparity[body] - level) < 0.05).mean()
    for (small, far), (large, near) in combinations(sorted(people), 2):
        if small > 0.98 * large:
            yield "gap at one size", abs(near - far)
            yield "gap under 0.03", abs(near - far) < 0.03
        elif small < 0.7 * large:
            yield "ratio of disparities", far / near
            yield "miss from ratio of sizes", abs(far / near - small / large)
    if people:
        behind = disparity[_well_inside(figures == 0)]
        yield "backdrop 0.1 behind", (behind < min(level for _, level in people) - 0.1).mean()


def ground_gaps(disparity: np.ndarray, figures: np.ndarray) -> Iterator[float]:
    """How far each whole, standing person is put from the ground on either side of their feet."""
    disparity, free = stretch(disparity, np.s_[:, :]), _well_inside(figures == 0)
    for number in np.unique(figures[figures > 0]):
        x, y, w, h = cv2.boundingRect((figures == number).astype(np.uint8))
        beside = np.s_[y + h - h // 20 : y + h, max(x - w, 0) : x + 2 * w]
        body, ground = _well_inside(figures == number), disparity[beside][free[beside]]
        if body.sum() >= LEAST_BODY_PX and y + h < len(figures) and ground.size:
            yield float(abs(np.median(disparity[body]) - np.median(ground)))


def scores(record: Record, disparity: np.ndarray) -> Iterator[tuple[str, float]]:
    if "figures" in record:
        yield from people_scores(disparity, record["figures"], record["stature"])
    elif "disparity" in record:
        truth, ours = record["disparity"][::4, ::4], disparity[::4, ::4]
        known = np.isfinite(truth)
        yield "spearman", np.asarray(spearmanr(truth[known], ours[known]))[0]
        far = known & (truth <= np.nanmedian(truth))
        if np.ptp(truth[far]):
            yield "far half", np.asarray(spearmanr(truth[far], ours[far]))[0]
        yield "ramp", np.asarray(spearmanr(truth[known], known.nonzero()[0]))[0]
    else:
        yield "outline", outline_accuracy(disparity, record["mask"])
        _, figures = np.unique(record["stature"], return_inverse=True)
        figures = figures.reshape(disparity.shape)
        yield from (("gap to the ground", gap) for gap in ground_gaps(disparity, figures))
        placed = people_scores(disparity, figures, record["stature"])
        yield from (score for score in placed if score[0].startswith(("body", "miss")))


def validate(head: DepthHead, paths: list[Path]) -> dict[str, float]:
    """Means, named by source, score and the number of cases."""
    found = defaultdict(list)
    for path in paths:
        record = read(path)
        for name, score in scores(record, guess(head, record)):
            found[f"{source(path)} {name}"].append(score)
    return {f"{k} ({len(v)})": round(float(np.nanmean(v)), 4) for k, v in sorted(found.items())}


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
