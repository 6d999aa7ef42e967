"""Relate each frame to the one before: optical flow, cuts and letterbox bars."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from ..models.motion import cuts, dissolves, flow, letterbox
from .record import Motion, SmallFrame

FIRST_LIKENESS, FIRST_CHANGE = 0.5, 0.1
"""The shares of detail found again, and of pixels recoloured, that a new shot takes as usual."""
CHANGE_RATE = 0.5
"""The share of the way to each frame's change of palette that the usual one moves."""


class _Shot:
    """What is remembered of a shot: its bars, its last usable picture and how fast it changes."""

    def __init__(self, grey: np.ndarray, small: np.ndarray, time: float) -> None:
        self.began = time
        self.window = letterbox.find_window(grey)
        self.last = small
        self.likeness, self.change = FIRST_LIKENESS, FIRST_CHANGE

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
            still = np.zeros((*shape, 2), np.float32), np.ones(shape, np.float32)
            return Motion(False, self.window, *still, still)
        if cuts.is_blank(before):
            return None
        found = flow.match(before, now)
        change = cuts.palette_change(*map(cuts.palette, pictures))
        if cuts.is_cut(found.likeness, self.likeness, change, self.change):
            return None
        self.likeness = min(found.likeness, (self.likeness + found.likeness) / 2)
        self.change += CHANGE_RATE * (change - self.change)
        self.last = small
        fields = [found.flow, found.confidence, *found.onward]
        if found.confidence.shape != shape:
            fields = [letterbox.extend(field, self.window, shape) for field in fields]
        self.window = letterbox.follow_window(self.window, grey)
        return Motion(False, self.window, fields[0], fields[1], (fields[2], fields[3]))


def motion(frames: Iterable[SmallFrame]) -> Iterator[SmallFrame]:
    """Set `frame.motion`. Frames wait here for as long as half a dissolve may take."""
    shot = None
    for frame, dissolved in dissolves.middles(frames, lambda frame: (frame.time, frame.thumb)):
        grey = cv2.cvtColor(frame.thumb, cv2.COLOR_RGB2GRAY)
        small = flow.shrunk(frame.thumb)
        found = shot.step(grey, small) if shot and not dissolved(shot.began) else None
        if found is None:
            shot = _Shot(grey, small, frame.time)
            found = Motion(True, shot.window)
        frame.motion = found
        yield frame
