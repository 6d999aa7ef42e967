"""Follow one subject from frame to frame, and read its distance from its own pixels.

Optical flow predicts where the subject went, and its appearance corrects that so that errors do
not add up. While it is hidden nothing is learnt and nothing is read: its box coasts, and a
widening area is searched for it.
"""

from __future__ import annotations

import numpy as np

from .alignment import align, ride_flow
from .appearance import BOX, CENTRAL, MARGIN, SAME_PATTERN, SIDE, Appearance, Patch, correlation
from .rangefinder import Observation, Rangefinder
from .region import SMALLEST_BOX, Region
from .rgbd import EPSILON, Rgbd, centre_and_size
from .search import COAST, search

MEMORY = 0.3
"""Seconds over which the subject's pattern is renewed."""
LAYER_RATE, USUAL_RATE = 0.5, 0.3
"""How fast its layer's tolerance and its usual likelihood follow, in multiples of that rate."""
VELOCITY_RATE, SHIFT_RATE = 2, 2
"""How fast its velocity follows and its box is centred on it again, likewise."""
UNCHANGED = 0.95
"""A correlation above which nothing is learnt, so that a subject that keeps still cannot drift."""

VISIBLE = 0.3
"""The share of the subject that must be in sight for its distance to be read."""
CLEAR_FOR_LOOK, CLEAR_FOR_VELOCITY = 0.6, 0.7
"""The share of it that must be unhidden for its look, and for its velocity, to be learnt."""
CLEAR_FOR_LAYER, CLEAR_FOR_OUTLINE = 0.8, 0.85
"""Likewise for its layer's tolerance, and for its usual likelihood and its box."""
INSIDE_FOR_OUTLINE = 0.97
"""The share of it that must lie in the picture for its box to be fitted to it."""

JUMPED, INSIDE_FOR_JUMP = 0.6, 0.6
"""Its depth may have jumped if under this share seems in sight, yet over this is in the picture."""
JUMP_MISMATCH = 20
"""Lab codes, summed, by which a sample differs from the pattern when it counts half in a jump."""

SHIFT_NOISE, GROWTH_NOISE = 0.05, 0.08
"""The outline's shift in box sizes, and the logarithm of its growth, that the box ignores."""
STRETCH = 1.6
"""The greatest factor by which the subject's outline may widen or narrow its box."""


