"""When each frame of the output is shown, and which part of the source's sound goes with it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ....models.errors import InputError
from ..formats import Container
from ..read.clip import Clip
from ..read.timestamps import CLOCK_JUMP, MPEG_STREAMS, rising


@dataclass(frozen=True)
class Clock:
    time_base: Fraction
    ticks: np.ndarray
    """Output times of the frames in the range, and of its end."""
    shift: Fraction
    """Seconds by which the output's times are earlier than the source's."""
    begin: Fraction | None
    """The source time before which sound is cut; None keeps it all."""
    end: Fraction | None

    def in_base(self, time_base: Fraction) -> np.ndarray:
        """`ticks` in the time base that a muxer insists on."""
        return rising(np.rint(self.ticks * float(self.time_base / time_base)).astype(np.int64))


def make_clock(clip: Clip, start: int, stop: int, container: Container) -> Clock:
    """A render from the first frame keeps the source's times. A later start begins at zero."""
    base, ticks = clip.timeline.time_base, clip.timeline.ticks[start : stop + 1]
    first, last = int(ticks[0]) * base, int(ticks[-1]) * base
    # A broadcast clock reads hours, which other containers would play as hours of black.
    far_clock = (
        clip.container in MPEG_STREAMS and container.muxer != "mpegts" and first > CLOCK_JUMP
    )
    from_zero = (
        start > 0 or first < 0 or far_clock or not container.timed or container.muxer == "gif"
    )
    shift = first if from_zero else Fraction(0)
    ticks = ticks - ticks[0] if from_zero else ticks

    period = 1 / clip.rate
    rounded = base == Fraction(1, 1000) and container.muxer not in ("matroska", "webm")
    if not clip.variable_rate and (rounded or not container.timed):
        # Matroska's milliseconds would make a steady 23.976 look variable to an editor.
        lead = int(ticks[0]) * base
        base = Fraction(1, clip.rate.numerator * (1000 if lead else 1))
        if not container.timed:
            base = period
        ticks = round(lead / base) + np.arange(len(ticks)) * int(period / base)
    elif container.muxer == "mxf":
        raise InputError(f"{clip.path} has a variable frame rate, which MXF cannot hold; use .mov")
    elif container.muxer == "avi" and clip.container != "avi":
        # AVI fills the time between frames with empty ones, so its clock must be coarse.
        ticks, base = rising(np.rint(ticks * float(base * 600)).astype(np.int64)), Fraction(1, 600)
    return Clock(
        base, ticks, shift, first if from_zero else None, last if stop < clip.frames else None
    )
