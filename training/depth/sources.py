"""Readers for the public sets behind the builtin depth model. docs/model-card.md credits them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy.io import loadmat


@dataclass
class Photo:
    rgb: np.ndarray
    disparity: np.ndarray | None = None
    """float32, NaN where unknown."""
    mask: np.ndarray | None = None
    """float32 in [0, 1]: a subject in front of its surroundings."""
    stature: np.ndarray | None = None
    """On a person, their whole height in pixels, seen or not; NaN if unknown. Elsewhere 0."""


def _read(path: Path, flags: int = cv2.IMREAD_GRAYSCALE) -> np.ndarray:
    pixels = cv2.imread(str(path), flags | cv2.IMREAD_IGNORE_ORIENTATION)
    if pixels is None:
        raise OSError(f"cannot read {path}")
    return pixels


def read_rgb(path: Path) -> np.ndarray:
    return cv2.cvtColor(_read(path, cv2.IMREAD_COLOR), cv2.COLOR_BGR2RGB)


def _sensor(path: Path) -> Photo:
    rgb, stored = read_rgb(path), _read(path.with_suffix(".png"))
    disparity = np.where(stored > 0, stored / 255, np.nan).astype(np.float32)
    return Photo(rgb, cv2.resize(disparity, (rgb.shape[1], rgb.shape[0])))


def _masked(path: Path, mask: np.ndarray) -> Photo:
    rgb = read_rgb(path)
    return Photo(rgb, mask=cv2.resize(mask.astype(np.float32), (rgb.shape[1], rgb.shape[0])))


def _beside(path: Path, folder: str, ending: str) -> Path:
    return path.parents[1] / folder / (path.stem + ending)


def _object(path: Path) -> Photo:
    return _masked(path, _read(_beside(path, "ground_truth_mask", ".png")) / 255)


def _ccp(path: Path) -> Photo:
    return _masked(
        path.parents[2] / "photos" / f"{path.stem}.jpg", loadmat(path)["groundtruth"] > 0
    )


def _human(path: Path) -> Photo:
    mask = (_read(_beside(path, "Ground_Truth", ".png")) > 100).astype(np.uint8)
    _, holes, stats, _ = cv2.connectedComponentsWithStats(1 - mask, connectivity=4)
    specks = stats[:, cv2.CC_STAT_AREA] < 0.0015 * mask.size
    return _masked(path, mask | specks[holes.astype(int)])


def _middlebury(path: Path) -> Photo:
    stored = _read(path.parents[1] / "Depth" / path.name.replace("color", "depth"))
    return Photo(read_rgb(path), np.where(stored > 0, stored / 255, np.nan).astype(np.float32))


def _time_of_flight(path: Path) -> Photo:
    name = path.name.replace("RGB.jpg", "HR_gt.png")
    millimetres = _read(path.parents[1] / "Depth" / name, cv2.IMREAD_UNCHANGED)
    return Photo(read_rgb(path), 1000 / np.where(millimetres > 0, millimetres, np.nan).astype("f"))


def _pedestrians(path: Path) -> Photo:
    figures = _read(_beside(path, "PedMasks", "_mask.png"))
    heights = [np.count_nonzero((figures == n).any(1)) for n in range(1, figures.max() + 1)]
    stature = np.array([0, *heights], np.float32)[figures]
    return Photo(read_rgb(path), None, (figures > 0).astype(np.float32), stature)


@dataclass(frozen=True)
class Source:
    pattern: str
    read: Callable[[Path], Photo]
    step: int = 1
    """Every how many files one becomes a picture of its own."""
    trained: bool = True
    without: tuple[str, ...] = ()
    """Parts of the names of files that are never read."""


_ALOE_AND_ITS_CLOTHS = ("_01_", "_09_", "_10_", "_11_", "_12_")

SOURCES = {
    "nyu-v2": Source("*.jpg", _sensor, step=2),
    "nlpr": Source("*.jpg", _sensor, step=2),
    "ecssd": Source("images/*.jpg", _object, step=2),
    "ccp": Source("annotations/pixel-level/*.mat", _ccp, step=6),
    "humans": Source("Training_Images/*.jpg", _human),
    "penn-fudan": Source("PNGImages/*.png", _pedestrians, step=2, trained=False),
    "middlebury": Source("RGB/*.png", _middlebury, trained=False, without=_ALOE_AND_ITS_CLOTHS),
    "rgb-d-d": Source("RGB/*.jpg", _time_of_flight, step=5, trained=False),
}
SENSED = ("nyu-v2", "nlpr")


def held_out(source: str, index: int) -> bool:
    """Whole sources are; of the sensors' photos, runs of 50 neighbours; of the rest, a tenth."""
    if source in SENSED:
        return index // 50 % 14 == 7
    return not SOURCES[source].trained or index % 10 == 9


def files(data: Path, source: str, held: bool | None = None) -> list[Path]:
    """All of a source's files, or those that are or are not `held` out."""
    found = sorted((data / source).glob(SOURCES[source].pattern))
    found = [p for p in found if not any(part in p.name for part in SOURCES[source].without)]
    return [p for index, p in enumerate(found) if held in (None, held_out(source, index))]
