"""Ray-traced cases, and the measures by which a render is scored against them."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np


def _read(path: Path) -> np.ndarray:
    picture = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    if picture is None:
        raise SystemExit(f"{path} is missing or is not a picture")
    return picture.astype(np.float32) / (256**picture.itemsize - 1)


@dataclass(frozen=True)
class Case:
    """One line of a cases.json. Pictures are read when asked for, as float32 RGB in [0, 1]."""

    sharp_path: Path
    disparity_path: Path
    truth_path: Path
    blur: float
    """K, in this picture's pixels."""
    focus: float

    def sharp(self) -> np.ndarray:
        return _read(self.sharp_path)[..., 2::-1].copy()

    def truth(self) -> np.ndarray:
        return _read(self.truth_path)[..., 2::-1].copy()

    def disparity(self) -> np.ndarray:
        return np.atleast_3d(_read(self.disparity_path))[..., 0].copy()


def load_cases(folder: Path) -> list[Case]:
    """The cases in `folder`/cases.json."""
    return [
        Case(
            *(folder / case[name] for name in ("sharp", "disparity", "truth")),
            blur=case["radius_px"],
            focus=case["focus"],
        )
        for case in json.loads((folder / "cases.json").read_text())
    ]


def find_cases(root: Path) -> tuple[list[Case], list[list[Case]]]:
    """The stills and the clips under `root`. A clip has a new sharp picture in every case."""
    stills, clips = [], []
    for listing in sorted(root.rglob("cases.json")):
        cases = load_cases(listing.parent)
        if len({case.sharp_path for case in cases}) == len(cases) > 1:
            clips.append(cases)
        else:
            stills += cases
    if not stills and not clips:
        raise SystemExit(f"no cases.json under {root}")
    return stills, clips


def psnr(picture: np.ndarray, truth: np.ndarray) -> float:
    """In dB, over the whole encoded picture clipped to [0, 1]."""
    squared = np.mean(np.square(picture.clip(0, 1) - truth), dtype=np.float64)
    return float(-10 * np.log10(max(squared, 1e-12)))


def ssim(picture: np.ndarray, truth: np.ndarray) -> float:
    """Wang et al.'s SSIM with its Gaussian window, averaged over R, G and B."""
    from skimage.metrics import structural_similarity

    options = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": 1}
    score = structural_similarity(picture.clip(0, 1), truth, channel_axis=2, **options)
    return float(np.asarray(score))
