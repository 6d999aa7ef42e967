"""Follow one subject from frame to frame, and read its distance from its own pixels.

Optical flow predicts where the subject went, and its appearance corrects that so that errors do
not add up. While it is hidden nothing is learnt and nothing is read: its box coasts, and a
widening area is searched for it.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from .appearance import AROUND, BOX, MARGIN, SIDE, Appearance, Patch, correlation, coverage
from .region import WHOLE, Region, depth_range, interior
from .rgbd import Box, Rgbd, box_around, centre_and_size, clip_box, quantiles, sample_places

MEMORY = 0.3
"""Seconds over which the subject's pattern is renewed."""

VISIBLE = 0.3
"""The share of the subject that must be in sight for its distance to be read."""

SAME_PATTERN = 0.75
"""A correlation that settles the matter, whatever the depth map says."""

UNCHANGED = 0.95
"""A correlation above which nothing is learnt, so that a subject that keeps still cannot drift."""

STRETCH = 1.6
"""The most that the subject's outline may widen or narrow its box."""

COAST = 1.5
"""Seconds for which a hidden subject is taken to keep its course."""

DRIFT = 0.12
"""How far a hidden subject's disparity may change in a second."""

_SCATTER = np.array([0.7548777, 0.5698403])
"""Multiples of this, modulo 1, cover a square evenly."""
_X, _Y = np.meshgrid(*sample_places((-0.5, -0.5, 0.5, 0.5), (SIDE, SIDE)))
_OFFSETS = np.stack([_X, _Y], axis=-1)
"""Each sample's place in the box, from its centre, in box sizes."""
_CENTRAL = np.exp(-2.5 * (_X**2 + _Y**2))


@dataclass(frozen=True)
class Observation:
    box: Box
    disparity: float
    farthest: float
    nearest: float


