"""Cards with strands along their edges: a picture, its matte, and what a lens makes of them."""

from typing import NamedTuple

import cv2
import numpy as np

from focuspull.models import Matte
from tests.support.optics import texture

GAMMA = 2.2


class Card(NamedTuple):
    alpha: np.ndarray
    colour: np.ndarray
    """Encoded."""
    disparity: float


def furry(height, width, centre, radius, tint, disparity):
    """A ball, at `centre` (x, y), with strands thinner than a pixel."""
    y, x = np.indices((height, width), np.float32)
    out, turn = np.hypot(x - centre[0], y - centre[1]), np.arctan2(y - centre[1], x - centre[0])
    strands = np.clip(1.6 * np.sin(23 * turn) - 0.7, 0, 1) * np.clip(1 - (out - radius) / 12, 0, 1)
    alpha = np.maximum(np.clip((radius - out) / 3 + 0.5, 0, 1), strands)
    colour = (0.5 + texture(height, width, 7)) * np.float32(tint)
    return Card(alpha.astype(np.float32), colour, disparity)


def wall(height, width, disparity=0.1, grain=1.5):
    return Card(np.ones((height, width), np.float32), texture(height, width, 3, grain), disparity)


def _over(layers):
    light = 0
    for colour, alpha in layers:
        light = colour + (1 - alpha[..., None]) * light
    return np.maximum(light, 0) ** np.float32(1 / GAMMA)


def _blurred(planes, radius):
    reach = int(radius) + 1
    distance = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1])
    disc = np.clip(radius - distance + 0.5, 0, 1) if radius > 0.5 else distance == 0
    return cv2.filter2D(planes, -1, disc / disc.sum(), borderType=cv2.BORDER_REFLECT)


def through_lens(cards, blur, focus):
    """The cards, farthest first, each blurred whole and laid over the last."""
    layers = []
    for alpha, colour, disparity in cards:
        radius = blur * abs(disparity - focus)
        layers.append((_blurred(colour**GAMMA * alpha[..., None], radius), _blurred(alpha, radius)))
    return _over(layers)


def photograph(cards):
    """The sharp picture, its disparity and its true matte. No two outlines may cross."""
    back = cards[0]
    alpha, colour = back.alpha.copy(), np.zeros_like(back.colour)
    disparity, far = np.full_like(alpha, back.disparity), np.zeros_like(alpha)
    for card in cards[1:]:
        on = card.alpha > 0
        far[on], alpha[on], colour[on] = disparity[on], card.alpha[on], card.colour[on]
        disparity[on] = card.disparity
    return through_lens(cards, 0, 0), disparity, Matte(alpha, colour, far)


def outline(card, reach=4):
    mixed = (card.alpha > 0) & (card.alpha < 1)
    return cv2.dilate(mixed.view(np.uint8), np.ones((2 * reach + 1,) * 2, np.uint8)) > 0
