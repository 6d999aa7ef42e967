"""Read a followed subject's distance, and how deep it is, from its own pixels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .appearance import BOX, CENTRAL, OFFSETS, Appearance, Patch
from .bodies import WHOLE, depth_range, interior
from .rgbd import Box, Rgbd, box_around, clip_box, quantiles

SPOT_RADIUS, SPOT_POWER = 0.025, 3
"""At so many short sides from a given point, a sample's weight has halved so many times."""

MEASURE_EVERY = 4
"""Readings from one measurement of the whole thing's depth to the next."""
SEED_WITHIN = 0.02
"""Disparity within which the sample that it starts from agrees with the reading."""
WHOLE_WITHIN = 2.2
"""Side, in box sizes, of the area to which the whole thing is kept if no point was given."""

PATCH_REACH = 0.02
"""The most disparity that a patch of floor or wall reaches behind and in front of the reading."""


@dataclass(frozen=True)
class Observation:
    box: Box
    disparity: float
    farthest: float
    nearest: float


class Rangefinder:
    def __init__(self, look: Appearance, spot: np.ndarray | None, outlined: bool) -> None:
        """`spot` is the point to read, if one was given, in box sizes from the box's centre."""
        self._look, self._spot, self._outlined = look, spot, outlined
        self._whole: tuple[float, float] = (0.0, 0.0)
        """How far the whole thing reaches behind and in front of the disparity that is read."""
        self._readings = 0

    def read(self, rgbd: Rgbd, patch: Patch, centre: np.ndarray, size: np.ndarray) -> Observation:
        depths = patch.depths[BOX]
        own = self._look.mask * self._look.likelihood(patch)[BOX]
        farthest, nearest = quantiles(depths, interior(depths, own), WHOLE)
        if self._spot is None:
            weights = own * CENTRAL
        else:
            away = (OFFSETS - self._spot) * size / rgbd.short_side
            closeness = 1 / (1 + (away**2).sum(-1) / SPOT_RADIUS**2) ** SPOT_POWER
            weights = self._look.in_layer(depths) * self._look.mask * closeness
        (disparity,) = quantiles(depths, weights, (0.5,))
        if self._outlined:
            # The box may hold only a part of the thing, and all of it must be sharp.
            if self._readings % MEASURE_EVERY == 0:
                typical = np.argmax(weights * (np.abs(depths - disparity) < SEED_WITHIN))
                seed = centre + OFFSETS.reshape(-1, 2)[typical] * size
                within = box_around(centre, WHOLE_WITHIN * size) if self._spot is None else None
                found = depth_range(rgbd, seed, disparity, within)
                self._whole = (disparity - found[0], found[1] - disparity) if found else (0.0, 0.0)
            self._readings += 1
            farthest = min(farthest, disparity - self._whole[0])
            nearest = max(nearest, disparity + self._whole[1])
        else:
            farthest = max(farthest, disparity - PATCH_REACH)
            nearest = min(nearest, disparity + PATCH_REACH)
        box = clip_box(box_around(centre, size), (0.0, 0.0, 1.0, 1.0))
        return Observation(box, disparity, min(farthest, disparity), max(nearest, disparity))
