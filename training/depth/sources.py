"""Readers for the public sets behind the builtin depth model. docs/model-card.md credits them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy.io import loadmat
from scipy.ndimage import median_filter
from scipy.spatial import KDTree


@dataclass
class Photo:
    rgb: np.ndarray
    disparity: np.ndarray | None = None
    """float32, NaN where unknown."""
    mask: np.ndarray | None = None
    """float32 in [0, 1]: a subject in front of its surroundings."""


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


def _ccp(path: Path) -> Photo:
    return _masked(
        path.parents[2] / "photos" / f"{path.stem}.jpg", loadmat(path)["groundtruth"] > 0
    )


def _human(path: Path) -> Photo:
    mask = (_read(_beside(path, "Ground_Truth", ".png")) > 100).astype(np.uint8)
    _, holes, stats, _ = cv2.connectedComponentsWithStats(1 - mask, connectivity=4)
    specks = stats[:, cv2.CC_STAT_AREA] < 0.0015 * mask.size
    return _masked(path, mask | specks[holes.astype(int)])


def street_disparity(labels: np.ndarray) -> np.ndarray:
    """Disparity from CamVid's classes: the road is a plane, and things stand upright on it."""
    height, width = labels.shape
    ground = np.isin(labels, (3, 4))
    result = np.full(labels.shape, np.nan, np.float32)
    if ground.mean() < 0.05:
        return result
    horizon = min(np.percentile(np.nonzero(ground)[0], 0.2) - 0.02 * height, 0.56 * height)
    plane = np.clip((np.arange(height) - horizon) / (height - horizon), 0.03, None)
    result[ground] = np.broadcast_to(plane[:, None], labels.shape)[ground]
    rows = np.arange(height)[:, None]

    scenery = np.isin(labels, (1, 5, 7))
    foot = (scenery * rows).max(0)
    stands = ground[np.minimum(foot + 4, height - 1), np.arange(width)] & (foot > 0)
    if stands.sum() > 0.1 * width:
        wall = np.interp(np.arange(width), np.nonzero(stands)[0], plane[foot[stands]])
        wall = cv2.blur(median_filter(wall, 31)[None], (31, 1))
        result[scenery] = np.broadcast_to(wall + 0.04, labels.shape)[scenery]

    for kinds in ((2, 6), (8,), (9, 10)):  # poles with their signs, cars, people
        count, parts = cv2.connectedComponents(np.isin(labels, kinds).astype(np.uint8))
        for part in (parts == index for index in range(1, count)):
            feet = (part * rows).max(0)
            if feet.max() < horizon + 4:
                continue
            if kinds == (8,):  # parked cars merge into one receding region
                feet = cv2.dilate(feet[None].astype(np.float32), np.ones((1, 41), np.uint8))
                level = cv2.blur(plane[feet.astype(int)], (21, 1))
            else:
                level = plane[feet.max()]
            result[part] = np.broadcast_to(level + 0.02, labels.shape)[part]
    result[labels == 0] = -0.05
    return result


def _camvid(path: Path) -> Photo:
    labels = _read(_beside(path, path.parent.name + "annot", ".png"))
    return Photo(read_rgb(path), street_disparity(labels))


def _middlebury(path: Path) -> Photo:
    stored = _read(path.parents[1] / "Depth" / path.name.replace("color", "depth"))
    return Photo(read_rgb(path), np.where(stored > 0, stored / 255, np.nan).astype(np.float32))


def _time_of_flight(path: Path) -> Photo:
    name = path.name.replace("RGB.jpg", "HR_gt.png")
    millimetres = _read(path.parents[1] / "Depth" / name, cv2.IMREAD_UNCHANGED)
    return Photo(read_rgb(path), 1000 / np.where(millimetres > 0, millimetres, np.nan).astype("f"))


def _inferno(path: Path) -> Photo:
    """A photo whose map, from Depth Anything's large model, is stored in false colour."""
    colours = _read(path.parents[1] / "depth" / path.name.replace(".jpg", ""), cv2.IMREAD_COLOR)
    table = cv2.applyColorMap(np.arange(256, dtype=np.uint8), cv2.COLORMAP_INFERNO).reshape(-1, 3)
    step = max(len(colours) // 300, 1)
    levels = KDTree(table).query(colours[::step, ::step])[1]
    return Photo(read_rgb(path), np.asarray(levels, np.float32) / 255)


@dataclass(frozen=True)
class Source:
    pattern: str
    read: Callable[[Path], Photo]
    step: int = 1
    """Every how many files one is used."""
    pasted: float = 0.0
    """The share of pictures that get cut-outs pasted over them."""
    whole: bool = False
    """Seen as the product would see it, uncropped, and never trained on."""


SOURCES = {
    "nyu-v2": Source("*.jpg", _sensor, pasted=0.55),
    "nlpr": Source("*.jpg", _sensor, pasted=0.2),
    "camvid": Source("t*[nt]/*.png", _camvid, step=2, pasted=0.5),
    "ecssd": Source(
        "images/*.jpg", lambda p: _masked(p, _read(_beside(p, "ground_truth_mask", ".png")) / 255)
    ),
    "ccp": Source("annotations/pixel-level/*.mat", _ccp, step=3),
    "humans": Source("Training_Images/*.jpg", _human),
    "penn-fudan": Source(
        "PNGImages/*.png",
        lambda p: _masked(p, _read(_beside(p, "PedMasks", "_mask.png")) > 0),
        step=2,
    ),
    "middlebury": Source("RGB/*.png", _middlebury, whole=True),
    "rgb-d-d": Source("RGB/*.jpg", _time_of_flight, step=5, whole=True),
    "travel-1": Source("img/*.webp", _inferno, step=2, whole=True),
    "travel-2": Source("img/*.webp", _inferno, step=2, whole=True),
}


def files(data: Path, source: str) -> list[Path]:
    found = sorted((data / source).glob(SOURCES[source].pattern))
    return [path for path in found if not path.parent.name.endswith("annot")]
