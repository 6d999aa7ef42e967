"""Find a person's face and follow its lips, with BlazeFace (Bazarevsky et al., 2019) and Face Mesh
(Kartynnik et al., 2019). Neither tells one face from another.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from ..subjects.segmentation import Box

DETECTOR_SIDE, MESH_SIDE = 128, 192
ROOM = 1.5
"""The mesh was trained on squares this many times as wide as the face."""
SMALLEST = 20
"""Pixels from brow to chin, under which lips cannot be read."""

_ANCHORS = np.concatenate(
    [
        np.repeat((np.mgrid[:cells, :cells][::-1].reshape(2, -1).T + 0.5) / cells, count, axis=0)
        for cells, count in ((16, 2), (8, 6))
    ]
)
"""The centre of each of the detector's guesses."""

# Points of the mesh.
_EYES, _CHEEKS, _BROW, _CHIN = (33, 263), (234, 454), 10, 152
_UPPER_LIP, _LOWER_LIP = [82, 13, 312], [87, 14, 317]
_JAW = [14, 87, 317, 15, 16, 17, 84, 314, 18, 83, 313, 200]
_NOSE = [0, 37, 267, 164, 167, 393, 2, 19, 1, 4]

ANCHORED = 0.02
"""The share of the way to the mesh's own gap that the followed one moves on each frame."""
FASTEST = 0.06
"""The most that a jaw moves in a frame, as a share of the face's height."""


class Face(NamedTuple):
    """A square round a face, in pixels."""

    x: float
    y: float
    side: float
    roll: float = 0.0

    def holds(self, other: Face) -> bool:
        return math.hypot(self.x - other.x, self.y - other.y) < self.side / (2 * ROOM)


class FaceReading(NamedTuple):
    face: Face
    """Where to look on the next frame."""
    gap: float
    """Between the mesh's lips, as a share of the face's height."""
    followed: float
    """The same by optical flow, which sees the small movements that the mesh smooths away."""
    yaw: float
    """Degrees by which it is turned toward the picture's right."""
    grey: np.ndarray
    points: np.ndarray
    """What the mesh saw, at half size, and its points there."""

    @property
    def opening(self) -> float:
        return (self.gap + self.followed) / 2


class FaceReader:
    """For one thread. Pictures are (h, w, 3) uint8 RGB."""

    def __init__(self, detector: Path, mesh: Path) -> None:
        # From bytes, since OpenCV cannot open every path on Windows.
        self._detector, self._mesh = (
            cv2.dnn.readNetFromTFLite(np.fromfile(path, np.uint8)) for path in (detector, mesh)
        )

    def find(self, picture: np.ndarray, person: Box, taken: Sequence[Face]) -> FaceReading | None:
        """The face at the top of a person's box, unless it is one of those `taken`."""
        left, top, right, bottom = np.multiply(person, picture.shape[1::-1] * 2).tolist()
        for square in _head_squares(left, top, right, bottom):
            for face in self._detect(picture, square):
                own = left < face.x < right and top < face.y < top + face.side
                if not own or any(other.holds(face) for other in taken):
                    continue
                if first := self._read(picture, face):
                    return self._read(picture, first.face)
        return None

    def follow(self, picture: np.ndarray, last: FaceReading) -> FaceReading | None:
        """None if the face is no longer there."""
        if not (now := self._read(picture, last.face)):
            return None
        before = last.points[_JAW + _NOSE]
        after = cv2.calcOpticalFlowPyrLK(
            last.grey, now.grey, before, before.copy(), winSize=(9, 9), maxLevel=2
        )[0]
        jaw, nose = map(np.median, np.split((after - before)[:, 1], [len(_JAW)]))
        drop = (jaw - nose) / np.linalg.norm(last.points[_CHIN] - last.points[_BROW])
        followed = last.followed + float(np.clip(drop, -FASTEST, FASTEST))
        return now._replace(followed=followed + ANCHORED * (now.gap - followed))

    def _read(self, picture: np.ndarray, face: Face) -> FaceReading | None:
        pixels, placing = _cut_out(picture, face, MESH_SIDE)
        presence, points = _run(self._mesh, pixels / 255)
        if presence.item() < 0 or face.side < ROOM * SMALLEST:
            return None
        points = points.reshape(-1, 3).astype(np.float64)
        flat = points[:, :2] @ placing[:, :2].T + placing[:, 2]
        (x, y), side = (flat.min(0) + flat.max(0)) / 2, ROOM * np.ptp(flat, axis=0).max()
        eyes, cheeks = flat[_EYES[1]] - flat[_EYES[0]], points[_CHEEKS[1]] - points[_CHEEKS[0]]
        down = points[_CHIN] - points[_BROW]
        gap = float((points[_LOWER_LIP] - points[_UPPER_LIP]).mean(0) @ down / (down @ down))
        grey = cv2.resize(cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY), None, fx=0.5, fy=0.5)
        return FaceReading(
            Face(x, y, side, math.atan2(eyes[1], eyes[0])),
            gap,
            gap,
            math.degrees(math.atan2(cheeks[2], cheeks[0])),
            grey.astype(np.uint8),
            (points[:, :2] / 2).astype(np.float32),
        )

    def _detect(self, picture: np.ndarray, square: Face) -> Iterator[Face]:
        """The surest first. One face may come several times."""
        pixels, placing = _cut_out(picture, square, DETECTOR_SIDE)
        logits, found = _run(self._detector, pixels / 127.5 - 1)
        found = found.reshape(len(_ANCHORS), -1)
        for best in np.argsort(-logits)[:6]:
            if logits[best] > 0:
                x, y = placing @ (*(_ANCHORS[best] * DETECTOR_SIDE + found[best, :2]), 1)
                eyes = found[best, 6:8] - found[best, 4:6]
                side = ROOM * found[best, 2] * square.side / DETECTOR_SIDE
                yield Face(x, y, float(side), math.atan2(eyes[1], eyes[0]))


def _head_squares(left: float, top: float, right: float, bottom: float) -> Iterator[Face]:
    """The detector wants a face that is a fifth of its picture or more, and arms widen a box."""
    width = right - left
    side = 1.1 * max(width, (bottom - top) / 3)
    yield Face(left + width / 2, top + 0.4 * side, side)
    for share in (0.5, 0.25, 0.75):
        yield Face(left + share * width, top + 0.2 * side, side / 2)


def _cut_out(picture: np.ndarray, face: Face, side: int) -> tuple[np.ndarray, np.ndarray]:
    """The square, upright, and the matrix from its pixels to the picture's."""
    cos, sin = (face.side / side * turn(face.roll) for turn in (math.cos, math.sin))
    placing = np.array([[cos, -sin, face.x], [sin, cos, face.y]])
    placing[:, 2] -= placing[:, :2].sum(1) * side / 2
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    pixels = cv2.warpAffine(picture, placing, (side, side), flags=flags)
    return pixels.astype(np.float32), placing


def _run(network: cv2.dnn.Net, pixels: np.ndarray) -> list[np.ndarray]:
    """Its outputs, flat, the smallest first."""
    network.setInput(np.ascontiguousarray(pixels.transpose(2, 0, 1)[None]))
    return sorted(map(np.ravel, network.forward(network.getUnconnectedOutLayersNames())), key=len)