class Tracker:
    def __init__(self, rgbd: Rgbd, region: Region) -> None:
        self._centre, self._size = centre_and_size(region.box)
        self._size = np.maximum(self._size, SMALLEST_BOX * rgbd.short_side)
        self._velocity = np.zeros(2)
        """Fractions of the picture a second, less the camera's share."""
        patch = Patch.around(rgbd, self._centre, self._size)
        self._look = Appearance(patch, region)
        likelihood = self._look.likelihood(patch)
        self._usual = self._mean(likelihood[BOX])
        """The mean likelihood of the subject's pixels when all are in sight."""
        self._framing = _moments(likelihood)
        """Where the subject sat in the first box, and how much of it it filled."""
        self._weights = self._look.mask
        """The samples that were on the subject and in sight in the last frame."""
        self._stretch = np.ones(2)
        self._outlined = region.outlined
        spot = None if region.point is None else (region.point - self._centre) / self._size
        self._rangefinder = Rangefinder(self._look, spot, region.outlined)
        self._searches = 0
        self.hidden_for = 0.0
        """Seconds since the subject was last seen."""
        self.last = self._rangefinder.read(rgbd, patch, self._centre, self._size)
        """The latest sighting."""

    def update(self, rgbd: Rgbd, seconds: float) -> Observation | None:
        """Follow the subject into the next frame, `seconds` later. None if it is not in sight."""
        seconds = max(seconds, 1e-3)
        before = self._centre + rgbd.camera_step
        coasted = before + self._velocity * seconds * (self.hidden_for < COAST)
        patch, match = None, 0.0
        if not self.hidden_for:
            match = self._move(rgbd, coasted)
            patch = self._confirm(rgbd, match)
        if patch is None:
            self._searches += 1
            found = search(
                rgbd, self._look, self._usual, coasted, self._size, self.hidden_for, self._searches
            )
            if found is None:
                self._centre = coasted
                self.hidden_for += seconds
                return None
            self._centre, patch = found

        likelihood = self._look.likelihood(patch)
        clear = self._mean(patch.inside[BOX] & ~self._look.in_front(patch.depths[BOX]))
        rate = 1 - float(np.exp(-seconds / MEMORY))
        self._weights = self._look.mask * likelihood[BOX]
        layer_rate = LAYER_RATE * rate * (clear > CLEAR_FOR_LAYER)
        self._look.settle(patch.depths[BOX], self._weights, layer_rate)
        if not self.hidden_for and clear > CLEAR_FOR_VELOCITY:
            velocity = (self._centre - before) / seconds
            self._velocity += min(VELOCITY_RATE * rate, 1) * (velocity - self._velocity)
        self.hidden_for, self._searches = 0.0, 0
        self.last = self._rangefinder.read(rgbd, patch, self._centre, self._size)
        if match > UNCHANGED:
            return self.last
        if clear > CLEAR_FOR_LOOK:
            self._look.learn(patch, rate)
        if clear > CLEAR_FOR_OUTLINE:
            self._usual += USUAL_RATE * rate * (self._mean(likelihood[BOX]) - self._usual)
            if self._outlined and self._mean(patch.inside[BOX]) > INSIDE_FOR_OUTLINE:
                self._reframe(rgbd, likelihood, rate)
        return self.last

    def _move(self, rgbd: Rgbd, guess: np.ndarray) -> float:
        """Take the box to where the subject went, and return the pattern's correlation there."""
        centre = guess
        if ridden := ride_flow(rgbd, self._look, self._weights, self._centre, guess, self._size):
            centre, growth = ridden
            self._resize(rgbd, growth)
        self._centre, match = align(rgbd, self._look, self._usual, centre, self._size)
        return match

    def _reframe(self, rgbd: Rgbd, likelihood: np.ndarray, rate: float) -> None:
        """Ease the box back round the subject, whose pattern slides off it as it turns."""
        (middle, spread), (first_middle, first_spread) = _moments(likelihood), self._framing
        # Small differences are noise, and chasing them would walk the box across a wide surface.
        shift = SHIFT_RATE * rate * _beyond(middle - first_middle, SHIFT_NOISE)
        growth = np.exp(rate * _beyond(np.log(spread / first_spread), GROWTH_NOISE))
        # Nothing but the flow may change the box by much, or it would spread over a crowd.
        stretch = np.clip(self._stretch * growth, 1 / STRETCH, STRETCH)
        growth, self._stretch = stretch / self._stretch, stretch
        self._centre = self._centre + shift * self._size
        self._resize(rgbd, growth)
        self._look.reframe(shift, growth)

    def _confirm(self, rgbd: Rgbd, match: float) -> Patch | None:
        """The box's patch, if enough of the subject is in it. Follows a jump of its whole depth."""
        look, patch = self._look, Patch.around(rgbd, self._centre, self._size)
        visible = self._mean(look.likelihood(patch)[BOX]) / self._usual
        if visible < JUMPED and match > 0 and self._mean(patch.inside[BOX]) > INSIDE_FOR_JUMP:
            weights = look.mask * CENTRAL * patch.inside[BOX]
            if correlation(patch.lab[BOX], look.pattern, weights)[0, 0] > SAME_PATTERN:
                difference = np.abs(patch.lab[BOX] - look.pattern).sum(-1)
                weights = weights / (1 + (difference / JUMP_MISMATCH) ** 2)
                look.settle(patch.depths[BOX], weights, 0.0)
                return patch
        return patch if visible > VISIBLE else None

    def _mean(self, values: np.ndarray) -> float:
        """The mean over the subject's own samples."""
        return max(float((values * self._look.mask).sum() / self._look.mask.sum()), 1e-3)

    def _resize(self, rgbd: Rgbd, factor: np.ndarray) -> None:
        self._size = np.clip(self._size * factor, SMALLEST_BOX * rgbd.short_side, 1.0)


def _beyond(values: np.ndarray, dead_band: float) -> np.ndarray:
    return values - np.clip(values, -dead_band, dead_band)


def _moments(likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and deviation of the likely samples in and just round the box, in box sizes."""
    rim = MARGIN // 2
    near_box = likelihood[rim:-rim, rim:-rim] ** 2 + EPSILON
    places = (np.arange(len(near_box)) - (len(near_box) - 1) / 2) / SIDE
    profiles = np.stack([near_box.sum(0), near_box.sum(1)]) / near_box.sum()
    mean = profiles @ places
    return mean, np.sqrt(profiles @ places**2 - mean**2 + 1 / SIDE**2)
