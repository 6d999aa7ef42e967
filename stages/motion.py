"""Relate each frame to the one before: optical flow, cuts and letterbox bars."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from ..models.motion import cuts, flow, letterbox
from .frame import Frame, Motion

FLOW_PIXELS = 320 * 180


def _flow_size(thumb: np.ndarray) -> tuple[int, int]:
    height, width = thumb.shape[:2]
    scale = min(1.0, (FLOW_PIXELS / (height * width)) ** 0.5)
    return max(round(width * scale), flow.SMALLEST), max(round(height * scale), flow.SMALLEST)


class _Shot:
    """What is remembered of a shot: its bars, its last usable picture and how fast it changes."""

    def __init__(self, grey: np.ndarray, small: np.ndarray) -> None:
        self.window = letterbox.find_window(grey)
        self.last = small
        self.likeness, self.change = 0.5, 0.1

    def _picture(self, small: np.ndarray) -> np.ndarray:
        part = small[letterbox.inside(self.window, small.shape)]
        return np.ascontiguousarray(part) if min(part.shape[:2]) >= flow.SMALLEST else small

    def step(self, grey: np.ndarray, small: np.ndarray) -> Motion | None:
        """The motion into the next frame, or None if that starts another shot."""
        shape = small.shape[:2]
        if shape != self.last.shape[:2]:
            return None
        pictures = self._picture(self.last), self._picture(small)
        before, now = (cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY) for picture in pictures)
        if cuts.is_blank(now):
            # Hold still through a white-out or a dip to black, and compare across it afterwards.
            still = np.zeros((*shape, 2), np.float32)
            return Motion(False, self.window, still, np.ones(shape, np.float32))
        if cuts.is_blank(before):
            return None
        found = flow.match(before, now)
        change = cuts.palette_change(*map(cuts.palette, pictures))
        if cuts.is_cut(found.likeness, self.likeness, change, self.change):
            return None
        self.likeness = min(found.likeness, (self.likeness + found.likeness) / 2)
        self.change += 0.5 * (change - self.change)
        self.last = small
        steps, confidence = found.flow, found.confidence
        if confidence.shape != shape:
            steps, confidence = (
                letterbox.extend(x, self.window, shape) for x in (steps, confidence)
            )
        self.window = letterbox.follow_window(self.window, grey)
        return Motion(False, self.window, steps, confidence)


def motion(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Set `frame.motion`."""
    shot = None
    for frame in frames:
        grey = cv2.cvtColor(frame.thumb, cv2.COLOR_RGB2GRAY)
        small = cv2.resize(frame.thumb, _flow_size(frame.thumb), interpolation=cv2.INTER_AREA)
        frame.motion = shot.step(grey, small) if shot else None
        if frame.motion is None:
            shot = _Shot(grey, small)
            frame.motion = Motion(True, shot.window)
        yield frame
