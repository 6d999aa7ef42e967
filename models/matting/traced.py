"""What the networks make of some edges, in a form that can be kept for the next render."""

from __future__ import annotations

import hashlib
from typing import NamedTuple, Protocol

import numpy as np

from . import networks
from .edges import Edges
from .opacity import Opacity
from .outline_tiles import SIDE, OutlineTiles
from .shrink import Shrunk

REVISION = 2
"""Part of a stored trace's key. Raise it when the same networks would answer differently."""

ALPHA_STEPS, TINT_STEPS = 1024, 512
"""Stored units to full opacity, and to white."""

Arrays = dict[str, np.ndarray]


class Store(Protocol):
    """Keeps int16 arrays, and may forget any."""

    def read(self, key: str) -> Arrays | None: ...

    def write(self, key: str, arrays: Arrays) -> None: ...


class Trace(NamedTuple):
    sides: np.ndarray
    """Whether each pixel of the small map is on the near side."""
    tiles: OutlineTiles
    """Where that is in doubt."""
    alpha: np.ndarray
    """(n, side, side): the near side's opacity on them."""
    tints: np.ndarray
    """(m, 3): wherever that is neither 0 nor 1, the near side's colour less the pixel's."""


def traced(picture: Shrunk, edges: Edges, wanted: np.ndarray, store: Store | None) -> Trace:
    """It is rounded as it would be stored, so that a first run equals a later one."""
    key = _key(picture.image, edges, wanted) if store else ""
    if not (arrays := store.read(key) if store else None):
        arrays = _trace(picture, edges, wanted)
        if store:
            store.write(key, arrays)
    return Trace(
        arrays["sides"] > 0,
        OutlineTiles(picture.image.shape[:2], SIDE * arrays["tiles"].astype(np.intp)),
        arrays["alpha"] * np.float32(1 / ALPHA_STEPS),
        arrays["tints"] * np.float32(1 / TINT_STEPS),
    )


def _key(image: np.ndarray, edges: Edges, wanted: np.ndarray) -> str:
    """A sample stands for the picture, since the store is one clip's."""
    key = hashlib.sha256(repr((REVISION, networks.digest(), image.shape)).encode())
    for array in (image[::8, ::8], edges.side, edges.freedom, edges.masked[0], wanted):
        key.update(np.ascontiguousarray(array).data)
    return key.hexdigest()[:24]


def _trace(picture: Shrunk, edges: Edges, wanted: np.ndarray) -> Arrays:
    opacity = Opacity(picture, edges, wanted)
    corners, alphas, tints = [np.empty((0, 2))], [np.empty((0, SIDE, SIDE))], [np.empty((0, 3))]
    for tiles, alpha, tint in opacity.on_tiles():
        steps = np.rint(alpha * ALPHA_STEPS)
        corners.append(tiles.corners // SIDE)
        alphas.append(steps)
        tints.append(np.rint(tint[(steps > 0) & (steps < ALPHA_STEPS)] * TINT_STEPS))
    parts = {"sides": [opacity.sides(wanted.shape)], "tiles": corners, "alpha": alphas}
    parts["tints"] = [tint.clip(-32767, 32767) for tint in tints]
    return {
        name: np.concatenate(arrays, dtype=np.int16, casting="unsafe")
        for name, arrays in parts.items()
    }
