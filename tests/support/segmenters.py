"""Footage of red and blue cards, and quick stand-ins for the networks that know them by colour."""

from collections import OrderedDict

import cv2
import numpy as np
import pytest

from focuspull.models.subjects import detector
from focuspull.models.subjects.detector import Detection
from focuspull.models.subjects.masks import bounds
from focuspull.models.subjects.segmentation import Segment
from focuspull.pipeline import chain
from focuspull.pipeline.job import plan
from focuspull.stages import depth
from tests.support.moving_scenes import texture

SIZE = (192, 108)
TINTS = {"person": (200, 70, 70), "dog": (70, 70, 200)}
DISPARITIES = {"person": 0.9, "dog": 0.5}
CARD = (30, 60)


def cards(person=None, dog=None, seed=1):
    """An RGB picture with each card's left edge at that column. The red person is in front."""
    picture = texture(seed, SIZE[1], SIZE[0])
    for name, left in (("dog", dog), ("person", person)):
        if left is not None:
            card = texture(9, CARD[1], CARD[0], TINTS[name])
            a, b = np.clip([left, left + CARD[0]], 0, SIZE[0])
            picture[30 : 30 + CARD[1], a:b] = card[:, a - left : b - left]
    return picture


def seen(rgb):
    """Where each card is."""
    lead = rgb[..., 0].astype(int) - rgb[..., 2]
    return {"person": lead > 55, "dog": lead < -55}


def logits(where):
    return np.where(where, np.float32(10), np.float32(-10))


class ColourModels:
    """The segmenter, the detector and the depth model. It counts the pictures that it encodes."""

    name, lines = "by colour", 108

    def __init__(self):
        self.encoded = 0

    def __call__(self, rgb):
        """Depth with a halo round each card, as a real estimate has."""
        rows = np.linspace(0, 0.2, len(rgb), dtype=np.float32)
        disparity = np.tile(rows[:, None], (1, rgb.shape[1]))
        for name, where in seen(rgb).items():
            halo = cv2.dilate(where.astype(np.float32), np.ones((3, 3)))
            disparity = np.maximum(disparity, DISPARITIES[name] * cv2.blur(halo, (3, 3)))
        return disparity

    def detect(self, rgb, device, lines=None):
        boxes = {name: bounds(where * np.uint8(255)) for name, where in seen(rgb).items()}
        return [Detection(name, 0.99, box.box(rgb.shape)) for name, box in boxes.items() if box]

    def for_prompts(self, side):
        return self

    def encode(self, rgb):
        self.encoded += 1
        return seen(rgb)

    def prompted(self, picture, prompt):
        names = self.remember(picture, prompt.mask, True) if prompt.mask is not None else set()
        height, width = picture["dog"].shape
        if prompt.box:
            x0, y0, x1, y1 = np.rint(np.multiply(prompt.box, (width, height) * 2)).astype(int)
            names = {max(picture, key=lambda name: picture[name][y0:y1, x0:x1].sum())}
        for (x, y), inside in prompt.points:
            spot = min(int(y * height), height - 1), min(int(x * width), width - 1)
            under = {name for name, where in picture.items() if where[spot]}
            names = names | under if inside else names - under
        backdrop = ~picture["person"] & ~picture["dog"]
        return [self.recalled(picture, [names]) or Segment(logits(backdrop), 0.9)]

    def remember(self, picture, mask, anchor):
        return {name for name, where in picture.items() if where.any() and mask[where].mean() > 0.5}

    def recalled(self, picture, memories):
        where = np.any([np.zeros_like(picture["dog"])] + [picture[n] for n in memories[0]], axis=0)
        return Segment(logits(where), 0.95) if where.any() else None


@pytest.fixture
def by_colour(monkeypatch, tmp_path):
    """Puts `ColourModels` in the networks' place, in this process, with a cache of its own."""
    models = ColourModels()
    monkeypatch.setenv("FOCUSPULL_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(plan, "models_at_hand", lambda: True)
    monkeypatch.setattr("focuspull.models.subjects.segmenter.load_segmenter", lambda *_: models)
    monkeypatch.setattr(detector, "_run", models.detect)
    monkeypatch.setattr(detector, "_remembered", OrderedDict())
    for module in (depth, chain):
        monkeypatch.setattr(module, "load_estimator", lambda *_: models)
    return models
