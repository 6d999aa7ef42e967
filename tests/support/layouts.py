"""Disparity maps and masks of cards that stand on a floor, and their scenes as they are solved."""

import cv2
import numpy as np

from focuspull.models.scene.geometry import Geometry
from focuspull.models.scene.ground import standing
from focuspull.models.scene.view import Figure, Step, View
from focuspull.models.subjects.masks import distance
from tests.support.moving_scenes import texture

SHAPE = (180, 320)
Y, X = np.mgrid[0 : 1 : SHAPE[0] * 1j, 0 : 1 : SHAPE[1] * 1j].astype(np.float32)
WALL, COAT = texture(1, *SHAPE), texture(2, *SHAPE, (200, 70, 70))


def plane(tilt=0.0):
    return np.maximum(1.3 * (Y - 0.35) + tilt * (X - 0.5), 0.05)


def card(left, feet=150, height=100, width=40):
    mask = np.zeros(SHAPE, np.uint8)
    mask[feet - height : feet, left : left + width] = 255
    return mask


def before_a_wall(*cards):
    """Each is a mask and its disparity, far to near."""
    disparity = np.full(SHAPE, 0.1, np.float32)
    for mask, level in cards:
        disparity[mask > 0] = level
    return disparity


def grounded(disparity, mask, **view):
    """The subject's distance and contact, and the scene."""
    own = distance(disparity, mask)
    contact, scale = standing(disparity, mask, own)
    footing = contact, 1 + contact * (scale - 1)
    solved = Geometry().solve(View(disparity, {0: Figure(mask, own)}, footing, **view))
    return own, contact, solved.disparity


def filmed(frames, pace=0, levels=None):
    """The scenes of frames at 25 a second, in which a coat moves `pace` pixels a frame.

    Each frame is where the coat truly is, the subject's mask and the map.
    """
    geometry = Geometry()
    for index, (coat, mask, disparity) in enumerate(frames):
        thumb = np.where(coat[..., None], np.roll(COAT, pace * index, axis=1), WALL)
        flow = cv2.merge([(coat > 0) * np.float32(-pace), 0 * X])
        uncovered = np.roll(coat, -pace, axis=1) > coat
        step = Step(flow, np.float32(1) - uncovered, 0.04) if index else None
        figures = {0: Figure(mask, levels[index] if levels else 0.8)}
        yield geometry.solve(View(disparity, figures, thumb=thumb, step=step))
