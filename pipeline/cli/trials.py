"""What `doctor` asks of each network: a drawn stop sign beside a road, whose truth is known."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from ...models.depth import new_estimator
from ...models.subjects.detector import Detector
from ...models.subjects.segmentation import Prompt

SIZE = WIDTH, HEIGHT = 640, 360
HORIZON = 190
CENTRE, RADIUS = (440, 120), 75
"""Of the sign, in pixels."""
SEGMENTER_SIDE = 384
"""That of `depth.quality=standard`."""
LEAST_OVERLAP = 0.8
"""Of a mask or a box with the truth, as intersection over union."""


class NetworkTrial(NamedTuple):
    load: Callable[[str], Any]
    """The network on a device. It is the trial's own, and has its `DeviceModel` as `model`."""
    answer: Callable[[Any], np.ndarray]
    """A map of the picture, to hold against another device's."""
    flaw: Callable[[np.ndarray], str | None]
    """What is plainly wrong with an answer."""


def _sign() -> np.ndarray:
    angles = np.pi / 8 + np.arange(8) * np.pi / 4
    corners = np.rint(np.stack([np.cos(angles), np.sin(angles)], 1) * RADIUS + CENTRE)
    return cv2.fillPoly(np.zeros(SIZE[::-1], np.uint8), [corners.astype(np.int32)], (1,)) > 0


@functools.cache
def _picture() -> np.ndarray:
    y, x = np.mgrid[:HEIGHT, :WIDTH]
    picture = (110, 160, 225) + (y / HORIZON)[..., None] * (90, 60, 20)
    distance = HEIGHT / np.maximum(y - HORIZON, 1)
    across = (x - WIDTH / 3) * distance / HEIGHT
    road = (y > HORIZON) & (np.abs(across) < 1)
    picture[y > HORIZON] = 80, 120, 60
    picture[road] = 95, 95, 100
    picture[road & (np.abs(across) < 0.04) & (distance % 1 < 0.5)] = 235
    picture[CENTRE[1] : HEIGHT - 20, CENTRE[0] - 5 : CENTRE[0] + 5] = 150
    picture[_sign()] = 200, 25, 35
    picture += np.random.default_rng(0).normal(0, 4, picture.shape)
    picture = picture.clip(0, 255).astype(np.uint8)
    # Strokes of its own, since OpenCV's fonts differ from one version to the next.
    letters = (
        [(2, 0), (0, 0), (0, 2), (2, 2), (2, 4), (0, 4)],
        [(0, 0), (2, 0), (1, 0), (1, 4)],
        [(0, 0), (2, 0), (2, 4), (0, 4), (0, 0)],
        [(0, 4), (0, 0), (2, 0), (2, 2), (0, 2)],
    )
    for place, strokes in enumerate(letters):
        points = np.multiply(strokes, (8, 10)) + CENTRE + (29 * place - 52, -20)
        cv2.polylines(picture, [points.astype(np.int32)], False, (240,) * 3, 5, cv2.LINE_AA)
    return picture


def _overlap(found: np.ndarray, truth: np.ndarray) -> float:
    return (found & truth).sum() / (found | truth).sum()


def _depth(estimator: Any) -> np.ndarray:
    return cv2.resize(estimator(_picture()), SIZE)


def _depth_flaw(disparity: np.ndarray) -> str | None:
    road, far = disparity[-30:, :300], disparity[HORIZON - 60 : HORIZON, :300]
    return (
        None if np.median(road) > np.percentile(far, 90) else "the road is no nearer than the sky"
    )


def depth(name: str, folder: Path | None) -> NetworkTrial:
    return NetworkTrial(functools.partial(new_estimator, name, folder), _depth, _depth_flaw)


def _segmenter(device: str) -> Any:
    from ...models.subjects.segmenter import Segmenter

    return Segmenter(SEGMENTER_SIDE, device)


def _masks(segmenter: Any) -> np.ndarray:
    """The sign as it is picked by a box, and as it is then followed from memory."""
    encoding = segmenter.encode(_picture())
    (x0, y0), (x1, y1) = (np.add(CENTRE, side) / SIZE for side in (-RADIUS, RADIUS))
    (picked,) = segmenter.prompted(encoding, Prompt(box=(x0, y0, x1, y1)))
    memory = segmenter.remember(encoding, picked.logits > 0, anchor=True)
    followed = segmenter.recalled(encoding, [memory])
    logits = picked.logits, followed.logits if followed else np.zeros_like(picked.logits)
    return np.stack([cv2.resize(each, SIZE) > 0 for each in logits])


def _masks_flaw(masks: np.ndarray) -> str | None:
    fits = all(_overlap(mask, _sign()) >= LEAST_OVERLAP for mask in masks)
    return None if fits else "its mask is not the sign"


def _boxes(detector: Detector) -> np.ndarray:
    inside = np.zeros(SIZE[::-1], bool)
    for thing in detector(_picture()):
        if thing.name == "stop sign":
            x0, y0, x1, y1 = np.rint(np.multiply(thing.box, SIZE * 2)).astype(int)
            inside[y0:y1, x0:x1] = True
    return inside


def _boxes_flaw(inside: np.ndarray) -> str | None:
    sign = _sign()
    box = np.outer(sign.any(1), sign.any(0))
    return None if _overlap(inside, box) >= LEAST_OVERLAP else "it does not find the stop sign"


BUILTIN = depth("builtin", None)
MASKS = NetworkTrial(_segmenter, _masks, _masks_flaw)
NAMES = NetworkTrial(Detector, _boxes, _boxes_flaw)