class Tracker:
    def __init__(self, scene: Rgbd, subject: Region) -> None:
        self._centre, self._size = centre_and_size(subject.box)
        self._size = np.maximum(self._size, 0.02 * scene.short_side)
        self._spot = None if subject.point is None else (subject.point - self._centre) / self._size
        self._velocity = np.zeros(2)
        """Fractions of the picture a second, less the camera's share."""
        patch = self._patch(scene)
        self._look = Appearance(patch, subject)
        likelihood = self._look.likelihood(patch)
        self._usual = self._mean(likelihood[BOX])
        """The mean likelihood of the subject's pixels when all are in sight."""
        self._framing = _moments(likelihood)
        """Where the subject sat in the first box, and how much of it it filled."""
        self._weights = self._look.mask
        """The samples that were on the subject and in sight in the last frame."""
        self._stretch = np.ones(2)
        self._whole: tuple[float, float] = (0.0, 0.0)
        """How far the whole thing reaches behind and in front of the disparity that is read."""
        self._readings = 0
        self._outlined = subject.outlined
        self._searches = 0
        self.hidden_for = 0.0
        """Seconds since the subject was last seen."""
        self.last = self._read(scene, patch)
        """The latest sighting."""

    def update(self, scene: Rgbd, seconds: float) -> Observation | None:
        """Follow the subject into the next frame, `seconds` later. None if it is not in sight."""
        seconds = max(seconds, 1e-3)
        before = self._centre + scene.camera_step
        coasted = before + self._velocity * seconds * (self.hidden_for < COAST)
        patch, match = None, 0.0
        if not self.hidden_for:
            self._ride_flow(scene, coasted)
            match = self._align(scene)
            patch = self._confirm(scene, match)
        if patch is None:
            self._centre = coasted
            patch = self._search(scene)
        if patch is None:
            self._centre = coasted
            self.hidden_for += seconds
            return None

        likelihood = self._look.likelihood(patch)
        clear = self._mean(patch.inside[BOX] & ~self._look.in_front(patch.depths[BOX]))
        rate = 1 - float(np.exp(-seconds / MEMORY))
        self._weights = self._look.mask * likelihood[BOX]
        self._look.settle(patch.depths[BOX], self._weights, 0.5 * rate * (clear > 0.8))
        if not self.hidden_for and clear > 0.7:
            velocity = (self._centre - before) / seconds
            self._velocity += min(2 * rate, 1) * (velocity - self._velocity)
        self.hidden_for, self._searches = 0.0, 0
        self.last = self._read(scene, patch)
        if match > UNCHANGED:
            return self.last
        if clear > 0.6:
            self._look.learn(patch, rate)
        if clear > 0.85:
            self._usual += 0.3 * rate * (self._mean(likelihood[BOX]) - self._usual)
        if self._outlined and self._mean(patch.inside[BOX]) > 0.97 and clear > 0.85:
            self._reframe(scene, likelihood, rate)
        return self.last

    def _reframe(self, scene: Rgbd, likelihood: np.ndarray, rate: float) -> None:
        """Ease the box back round the subject, whose pattern slides off it as it turns."""
        (middle, spread), (first_middle, first_spread) = _moments(likelihood), self._framing
        # Small differences are noise, and chasing them would walk the box across a wide surface.
        shift = 2 * rate * _beyond(middle - first_middle, 0.05)
        growth = np.exp(rate * _beyond(np.log(spread / first_spread), 0.08))
        # Nothing but the flow may change the box by much, or it would spread over a crowd.
        stretch = np.clip(self._stretch * growth, 1 / STRETCH, STRETCH)
        growth, self._stretch = stretch / self._stretch, stretch
        self._centre = self._centre + shift * self._size
        self._resize(scene, growth)
        self._look.reframe(shift, growth)

    def _ride_flow(self, scene: Rgbd, guess: np.ndarray) -> None:
        """Move and scale the box as the subject's pixels moved."""
        start = self._centre
        self._centre = guess
        # The flow is stored where pixels arrive, so it is read at a guess that it then improves.
        for last_pass in (False, True):
            box = box_around(self._centre, self._size)
            steps, confidence = scene.steps(box, (SIDE, SIDE))
            in_layer = self._look.in_layer(scene.depths(box, (SIDE, SIDE)))
            weights = self._weights * _CENTRAL * confidence * (in_layer + 0.02)
            if weights.sum() < 0.05 * (self._weights * _CENTRAL).sum():
                self._centre = guess
                return
            step = np.array([quantiles(steps[..., axis], weights, (0.5,))[0] for axis in (0, 1)])
            self._centre = start + step
            if last_pass:
                rest = (steps - step) / self._size
                weights = weights / (1 + (rest**2).sum(-1) / 0.03**2)
                arms = _OFFSETS - np.tensordot(weights, _OFFSETS, 2) / weights.sum()
                leverage = (weights * (arms**2).sum(-1)).sum() + 1e-6
                growth = (weights * (arms * rest).sum(-1)).sum() / leverage
                self._resize(scene, 1 + np.clip(growth, -0.1, 0.1))

    def _align(self, scene: Rgbd) -> float:
        """Shift the box to the best match close by, and return the pattern's correlation there."""
        look, patch = self._look, self._patch(scene)
        hidden = look.in_front(patch.depths) | ~patch.inside
        match = correlation(patch.lab, look.pattern, look.mask * _CENTRAL * (1.01 - hidden[BOX]))
        # What is hidden speaks neither for a place nor against it, or an occluder would push the
        # box along in front of it.
        likelihood = np.where(hidden, 0.7 * self._usual, look.likelihood(patch))
        fill = coverage(likelihood, look.mask) / self._usual
        x, y = _shifts(match)
        score = match + fill - 2.0 * (x**2 + y[:, None] ** 2)
        _, _, _, (column, row) = cv2.minMaxLoc(score)
        fine = match if match[row, column] > SAME_PATTERN else score
        between = np.array([_vertex(fine[row], column), _vertex(fine[:, column], row)]) / SIDE
        self._centre = self._centre + np.add((x[column], y[row]), between) * self._size
        return float(match[row, column])

    def _search(self, scene: Rgbd) -> Patch | None:
        """Look farther afield. If the subject is found, move there and return its patch."""
        self._searches += 1
        brief = self.hidden_for < COAST
        turn, skipped = divmod(self._searches, 2 if brief else 3)
        if skipped and self._searches > 3:
            return None
        reach = 0.6 * self._size + (0.1 + 0.35 * self.hidden_for) * scene.short_side
        margin = np.minimum(np.ceil(reach / self._size * SIDE), 2.5 * SIDE).astype(int)
        shape = SIDE + 2 * margin
        extent = self._size * shape / SIDE
        # Turn about, search where it should be (or the side at which it left), and everywhere.
        middle, whole = centre_and_size(scene.window)
        play = np.maximum(whole + self._size - extent, 0) / 2
        centre = np.clip(self._centre, middle - play, middle + play)
        if not brief and turn % 2:
            centre = middle + play * (2 * (turn // 2 * _SCATTER % 1) - 1)
        patch = Patch.cut(scene, box_around(centre, extent), (int(shape[0]), int(shape[1])))

        look = self._look
        match = np.maximum(
            correlation(patch.lab, look.pattern, look.mask * _CENTRAL),
            correlation(patch.lab, look.first_look[0], look.first_look[1] * _CENTRAL),
        )
        slack = min(DRIFT * self.hidden_for, DRIFT)
        in_colour = look.in_colour(patch) / self._usual
        colour = coverage(in_colour, look.mask)
        fill = np.minimum(coverage(in_colour * look.in_layer(patch.depths, slack), look.mask), 1)
        x, y = _shifts(match)
        x, y = centre[0] + x * self._size[0], centre[1] + y * self._size[1]
        across, down = (x - self._centre[0]) / reach[0], (y - self._centre[1]) / reach[1]
        astray = np.hypot(across, down[:, None])
        # Soon after and near its course, colour and depth are proof enough. Later, or at another
        # depth, only the pattern tells the subject from its like.
        by_layer = (fill > 0.6) & (match + fill > (0.95 + 0.4 * astray if brief else 1.55))
        by_pattern = (match > SAME_PATTERN + 0.1) & (colour > 0.7) & (self.hidden_for > 0.3)
        score = (match + fill + 2 - 0.4 * np.minimum(astray, 2)) * (by_layer | by_pattern)
        _, best, _, (column, row) = cv2.minMaxLoc(score)
        if best <= 0:
            return None
        self._centre = np.array([x[column], y[row]])
        patch = self._patch(scene)
        weights = look.mask * _CENTRAL * look.in_colour(patch)[BOX]
        if by_layer[row, column]:
            weights = weights * look.in_layer(patch.depths[BOX], slack)
        look.settle(patch.depths[BOX], weights, 0.0)
        return patch

    def _confirm(self, scene: Rgbd, match: float) -> Patch | None:
        """The box's patch, if enough of the subject is in it. Follows a jump of its whole depth."""
        look, patch = self._look, self._patch(scene)
        visible = self._mean(look.likelihood(patch)[BOX]) / self._usual
        if visible < 0.6 and match > 0 and self._mean(patch.inside[BOX]) > 0.6:
            weights = look.mask * _CENTRAL * patch.inside[BOX]
            if correlation(patch.lab[BOX], look.pattern, weights)[0, 0] > SAME_PATTERN:
                difference = np.abs(patch.lab[BOX] - look.pattern).sum(-1)
                look.settle(patch.depths[BOX], weights / (1 + (difference / 20) ** 2), 0.0)
                return patch
        return patch if visible > VISIBLE else None

    def _read(self, scene: Rgbd, patch: Patch) -> Observation:
        depths = patch.depths[BOX]
        own = self._look.mask * self._look.likelihood(patch)[BOX]
        farthest, nearest = quantiles(depths, interior(depths, own), WHOLE)
        if self._spot is None:
            weights = own * _CENTRAL
        else:
            away = (_OFFSETS - self._spot) * self._size / scene.short_side
            closeness = 1 / (1 + (away**2).sum(-1) / 0.025**2) ** 3
            weights = self._look.in_layer(depths) * self._look.mask * closeness
        (disparity,) = quantiles(depths, weights, (0.5,))
        if self._outlined:
            # The box may hold only a part of the thing, and all of it must be sharp.
            if self._readings % 4 == 0:
                typical = np.argmax(weights * (np.abs(depths - disparity) < 0.02))
                self._whole = self._reach(scene, _OFFSETS.reshape(-1, 2)[typical], disparity)
            self._readings += 1
            farthest = min(farthest, disparity - self._whole[0])
            nearest = max(nearest, disparity + self._whole[1])
        else:
            farthest, nearest = max(farthest, disparity - 0.02), min(nearest, disparity + 0.02)
        box = clip_box(box_around(self._centre, self._size), (0.0, 0.0, 1.0, 1.0))
        return Observation(box, disparity, min(farthest, disparity), max(nearest, disparity))

    def _reach(self, scene: Rgbd, offset: np.ndarray, level: float) -> tuple[float, float]:
        within = box_around(self._centre, 2.2 * self._size) if self._spot is None else None
        found = depth_range(scene, self._centre + offset * self._size, level, within)
        return (level - found[0], found[1] - level) if found else (0.0, 0.0)

    def _patch(self, scene: Rgbd) -> Patch:
        return Patch.cut(scene, box_around(self._centre, self._size * AROUND[0] / SIDE))

    def _mean(self, values: np.ndarray) -> float:
        """The mean over the subject's own samples."""
        return max(float((values * self._look.mask).sum() / self._look.mask.sum()), 1e-3)

    def _resize(self, scene: Rgbd, factor: np.ndarray) -> None:
        self._size = np.clip(self._size * factor, 0.02 * scene.short_side, 1.0)


def _shifts(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shift, in box sizes, that each column and each row of a map of scores stands for."""
    rows, columns = scores.shape
    return (np.arange(columns) - columns // 2) / SIDE, (np.arange(rows) - rows // 2) / SIDE


def _vertex(scores: np.ndarray, peak: int) -> float:
    """How far from `peak` a parabola through it and its neighbours is highest."""
    if not 0 < peak < len(scores) - 1:
        return 0.0
    left, top, right = scores[peak - 1 : peak + 2]
    return float(np.clip((right - left) / max(2 * (2 * top - left - right), 1e-9), -0.5, 0.5))


def _beyond(values: np.ndarray, dead_band: float) -> np.ndarray:
    return values - np.clip(values, -dead_band, dead_band)


def _moments(likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and deviation of the likely samples in and just round the box, in box sizes."""
    rim = MARGIN // 2
    near_box = likelihood[rim:-rim, rim:-rim] ** 2 + 1e-6
    places = (np.arange(len(near_box)) - (len(near_box) - 1) / 2) / SIDE
    profiles = np.stack([near_box.sum(0), near_box.sum(1)]) / near_box.sum()
    mean = profiles @ places
    return mean, np.sqrt(profiles @ places**2 - mean**2 + 1 / SIDE**2)
