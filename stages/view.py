"""Ways to look at a frame: the result, beside its source, its depth, matte or focus."""

from __future__ import annotations

import cv2
import numpy as np

from .cues import BLUR_LINES
from .frame import Frame
from .outline import full_layers

SHARP_RADIUS = 2.0
"""Peaking marks what is blurred by less than this, in pixels at 1080 lines."""

FOCUS_MARGIN = 0.05
"""The matte view is white this far beyond the sharp zone, in disparity, and black twice as far."""

PEAKING_COLOUR = np.array([0.15, 1.0, 0.25], np.float32)

UNRENDERED = ("depth", "disparity", "matte")
"""The views that need no render. `disparity` is the map's values, for export."""


def view(frame: Frame, name: str) -> Frame:
    """Replace the rendered image with a view of it."""
    draw = {
        "split": _split,
        "depth": _depth,
        "matte": _matte,
        "peaking": _peaking,
        "disparity": _disparity,
    }[name]
    frame.image = draw(frame)
    return frame


def _disparity(frame: Frame) -> np.ndarray:
    return full_layers(frame).main_surface()


def _matte(frame: Frame) -> np.ndarray:
    """How much of each pixel is at the focus, in white."""

    def at_focus(disparity: np.ndarray) -> np.ndarray:
        beyond = np.abs(disparity - frame.lens.focus) - frame.lens.sharp_zone
        return (2 - beyond / FOCUS_MARGIN).clip(0, 1).astype(np.float32)

    return cv2.cvtColor(full_layers(frame).blend(at_focus), cv2.COLOR_GRAY2RGB)


def _split(frame: Frame) -> np.ndarray:
    assert frame.image is not None
    image = frame.picture.rgb()
    middle = image.shape[1] // 2
    image[:, middle:] = frame.image[:, middle:]
    image[:, middle] = 1.0
    return image


def _depth(frame: Frame) -> np.ndarray:
    levels = np.rint(_disparity(frame).clip(0, 1) * 255).astype(np.uint8)
    return cv2.applyColorMap(levels, cv2.COLORMAP_INFERNO)[..., ::-1] / np.float32(255)


def _peaking(frame: Frame) -> np.ndarray:
    """Outline the detail that is in focus, as a camera's monitor does, over a faint tint."""
    assert frame.image is not None
    source = frame.picture.rgb()
    distance = np.abs(_disparity(frame) - frame.lens.focus) - frame.lens.sharp_zone
    sharp = (SHARP_RADIUS - frame.lens.blur * distance).clip(0, 1)
    grey = cv2.cvtColor(source, cv2.COLOR_RGB2GRAY)
    slope = cv2.magnitude(cv2.Sobel(grey, cv2.CV_32F, 1, 0), cv2.Sobel(grey, cv2.CV_32F, 0, 1))
    # A larger picture spreads the same edge over more pixels.
    slope *= (min(grey.shape) / BLUR_LINES) ** 0.5
    mark = (sharp * (slope * 5 - 0.4).clip(0.1, 1))[..., None]
    return (frame.image + mark * (PEAKING_COLOUR - frame.image)).astype(np.float32)
