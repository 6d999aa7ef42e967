"""Find things by name with DETR (Carion et al., 2020), trained on COCO."""

from __future__ import annotations

import functools
import hashlib
import threading
from collections import OrderedDict
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from ..errors import InputError
from ..runtime.devices import network_device
from ..runtime.hub import fetch, quiet
from .coco import NAMES
from .segmentation import DETECTOR, Box

LINES = 512
"""Short side of the network's input. It was trained at 480 to 800."""

GLANCE_LINES = 320
"""Enough for anyone who is large enough to matter, at under half the cost."""

LONGEST = 1333

CONFIDENT = 0.5

REMEMBERED = 256
"""How many pictures' detections are kept, so that editing a cue does not run the network again."""

_MEAN = np.array([0.485, 0.456, 0.406], np.float32)
_DEVIATION = np.array([0.229, 0.224, 0.225], np.float32)

_lock = threading.Lock()
_remembered: OrderedDict[bytes, tuple[Detection, ...]] = OrderedDict()


@dataclass(frozen=True)
class Detection:
    name: str
    score: float
    box: Box

    @property
    def prominence(self) -> float:
        """Among things of one name, the large, central and certain one is the one meant."""
        x0, y0, x1, y1 = self.box
        off_centre = ((x0 + x1) / 2 - 0.5) ** 2 + 0.5 * ((y0 + y1) / 2 - 0.5) ** 2
        return self.score**2 * ((x1 - x0) * (y1 - y0)) ** 0.5 * float(np.exp(-4 * off_centre))


def detect(image: np.ndarray, device: str = "cpu") -> tuple[Detection, ...]:
    """The things in an (h, w, 3) uint8 RGB picture, the most prominent first."""
    key = hashlib.sha256(repr(image.shape).encode() + image.tobytes()).digest()
    with _lock:
        if key not in _remembered:
            found = sorted(_run(image, device), key=lambda thing: -thing.prominence)
            _remembered[key] = tuple(found)
            if len(_remembered) > REMEMBERED:
                _remembered.popitem(last=False)
        _remembered.move_to_end(key)
        return _remembered[key]


def glance(image: np.ndarray, device: str = "cpu") -> list[Detection]:
    """A coarser `detect`, in no order, for watching a shot."""
    return _run(image, device, GLANCE_LINES)


def box_area(box: Box) -> float:
    return max(box[2] - box[0], 0) * max(box[3] - box[1], 0)


def shared_area(one: Box, other: Box) -> float:
    x0, y0 = map(max, one[:2], other[:2])
    x1, y1 = map(min, one[2:], other[2:])
    return box_area((x0, y0, x1, y1))


def box_overlap(one: Box, other: Box) -> float:
    """Intersection over union."""
    both = shared_area(one, other)
    return both / max(box_area(one) + box_area(other) - both, 1e-9)


def _run(image: np.ndarray, device: str, lines: int = LINES) -> list[Detection]:
    return _detector(network_device(device))(image, lines)


class Detector:
    def __init__(self, device: str) -> None:
        from ..runtime.inference import DeviceModel

        self.model = DeviceModel("the detector", lambda _: _load(DETECTOR), device)

    def __call__(self, image: np.ndarray, lines: int = LINES) -> list[Detection]:
        import torch

        height, width = image.shape[:2]
        scale = min(lines / min(height, width), LONGEST / max(height, width))
        size = max(round(width * scale), 32), max(round(height * scale), 32)
        pixels = cv2.resize(image, size, interpolation=cv2.INTER_CUBIC).astype(np.float32) / 255
        batch = torch.from_numpy((pixels - _MEAN) / _DEVIATION).permute(2, 0, 1)[None]
        logits, boxes, names = self.model.run(_predict, batch)
        # The last class means "no object".
        scores, labels = logits.softmax(-1)[:, :-1].max(-1)
        centres, sizes = boxes.double().split(2, 1)
        corners = torch.cat([centres - sizes / 2, centres + sizes / 2], 1).clamp(0, 1).tolist()
        return [
            Detection(names[label], score, tuple(box))
            for score, label, box in zip(scores.tolist(), labels.tolist(), corners, strict=True)
            if score >= CONFIDENT and names[label] in NAMES
        ]


_detector = functools.cache(Detector)


def _predict(network: Any, batch: Any) -> tuple[Any, Any, dict[int, str]]:
    result = network(pixel_values=batch)
    return result.logits[0], result.pred_boxes[0], network.config.id2label


def _load(model: str) -> Any:
    folder = fetch(model, otherwise="give a point [x, y] or a box in place of a name")
    from transformers import DetrForObjectDetection

    load: Any = DetrForObjectDetection.from_pretrained
    try:
        with quiet():
            return load(folder, use_safetensors=True, local_files_only=True)
    except OSError as error:
        reason = str(error).partition("\n")[0][:160]
        raise InputError(
            f"focus: a name needs the detector {model}, which did not load ({reason});"
            f" remove {folder} to download it again, or give a point [x, y] or a box"
        ) from error
