"""Ways to look at a frame: the result, beside its source, its depth, or what is in focus."""

from __future__ import annotations

from collections.abc import Iterator

import cv2
import numpy as np

from ..models.matting.enlarge import enlarge
from .cues import BLUR_LINES
from .frame import Frame

SHARP_RADIUS = 2.0
"""Peaking marks what is blurred by less than this, in pixels at 1080 lines."""

PEAKING_COLOUR = np.array([0.15, 1.0, 0.25], np.float32)


UNRENDERED = ("depth", "disparity")
"""The views that need no render: the map in colour, and its values as the renderer sees them."""


def view(frames: Iterator[Frame], name: str) -> Iterator[Frame]:
    """Replace each rendered image with a view of it."""
    draw = {"split": _split, "depth": _depth, "peaking": _peaking, "disparity": _disparity}[name]
    for frame in frames:
        frame.image = draw(frame)
        yield frame


def _disparity(frame: Frame) -> np.ndarray:
    return _full_disparity(frame, frame.picture.rgb())


def _full_disparity(frame: Frame, source: np.ndarray) -> np.ndarray:
    assert frame.disparity is not None
    return enlarge(frame.disparity, source, fringe=not frame.given)


def _split(frame: Frame) -> np.ndarray:
    assert frame.image is not None
    image = frame.picture.rgb()
    middle = image.shape[1] // 2
    image[:, middle:] = frame.image[:, middle:]
    image[:, middle] = 1.0
    return image


def _depth(frame: Frame) -> np.ndarray:
    levels = np.rint(_full_disparity(frame, frame.picture.rgb()).clip(0, 1) * 255).astype(np.uint8)
    return cv2.applyColorMap(levels, cv2.COLORMAP_INFERNO)[..., ::-1] / np.float32(255)


def _peaking(frame: Frame) -> np.ndarray:
    """Outline the detail that is in focus, as a camera's monitor does, over a faint tint."""
    assert frame.image is not None
    source = frame.picture.rgb()
    distance = np.abs(_full_disparity(frame, source) - frame.focus) - frame.sharp_zone
    sharp = (SHARP_RADIUS - frame.blur * distance).clip(0, 1)
    grey = cv2.cvtColor(source, cv2.COLOR_RGB2GRAY)
    slope = cv2.magnitude(cv2.Sobel(grey, cv2.CV_32F, 1, 0), cv2.Sobel(grey, cv2.CV_32F, 0, 1))
    # A larger picture spreads the same edge over more pixels.
    slope *= (min(grey.shape) / BLUR_LINES) ** 0.5
    mark = (sharp * (slope * 5 - 0.4).clip(0.1, 1))[..., None]
    return (frame.image + mark * (PEAKING_COLOUR - frame.image)).astype(np.float32)
