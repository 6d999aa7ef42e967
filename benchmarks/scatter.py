"""The tuned classical renderer beside the reference scatter: agreement and speed.

    python -m benchmarks.scatter [--size 1920x1080] [--blur 10 30 50]

The picture is Middlebury's motorcycle with its measured disparity, which scikit-image holds.
"""

from __future__ import annotations

import argparse
import statistics
import time
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt
from skimage import data

from benchmarks.cases import psnr
from benchmarks.reference import reference_scatter
from focuspull.models import Renderer
from focuspull.models.lens.aperture import Aperture
from focuspull.models.lens.settings import signed_defocus
from focuspull.models.runtime.threads import cores

FOCUS, GAMMA = 0.5, 2.2


def motorcycle(width: int, height: int) -> tuple[np.ndarray, np.ndarray]:
    """The picture and its disparity from 0 to 1, with the holes filled."""
    left, _, disparity = data.stereo_motorcycle()
    known = distance_transform_edt(~np.isfinite(disparity), None, False, True)
    disparity = disparity[tuple(np.asarray(known))].astype(np.float32)
    disparity = (disparity - disparity.min()) / np.ptp(disparity)
    image = cv2.resize(left, (width, height), interpolation=cv2.INTER_CUBIC)
    disparity = cv2.resize(disparity, (width, height), interpolation=cv2.INTER_NEAREST_EXACT)
    return image.astype(np.float32) / 255, disparity


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description="The tuned scatter beside the reference.")
    parser.add_argument("--size", default="1920x1080", help="WIDTHxHEIGHT")
    parser.add_argument("--blur", type=float, nargs="+", default=[10, 30, 50], help="K in pixels")
    parser.add_argument("--blades", type=int, nargs="+", default=[0, 3, 6], help="0 is round")
    options = parser.parse_args()
    image, disparity = motorcycle(*map(int, options.size.split("x")))
    renderer = Renderer("classical", "cpu")
    reference_scatter(image[:8, :8], disparity[:8, :8])

    print(f"{options.size}, {cores()} threads\n")
    print("| blades | K | dB | reference, s | tuned, s | ratio |")
    print("|---" * 6 + "|")
    for blades in options.blades:
        for blur in options.blur:
            aperture, defocus = Aperture(blades), signed_defocus(disparity, blur, FOCUS)
            (expected, _), slow = timed(reference_scatter, image, defocus, GAMMA, aperture)
            frame = image, disparity, blur, FOCUS, GAMMA
            score = psnr(renderer(*frame, blades=blades), expected)
            fast = statistics.median(timed(renderer, *frame, blades=blades)[1] for _ in range(5))
            print(
                f"| {blades} | {blur:g} | {score:.1f} "
                f"| {slow:.2f} | {fast:.3f} | {slow / fast:.0f}× |",
                flush=True,
            )


if __name__ == "__main__":
    main()
