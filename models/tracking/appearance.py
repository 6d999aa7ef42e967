"""What a followed subject looks like, and how well a part of a new frame matches that."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from .region import Region
from .rgbd import EPSILON, Box, Rgbd, box_around, quantiles, sample_places

SIDE = 28
"""Samples across the subject's box, whatever its size and shape, so the cost never varies."""

MARGIN = SIDE // 2
"""Samples of the surroundings on each side of the box."""

AROUND = (SIDE + 2 * MARGIN, SIDE + 2 * MARGIN)
BOX = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
"""Where the box lies in a patch of shape `AROUND`."""

_X, _Y = np.meshgrid(*sample_places((-0.5, -0.5, 0.5, 0.5), (SIDE, SIDE)))
OFFSETS = np.stack([_X, _Y], axis=-1)
"""Each sample's place in the box, from its centre, in box sizes."""
FALL_OFF = 2.5
"""How fast a sample's weight falls away from the centre, per box size squared."""
CENTRAL = np.exp(-FALL_OFF * (_X**2 + _Y**2))
"""Each sample's weight, from 0 to 1."""

FLAT = 3.0
"""Contrast in Lab codes below which a pattern is only noise."""
SAME_PATTERN = 0.75
"""A correlation that settles the matter, whatever the depth map says."""

LAYER_QUANTILES = (0.15, 0.5, 0.85)
"""The quantiles of the subject's disparity that give its layer's back, level and front."""
THINNEST, THICKEST = 0.03, 0.2
"""The least and the most tolerance of a layer, in disparity either side of its level."""
TOLERANCE_GAIN = 1.3
"""Tolerance added for each unit of disparity from the level to the layer's back or front."""
LAYER_EDGE = 2
"""Membership of the layer falls from 1 to 0 at this rate per tolerance, beyond the first."""
IN_FRONT = 1.3
"""Tolerances by which something is nearer than the layer's level when it hides the subject."""

MASK_FLOOR = 1e-4
"""The least weight of a sample in the mask, so that no mask is empty."""
COLOUR_PASSES = 2
"""Times that the first mask is refined by colour."""
TYPICAL = 0.85
"""The share of the subject's mean colour odds from which a colour is wholly its own."""
OWN_PRIOR, WHOLE_PRIOR = 1e-4, 1e-3
"""Shares of a histogram added to a colour's count on the subject, and to its count in all."""
MASK_RATE, OWN_RATE, OTHER_RATE = 0.5, 0.15, 0.5
"""How fast the mask, its colours and those round it are learnt, as shares of the pattern's rate."""

_COLOURS = 8 * 32 * 32
"""Bins of a histogram: the top 3 bits of L, and the top 5 of a and of b."""


@dataclass
class Patch:
    """Part of a frame, resampled so that the subject's box would be `SIDE` samples across."""

    lab: np.ndarray
    bins: np.ndarray
    depths: np.ndarray
    inside: np.ndarray

    @classmethod
    def cut(cls, rgbd: Rgbd, box: Box, shape: tuple[int, int] = AROUND) -> Patch:
        lab = rgbd.colours(box, shape)
        light, a, b = np.moveaxis(lab.astype(np.intp), -1, 0)
        bins = light >> 5 << 10 | a >> 3 << 5 | b >> 3
        centred = lab.astype(np.float32) - 128
        return cls(centred, bins, rgbd.depths(box, shape), rgbd.inside(box, shape))

    @classmethod
    def around(cls, rgbd: Rgbd, centre: np.ndarray, size: np.ndarray) -> Patch:
        """The box of that centre and size, with its surroundings."""
        return cls.cut(rgbd, box_around(centre, size * AROUND[0] / SIDE))


