"""People and things cut from their photos, and how tall each person is."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator
from skimage.data import lbp_frontal_face_cascade_filename
from skimage.feature import Cascade

from .sources import SOURCES, Photo, files

FACES_TALL = 10.0
"""A person's height in the detector's face widths: the median over CCP's whole figures."""

SEARCHED_PX = 200
"""The longer side of a figure while its face is looked for."""


@dataclass(frozen=True)
class CutOut:
    rgba: np.ndarray
    """float32, cropped tight: colour to 255 and alpha to 1."""
    stature: float = np.nan
    """A person's whole height in these pixels, which is more than the picture's for a bust."""

    def mirrored(self) -> CutOut:
        return CutOut(self.rgba[:, ::-1], self.stature)


def face_width(rgb: np.ndarray, mask: np.ndarray) -> float:
    """In pixels, of the one face at the top of a figure; NaN unless its mirror image agrees."""
    x, y, w, h = cv2.boundingRect((mask > 0.5).astype(np.uint8))
    h = min(h, round(1.2 * w))
    margin, scale = w // 10, SEARCHED_PX / max(w, h)
    part = rgb[y : y + h, max(x - margin, 0) : x + w + margin]
    part = cv2.resize(part, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    detector, widths = Cascade(lbp_frontal_face_cascade_filename()), []
    for view in (part, part[:, ::-1]):
        faces = detector.detect_multi_scale(view, 1.08, 1, (28, 28), (170, 170), 6)
        faces = [face for face in faces if face["r"] < 0.8 * face["width"]]
        if not faces:
            return np.nan
        widths.append(max(face["width"] for face in faces) / scale)
    return float(np.mean(widths)) if max(widths) < 1.15 * min(widths) else np.nan


def measure(photo: Photo) -> float:
    """The stature of a photo's one person: by their outline if whole, or by their face."""
    assert photo.mask is not None
    inside = (photo.mask > 0.5).astype(np.uint8)
    _, _, stats, _ = cv2.connectedComponentsWithStats(inside)
    areas = stats[1:, cv2.CC_STAT_AREA]
    if not areas.size or areas.max() < 0.95 * areas.sum():
        return np.nan
    _, _, w, h = cv2.boundingRect(inside)
    if inside[-3:].any():
        return FACES_TALL * face_width(photo.rgb, photo.mask)
    return h if h > 2.3 * w else np.nan


def portrait_statures(data: Path, store: Path) -> dict[str, float]:
    """By file name, for `humans`, whose people are mostly cut by the frame. Kept in `store`."""
    if not store.exists():
        found = {p.name: measure(SOURCES["humans"].read(p)) for p in files(data, "humans")}
        store.write_text(json.dumps(found))
    return json.loads(store.read_text())


class Cast:
    """The cut-outs of one side of the split: for training, or `held` out."""

    def __init__(self, data: Path, statures: dict[str, float], held: bool) -> None:
        self.statures = statures
        self.paths = {source: files(data, source, held) for source in ("ccp", "humans", "ecssd")}
        self.paths["humans"] = [p for p in self.paths["humans"] if statures[p.name] > 0]
        self._cut = lru_cache(300)(self._cut_out)

    def photo(self, source: str, path: Path) -> Photo:
        """Any source's photo, with statures if its mask is of people."""
        photo = SOURCES[source].read(path)
        if photo.mask is not None and source in ("ccp", "humans"):
            inside = photo.mask > 0.5
            tall = inside.any(1).sum() if source == "ccp" else self.statures[path.name]
            photo.stature = np.where(inside, tall, 0).astype(np.float32)
        return photo

    def _cut_out(self, source: str, path: Path) -> CutOut | None:
        photo = self.photo(source, path)
        mask = photo.mask
        assert mask is not None
        clipped = max(mask[0].mean(), mask[:, [0, -1]].mean())
        if mask.mean() < 0.025 or clipped > (0.15 if source == "humans" else 0.03):
            return None
        x, y, w, h = cv2.boundingRect((mask > 0.5).astype(np.uint8))
        # Pulled in a little, or a rim of the old background would give the outline away.
        alpha = np.clip(cv2.GaussianBlur(mask, (0, 0), 1.2) * 2.5 - 1.4, 0, 1)
        rgba = np.dstack([photo.rgb.astype(np.float32), alpha])[y : y + h, x : x + w]
        scale = min(1, (800 if source == "ccp" else 360) / h)
        rgba = cv2.resize(rgba, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        return CutOut(rgba, np.nan if photo.stature is None else scale * photo.stature.max())

    def _pick(self, source: str, rng: Generator) -> CutOut:
        paths = self.paths[source]
        while (found := self._cut(source, paths[rng.integers(len(paths))])) is None:
            pass
        return found.mirrored() if rng.random() < 0.5 else found

    def thing(self, rng: Generator) -> CutOut:
        return self._pick("ecssd", rng)

    def person(self, rng: Generator, shown: float = 1.0) -> CutOut:
        """Someone whose picture has at least the top `shown` of their height."""
        source = "humans" if rng.random() < (0.5 if shown < 0.45 else 0.2) else "ccp"
        for _ in range(20):
            found = self._pick(source, rng)
            if len(found.rgba) >= 0.98 * shown * found.stature:
                return found
        return self._pick("ccp", rng)
