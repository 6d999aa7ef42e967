"""A small disparity map as full-size layers, mixed along its edges."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from .cutout import freed_colour
from .edges import (
    Edges,
    clear_of,
    depth_edges,
    mix,
    no_edges,
    square,
    subject_and_ground,
    with_subjects,
)
from .enlarge import enlarge
from .opacity import Opacity
from .shrink import shrink, small_size

LEAST_GAP = 0.01
"""Two sides that are closer than this in disparity are one surface."""


class Mixed(NamedTuple):
    """The pixels that hold two surfaces. They are few, so they are a list."""

    places: np.ndarray
    """Indices into the flattened picture."""
    alpha: np.ndarray
    """The near part's opacity, above 0 and below 1."""
    colour: np.ndarray
    """(n, 3): its colour, freed of the far part's."""
    far: np.ndarray
    """The far part's disparity."""


class Layers(NamedTuple):
    disparity: np.ndarray
    """At the picture's size. In a mixed pixel it is the near part's."""
    mixed: Mixed | None = None

    def planes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Opacity, colour and far disparity, as the renderer's `Matte` has them."""
        shape = self.disparity.shape
        alpha, far = np.ones(shape, np.float32), self.disparity.copy()
        colour = np.zeros((*shape, 3), np.float32)
        if self.mixed is not None:
            at = np.unravel_index(self.mixed.places, shape)
            alpha[at], colour[at], far[at] = self.mixed[1:]
        return alpha, colour, far

    def main_surface(self) -> np.ndarray:
        """The disparity of the part that covers more of each pixel."""
        surface = self.disparity.copy()
        if self.mixed is not None:
            behind = _only(self.mixed, self.mixed.alpha < 0.5)
            surface.put(behind.places, behind.far)
        return surface

    def blend(self, shade: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Each part's `shade` of its disparity, mixed by opacity."""
        shades = shade(self.disparity)
        if self.mixed is not None:
            places, alpha, _, far = self.mixed
            shades.put(places, mix(shade(far), shades.take(places), alpha))
        return shades


def _joined(parts: list[Mixed]) -> Mixed | None:
    return Mixed(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


def _only(mixed: Mixed, kept: np.ndarray) -> Mixed:
    return Mixed(*(column[kept] for column in mixed))


def _holds_both(alpha: np.ndarray, near: np.ndarray, far: np.ndarray) -> np.ndarray:
    return (alpha > 0) & (alpha < 1) & (near - far > LEAST_GAP)


def _learned(image: np.ndarray, plain: np.ndarray, edges: Edges) -> Layers:
    """`plain` is the map at full size, which stays as it is away from `edges`."""
    wanted = (edges.freedom > 0) & (edges.near - edges.far > LEAST_GAP)
    if not wanted.any():
        return Layers(plain)
    opacity = Opacity(image, edges, wanted)
    full = enlarge(np.where(opacity.sides(wanted.shape), edges.near, edges.far), image)
    planes, parts = np.stack([edges.near, edges.far]), []
    for tiles, alpha, colour in opacity.on_tiles():
        near, far = tiles.sample(planes, wanted.shape).swapaxes(0, 1)
        tiles.paste(np.where(alpha > 0, near, far), full)
        places = tiles.places()
        both = _holds_both(alpha, near, far) & (places >= 0)
        parts.append(_only(Mixed(places, alpha, colour, far), both))
    free = cv2.resize((edges.freedom > 0).view(np.uint8) * 255, full.shape[::-1])
    return Layers(cv2.copyTo(full, free, plain.copy()), _joined(parts))


def _with_own(layers: Layers, image: np.ndarray, small: np.ndarray, alpha: np.ndarray) -> Layers:
    """`layers`, with `alpha` as the opacity along its own outline."""
    cover = shrink(alpha, small.shape[::-1])
    close = (cv2.dilate(cover, square(5)) > 1e-4) & (cv2.erode(cover, square(5)) < 1 - 1e-4)
    close = enlarge(close.astype(np.float32), image) > 0
    subject, ground = (enlarge(level, image) for level in subject_and_ground(small, cover))
    alpha = np.where(subject < ground - LEAST_GAP, 1 - alpha, alpha)
    near, far = np.maximum(subject, ground), np.minimum(subject, ground)
    both = close & _holds_both(alpha, near, far)
    parts = [Mixed(np.flatnonzero(both), alpha[both], freed_colour(image, alpha)[both], far[both])]
    if layers.mixed is not None:
        parts.append(_only(layers.mixed, ~close.take(layers.mixed.places)))
    full = np.where(close, np.where(alpha > 0, near, far), layers.disparity)
    return Layers(full, _joined(parts))


def layers_of(
    image: np.ndarray,
    disparity: np.ndarray,
    mask: np.ndarray | None = None,
    alpha: np.ndarray | None = None,
    *,
    learned: bool = True,
    exact: bool = False,
    noticed: tuple[float, float] = (0, 1),
) -> Layers:
    """Layers for `image`, (H, W, 3) float32, from a map and a mask of subjects at any size.

    `alpha` is an opacity that is already known. Only that is used unless the matte is `learned`.
    An `exact` map's own edges are left alone, and so are any that lie wholly outside the `noticed`
    range of disparity.
    """
    layers, size = Layers(enlarge(disparity, image)), small_size(image)
    small = cv2.resize(disparity, size)
    if alpha is not None and alpha.shape != image.shape[:2]:
        alpha = shrink(alpha, image.shape[1::-1])
    if learned:
        edges = no_edges(small) if exact else depth_edges(small, noticed)
        if mask is not None:
            edges = with_subjects(edges, small, shrink(mask, size))
        if alpha is not None:
            edges = clear_of(edges, small, shrink(alpha, size))
        layers = _learned(image, layers.disparity, edges)
    return layers if alpha is None else _with_own(layers, image, small, alpha)