class Appearance:
    """A subject's pattern, outline, colours and layer of depth.

    The pattern pins down a rigid thing, the colours one that bends or turns, and the depth tells
    both from what is behind and what passes in front.
    """

    def __init__(self, patch: Patch, region: Region) -> None:
        depths = patch.depths[BOX]
        layer = (depths >= region.farthest - 1e-3) & (depths <= region.nearest + 1e-3)
        self.mask = (layer & patch.inside[BOX]).astype(np.float32) + np.float32(MASK_FLOOR)
        """How surely each sample of the box is on the subject."""
        self.pattern = patch.lab[BOX].copy()
        self.level = self.tolerance = 0.0
        self.settle(depths, self.mask, 1.0)
        self._own, self._other = self._histograms(patch, self.mask)
        self._odds = self._colour_odds()
        # The ground at the subject's feet is in its layer, and only colour tells them apart.
        for _ in range(COLOUR_PASSES):
            self.mask = layer * self._typical(patch) + np.float32(MASK_FLOOR)
            self._own, self._other = self._histograms(patch, self.mask)
            self._odds = self._colour_odds()
        self.first_look = (self.pattern.copy(), self.mask.copy())

    def in_layer(self, depths: np.ndarray, slack: float = 0.0) -> np.ndarray:
        """From 0 to 1: whether each disparity could be the subject's, had it moved by `slack`."""
        apart = np.abs(depths - self.level) - slack
        return np.clip(1 + LAYER_EDGE - LAYER_EDGE / self.tolerance * apart, 0, 1)

    def in_front(self, depths: np.ndarray) -> np.ndarray:
        return depths > self.level + IN_FRONT * self.tolerance

    def in_colour(self, patch: Patch) -> np.ndarray:
        """From 0 to 1: whether each sample's colour is the subject's or its surroundings'."""
        return self._odds[patch.bins] * patch.inside

    def likelihood(self, patch: Patch) -> np.ndarray:
        return self.in_colour(patch) * self.in_layer(patch.depths)

    def settle(self, depths: np.ndarray, weights: np.ndarray, rate: float) -> None:
        """Move the layer to the samples of the box that have these weights."""
        low, self.level, high = quantiles(depths, weights, LAYER_QUANTILES)
        spread = max(self.level - low, high - self.level)
        tolerance = min(THINNEST + TOLERANCE_GAIN * spread, THICKEST)
        self.tolerance += rate * (tolerance - self.tolerance)

    def learn(self, patch: Patch, rate: float) -> None:
        """Take in a patch centred on the subject, except where something hides it."""
        open_ = patch.inside[BOX] & ~self.in_front(patch.depths[BOX])
        step = np.float32(rate) * open_
        self.pattern += step[..., None] * (patch.lab[BOX] - self.pattern)
        own = self.in_layer(patch.depths[BOX]) * self._typical(patch)
        self.mask += MASK_RATE * step * (own + MASK_FLOOR - self.mask)
        mine, other = self._histograms(patch, self.mask * self.in_layer(patch.depths[BOX]) * open_)
        self._own += OWN_RATE * rate * (mine - self._own)
        self._other += OTHER_RATE * rate * (other - self._other)
        self._odds = self._colour_odds()

    def reframe(self, shift: np.ndarray, growth: np.ndarray) -> None:
        """Keep the pattern on the subject while its box moves by `shift` of its size and grows."""
        offset = shift * SIDE + (1 - growth) * (SIDE - 1) / 2
        to_old = np.column_stack([np.diag(growth), offset])
        flags, border = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, cv2.BORDER_REPLICATE
        self.pattern, self.mask = (
            cv2.warpAffine(each, to_old, (SIDE, SIDE), flags=flags, borderMode=border)
            for each in (self.pattern, self.mask)
        )

    def _typical(self, patch: Patch) -> np.ndarray:
        """From 0 to 1 in the box: whether a colour is as much the subject's as its others are."""
        colour = self.in_colour(patch)[BOX]
        usual = float((colour * self.mask).sum() / self.mask.sum())
        return np.minimum(colour / max(TYPICAL * usual, 1e-3), 1) ** 2

    def _histograms(self, patch: Patch, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        other = patch.inside.astype(np.float32)
        other[BOX] *= np.maximum(1 - self.mask, 1 - self.in_layer(patch.depths[BOX]))
        return _histogram(patch.bins[BOX], own), _histogram(patch.bins, other)

    def _colour_odds(self) -> np.ndarray:
        # A colour seen on neither side is more likely a newcomer's than the subject's.
        return (self._own + OWN_PRIOR) / (self._own + self._other + WHOLE_PRIOR)


def correlation(lab: np.ndarray, pattern: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Normalised cross-correlation of `pattern`, under `weights`, at each place in `lab`."""
    weights = (weights / max(float(weights.sum()), EPSILON)).astype(np.float32)
    centred = pattern - np.tensordot(weights, pattern, 2)
    weighted = centred * weights[..., None]
    product = cv2.matchTemplate(lab, weighted, cv2.TM_CCORR)
    variance = cv2.matchTemplate(np.einsum("ijk,ijk->ij", lab, lab), weights, cv2.TM_CCORR)
    for channel in cv2.split(lab):
        variance -= cv2.matchTemplate(channel, weights, cv2.TM_CCORR) ** 2
    own_variance = float((weighted * centred).sum())
    return product / np.sqrt((np.maximum(variance, 0) + FLAT**2) * (own_variance + FLAT**2))


def coverage(likelihood: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean of `likelihood` under `weights` at each place."""
    weights = (weights / max(float(weights.sum()), EPSILON)).astype(np.float32)
    return cv2.matchTemplate(likelihood.astype(np.float32), weights, cv2.TM_CCORR)


def shifts(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shift, in box sizes, that each column and each row of a map of scores stands for."""
    rows, columns = scores.shape
    return (np.arange(columns) - columns // 2) / SIDE, (np.arange(rows) - rows // 2) / SIDE


def _histogram(bins: np.ndarray, weights: np.ndarray) -> np.ndarray:
    counts = np.bincount(bins.ravel(), weights.ravel(), _COLOURS).astype(np.float32)
    return counts / max(float(counts.sum()), EPSILON)
