"""The thin lens: how much a real camera blurs, and how its focus ring moves."""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise


def blur_of_f_stop(
    f_number: float, focal_length: float, near: float, far: float, focus: float
) -> float:
    """The blur circle's radius on the sensor at a disparity difference of 1, in millimetres.

    `focal_length` is in millimetres. Disparity runs linearly in 1 / distance from `far` at 0 to
    `near` at 1, both in metres, and the lens is focused at disparity `focus`.
    """
    # Work in reciprocal millimetres, in which defocus is linear.
    span = (1 / near - 1 / far) / 1000
    focused = 1 / far / 1000 + focus * span
    # The closer the focus, the farther the lens stands from the sensor.
    image_distance = focal_length / (1 - focal_length * focused)
    pupil_radius = focal_length / f_number / 2
    return pupil_radius * image_distance * span


class DampedRing:
    """A focus ring on a critically damped spring: it never overshoots a step."""

    def __init__(self, position: float, lag: float) -> None:
        """`lag` is how many seconds the ring trails a goal that moves at a constant speed."""
        self.position = position
        self._speed = 0.0
        self._rate = 2 / lag

    def advance(self, goal: float, seconds: float) -> float:
        """Move toward `goal`. This is the exact solution, so the frame rate does not matter."""
        offset = self.position - goal
        drive = self._speed + self._rate * offset
        decay = math.exp(-self._rate * seconds)
        self.position = goal + (offset + drive * seconds) * decay
        self._speed = (self._speed - self._rate * drive * seconds) * decay
        return self.position


class Pace:
    """How fast a noisy reading is really changing, so that a lens can lead it.

    It is the least of the slopes over three spans in a row, and zero unless all run the same way.
    Noise and sudden steps therefore have none.
    """

    SPAN = 0.12
    """Seconds."""

    def __init__(self, value: float) -> None:
        self._time = 0.0
        self._past = deque([(0.0, value)], maxlen=512)

    def advance(self, value: float, seconds: float) -> float:
        self._time += seconds
        self._past.append((self._time, value))
        marks = [self._past[-1]]
        for time, earlier in reversed(self._past):
            if marks[-1][0] - time >= self.SPAN - 1e-6:
                marks.append((time, earlier))
                if len(marks) == 4:
                    slopes = [(a[1] - b[1]) / (a[0] - b[0]) for a, b in pairwise(marks)]
                    return max(min(slopes), 0.0) + min(max(slopes), 0.0)
        return 0.0
