"""What was seen and heard in a range: all that the choices depend on."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .figures import ShotFigure


@dataclass
class SurveyedShot:
    start: int
    stop: int
    looks: list[tuple[int, int]] = field(default_factory=list)
    """Each frame that the detector saw, and the last one on which nothing had changed since."""
    figures: list[ShotFigure] = field(default_factory=list)


@dataclass
class Survey:
    shots: list[SurveyedShot]
    speech: np.ndarray
    """The chance of a voice on each tick, from the first shot's start."""
    levels: np.ndarray
    """(ticks, bands): the sound's power in bels from full scale, down to -14."""
