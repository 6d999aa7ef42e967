"""A furry disc over a busy ground, with its true opacity."""

from typing import NamedTuple

import cv2
import numpy as np

GAMMA = 2.2


class Scene(NamedTuple):
    image: np.ndarray
    alpha: np.ndarray
    colour: np.ndarray
    mask: np.ndarray
    """At half size: the body without its fur, and a little off."""

    @property
    def disparity(self):
        return 0.1 + 0.7 * self.mask


def _texture(rng, shape, colour, cell):
    knots = rng.normal(0, 0.07, (shape[0] // cell + 1, shape[1] // cell + 1, 1)) + colour
    return cv2.resize(knots, shape[::-1], interpolation=cv2.INTER_CUBIC).clip(0, 1).astype("f")


def furry_disc(shape=(720, 400), radius=110):
    rng, (height, width) = np.random.default_rng(0), shape
    centre = complex(width / 2, height / 2)
    fine = np.zeros((2 * height, 2 * width), np.uint8)
    cv2.circle(fine, (width, height), 2 * radius, 255, -1)
    for angle in rng.uniform(0, 2 * np.pi, 5 * radius):
        root = centre + radius * np.exp(1j * angle)
        tip = root + rng.uniform(3, 12) * np.exp(1j * (angle + rng.normal(0.3, 0.2)))
        cv2.line(fine, *((round(2 * end.real), round(2 * end.imag)) for end in (root, tip)), 255)
    alpha = cv2.resize(fine, (width, height), interpolation=cv2.INTER_AREA) / np.float32(255)
    near, far = _texture(rng, shape, (0.8, 0.6, 0.35), 9), _texture(rng, shape, (0.2, 0.35, 0.4), 5)
    cover = alpha[..., None]
    image = (cover * near**GAMMA + (1 - cover) * far**GAMMA) ** (1 / GAMMA)
    mask = np.zeros((height // 2, width // 2), np.float32)
    cv2.circle(mask, (width // 4 + 1, height // 4 - 1), radius // 2, 1, -1)
    return Scene(image, alpha, near, mask)
