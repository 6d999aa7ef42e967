"""What a followed subject looks like, and how well a part of a new frame matches that."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from .region import Region
from .rgbd import Box, Rgbd, quantiles

SIDE = 28
"""Samples across the subject's box, whatever its size and shape, so the cost never varies."""

MARGIN = SIDE // 2
"""Samples of the surroundings on each side of the box."""

AROUND = (SIDE + 2 * MARGIN, SIDE + 2 * MARGIN)
BOX = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
"""Where the box lies in a patch of shape `AROUND`."""

_COLOURS = 8 * 32 * 32
_FLAT = 3.0
"""Contrast in Lab codes below which a pattern is only noise."""


@dataclass
class Patch:
    """Part of a frame, resampled so that the subject's box would be `SIDE` samples across."""

    lab: np.ndarray
    bins: np.ndarray
    depths: np.ndarray
    inside: np.ndarray

    @classmethod
    def cut(cls, scene: Rgbd, box: Box, shape: tuple[int, int] = AROUND) -> Patch:
        lab = scene.colours(box, shape)
        light, a, b = np.moveaxis(lab.astype(np.intp), -1, 0)
        bins = light >> 5 << 10 | a >> 3 << 5 | b >> 3
        centred = lab.astype(np.float32) - 128
        return cls(centred, bins, scene.depths(box, shape), scene.inside(box, shape))


class Appearance:
    """A subject's pattern, outline, colours and layer of depth.

    The pattern pins down a rigid thing, the colours one that bends or turns, and the depth tells
    both from what is behind and what passes in front.
    """

    def __init__(self, patch: Patch, subject: Region) -> None:
        depths = patch.depths[BOX]
        layer = (depths >= subject.farthest - 1e-3) & (depths <= subject.nearest + 1e-3)
        self.mask = (layer & patch.inside[BOX]).astype(np.float32) + np.float32(1e-4)
        """How surely each sample of the box is on the subject."""
        self.pattern = patch.lab[BOX].copy()
        self.level = self.tolerance = 0.0
        self.settle(depths, self.mask, 1.0)
        self._own, self._other = self._histograms(patch, self.mask)
        self._odds = self._colour_odds()
        # The ground at the subject's feet is in its layer, and only colour tells them apart.
        for _ in range(2):
            self.mask = layer * self._typical(patch) + np.float32(1e-4)
            self._own, self._other = self._histograms(patch, self.mask)
            self._odds = self._colour_odds()
        self.first_look = (self.pattern.copy(), self.mask.copy())

    def in_layer(self, depths: np.ndarray, slack: float = 0.0) -> np.ndarray:
        """From 0 to 1: whether each disparity could be the subject's, had it moved by `slack`."""
        return np.clip(3 - 2 / self.tolerance * (np.abs(depths - self.level) - slack), 0, 1)

    def in_front(self, depths: np.ndarray) -> np.ndarray:
        return depths > self.level + 1.3 * self.tolerance

    def in_colour(self, patch: Patch) -> np.ndarray:
        """From 0 to 1: whether each sample's colour is the subject's or its surroundings'."""
        return self._odds[patch.bins] * patch.inside

    def likelihood(self, patch: Patch) -> np.ndarray:
        return self.in_colour(patch) * self.in_layer(patch.depths)

    def settle(self, depths: np.ndarray, weights: np.ndarray, rate: float) -> None:
        """Move the layer to the samples of the box that have these weights."""
        low, self.level, high = quantiles(depths, weights, (0.15, 0.5, 0.85))
        tolerance = min(0.03 + 1.3 * max(self.level - low, high - self.level), 0.2)
        self.tolerance += rate * (tolerance - self.tolerance)

    def learn(self, patch: Patch, rate: float) -> None:
        """Take in a patch centred on the subject, except where something hides it."""
        open_ = patch.inside[BOX] & ~self.in_front(patch.depths[BOX])
        step = np.float32(rate) * open_
        self.pattern += step[..., None] * (patch.lab[BOX] - self.pattern)
        own = self.in_layer(patch.depths[BOX]) * self._typical(patch)
        self.mask += 0.5 * step * (own + 1e-4 - self.mask)
        mine, other = self._histograms(patch, self.mask * self.in_layer(patch.depths[BOX]) * open_)
        self._own += 0.15 * rate * (mine - self._own)
        self._other += 0.5 * rate * (other - self._other)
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
        return np.minimum(colour / max(0.85 * usual, 1e-3), 1) ** 2

    def _histograms(self, patch: Patch, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        other = patch.inside.astype(np.float32)
        other[BOX] *= np.maximum(1 - self.mask, 1 - self.in_layer(patch.depths[BOX]))
        return _histogram(patch.bins[BOX], own), _histogram(patch.bins, other)

    def _colour_odds(self) -> np.ndarray:
        # A colour seen on neither side is more likely a newcomer's than the subject's.
        return (self._own + 1e-4) / (self._own + self._other + 1e-3)


def correlation(lab: np.ndarray, pattern: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Normalised cross-correlation of `pattern`, under `weights`, at each place in `lab`."""
    weights = (weights / max(float(weights.sum()), 1e-6)).astype(np.float32)
    centred = pattern - np.tensordot(weights, pattern, 2)
    weighted = centred * weights[..., None]
    product = cv2.matchTemplate(lab, weighted, cv2.TM_CCORR)
    variance = cv2.matchTemplate(np.einsum("ijk,ijk->ij", lab, lab), weights, cv2.TM_CCORR)
    for channel in cv2.split(lab):
        variance -= cv2.matchTemplate(channel, weights, cv2.TM_CCORR) ** 2
    own_variance = float((weighted * centred).sum())
    return product / np.sqrt((np.maximum(variance, 0) + _FLAT**2) * (own_variance + _FLAT**2))


def coverage(likelihood: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean of `likelihood` under `weights` at each place."""
    weights = (weights / max(float(weights.sum()), 1e-6)).astype(np.float32)
    return cv2.matchTemplate(likelihood.astype(np.float32), weights, cv2.TM_CCORR)


def _histogram(bins: np.ndarray, weights: np.ndarray) -> np.ndarray:
    counts = np.bincount(bins.ravel(), weights.ravel(), _COLOURS).astype(np.float32)
    return counts / max(float(counts.sum()), 1e-6)
