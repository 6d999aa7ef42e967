"""A small disparity map as full-size layers, mixed along its edges."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import cv2
import numba
import numpy as np

from ..renderer.mixed_pixels import Mixed
from .edges import (
    Edges,
    clear_of,
    depth_edges,
    mask_edges,
    mix,
    square,
    subject_and_ground,
    subject_edges,
)
from .enlarge import enlarge
from .foreground import freed_colour
from .notice import Notice
from .on_cpu import CpuMatter
from .outline_tiles import SIDE
from .shrink import shrink, small_size
from .traced import Device, Store, Trace, traced

LEAST_GAP = 0.01
"""Two sides that are closer than this in disparity are one surface."""


class Layers(NamedTuple):
    disparity: np.ndarray
    """At the picture's size. In a mixed pixel it is the near part's."""
    mixed: Mixed | None = None

    def main_surface(self) -> np.ndarray:
        """The disparity of the part that covers more of each pixel."""
        surface = self.disparity.copy()
        if self.mixed is not None:
            behind = self.mixed.only(self.mixed.alpha < 0.5)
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


@numba.njit(nogil=True, cache=True)
def _lay(
    full: np.ndarray,
    mixed: Mixed,
    image: np.ndarray,
    corners: np.ndarray,
    sides: tuple[np.ndarray, ...],
    alpha: np.ndarray,
    tints: np.ndarray,
) -> int:
    """Write tiles into `full`, and list and count their `mixed` pixels.

    `sides` has the tiles' near and far disparity, and their freedom.
    """
    (height, width), (nears, fars, freedoms), read, count = full.shape, sides, 0, 0
    places, opacities, colours, behind = mixed
    for tile in range(len(alpha)):
        for row in range(SIDE):
            y, left = corners[tile, 0] + row, corners[tile, 1]
            for column in range(SIDE):
                at, x = (tile, 0, row, column), left + column
                part, near, far = alpha[tile, row, column], nears[at], fars[at]
                soft = 0 < part < 1
                if y < height and x < width and freedoms[at] > 0:
                    full[y, x] = near if part > 0 else far
                    if soft and near - far > LEAST_GAP:
                        places[count], opacities[count], behind[count] = y * width + x, part, far
                        for channel in range(3):
                            colours[count, channel] = image[y, x, channel] + tints[read, channel]
                        count += 1
                read += soft
    return count


def _shown(
    trace: Callable[..., Trace], small: np.ndarray, edges: Edges, notice: Notice | None
) -> tuple[Edges, Trace] | None:
    """What shows of `edges`, if anything does, and its trace."""
    wanted = (edges.freedom > 0) & (edges.near - edges.far > LEAST_GAP)
    seen = edges.faded(small, notice.shown(edges)) if notice else edges
    if not (shown := wanted & (seen.freedom > 0)).any():
        return None

    def likely() -> np.ndarray:
        return wanted & (notice.shown(edges, slack=True) > 0) if notice else wanted

    return seen, trace(edges, wanted, shown, likely)


def _learned(
    image: np.ndarray, disparity: np.ndarray, small: np.ndarray, found: list[tuple[Edges, Trace]]
) -> Layers:
    """The map stays as it is away from the edges `found` in its `small` copy, which do not meet."""
    if not found:
        return Layers(enlarge(disparity, image))
    small = small.copy()
    for edges, trace in found:
        np.copyto(small, edges.far, where=edges.freedom > 0)
        np.copyto(small, edges.near, where=(edges.freedom > 0) & trace.sides)
    full, parts = enlarge(small, image), []
    if disparity.shape != small.shape:
        free = np.any([edges.freedom > 0 for edges, _ in found], axis=0).view(np.uint8) * 255
        free = cv2.resize(free, full.shape[::-1])
        full = cv2.copyTo(full, free, enlarge(disparity, image).copy())
    for edges, trace in found:
        planes = edges.near, edges.far, edges.freedom
        sides = tuple(trace.tiles.sample(plane[None], small.shape) for plane in planes)
        count = len(trace.tints)
        alpha, far = np.empty((2, count), np.float32)
        mixed = Mixed(np.empty(count, np.intp), alpha, np.empty((count, 3), np.float32), far)
        count = _lay(full, mixed, image, trace.tiles.corners, sides, trace.alpha, trace.tints)
        parts.append(Mixed(*(column[:count] for column in mixed)))
    return Layers(full, _joined(parts))


def _with_own(layers: Layers, image: np.ndarray, small: np.ndarray, alpha: np.ndarray) -> Layers:
    """`layers`, with `alpha` as the opacity along its own outline."""
    cover = shrink(alpha, small.shape[::-1])
    close = (cv2.dilate(cover, square(5)) > 1e-4) & (cv2.erode(cover, square(5)) < 1 - 1e-4)
    close = enlarge(close.astype(np.float32), image) > 0
    subject, ground = (enlarge(level, image) for level in subject_and_ground(small, cover))
    alpha = np.where(subject < ground - LEAST_GAP, 1 - alpha, alpha)
    near, far = np.maximum(subject, ground), np.minimum(subject, ground)
    both = close & (alpha > 0) & (alpha < 1) & (near - far > LEAST_GAP)
    parts = [Mixed(np.flatnonzero(both), alpha[both], freed_colour(image, alpha)[both], far[both])]
    if layers.mixed is not None:
        parts.append(layers.mixed.only(~close.take(layers.mixed.places)))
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
    notice: Notice | None = None,
    store: Store | None = None,
    gpu: Device | None = None,
) -> Layers:
    """Layers for `image`, (H, W, 3) float32, from a map and a mask of subjects at any size.

    `alpha` is an opacity that is already known. Only that is used unless the matte is `learned`.
    An `exact` map's own edges are left alone, and so are any that escape the lens's `notice`.
    Subjects are traced apart from the map's edges, since a mask is the better hint.
    """
    size, outlines = small_size(image), []
    small = cv2.resize(disparity, size)
    if alpha is not None and alpha.shape != image.shape[:2]:
        alpha = shrink(alpha, image.shape[1::-1])
    if learned and not exact and (edges := depth_edges(small)):
        outlines = [edges]
    if learned and mask is not None:
        subjects = subject_edges(small, shrink(mask, size))
        outlines = [subjects, *(clear_of(edges, small, subjects) for edges in outlines)]
    if outlines and alpha is not None:
        own = mask_edges(shrink(alpha, size))
        outlines = [clear_of(edges, small, own) for edges in outlines]
    matter = CpuMatter(image)
    trace = partial(traced, image, gpu or (lambda work: work(matter)), store=store)
    found = [one for edges in outlines if (one := _shown(trace, small, edges, notice))]
    layers = _learned(image, disparity, small, found)
    return layers if alpha is None else _with_own(layers, image, small, alpha)
