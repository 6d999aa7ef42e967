"""What the networks make of some edges, in a form that can be kept for the next render."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from . import networks
from .edges import Edges
from .opacity import Matter, Opacity
from .outline_tiles import SIDE, OutlineTiles

REVISION = 3
"""Part of a stored trace's key. Raise it when the same networks would answer differently."""

ALPHA_STEPS, TINT_STEPS = 1024, 512
"""Stored units to full opacity, and to white."""

Arrays = dict[str, np.ndarray]
Device = Callable[[Callable[[Matter], Arrays]], Arrays]
"""Does some work with the networks on a picture, wherever they run."""


class Store(Protocol):
    """Keeps int16 arrays, and may forget any."""

    def read(self, key: str) -> Arrays | None: ...

    def write(self, key: str, arrays: Arrays) -> None: ...


class Trace(NamedTuple):
    sides: np.ndarray
    """Whether each pixel of the small map is on the near side."""
    tiles: OutlineTiles
    """Where that is in doubt, and will show."""
    alpha: np.ndarray
    """(n, side, side): the near side's opacity on them."""
    tints: np.ndarray
    """(m, 3): wherever that is neither 0 nor 1, the near side's colour less the pixel's."""


def traced(
    image: np.ndarray,
    device: Device,
    edges: Edges,
    wanted: np.ndarray,
    shown: np.ndarray,
    likely: Callable[[], np.ndarray],
    store: Store | None,
) -> Trace:
    """The `shown` part of the `wanted` edges.

    No tile's answer depends on what is shown, so what is stored holds for any lens. The first trace
    stores the tiles that are `likely` to show too. If a lens needs yet others, all are traced.
    The answer is rounded as it would be stored, so that a first run equals a later one.
    """

    def tiles_of(cells: np.ndarray) -> OutlineTiles:
        return OutlineTiles(image.shape[:2], SIDE * cells.astype(np.intp))

    if not store:
        arrays = device(partial(_trace, edges, wanted, shown))
    else:
        key = _key(image, edges, wanted)
        arrays = store.read(key)
        if not arrays or tiles_of(arrays["skipped"]).touch(shown).any():
            arrays = device(partial(_trace, edges, wanted, None if arrays else shown | likely()))
            store.write(key, arrays)
    tiles, alpha = tiles_of(arrays["tiles"]), arrays["alpha"].reshape(-1, SIDE, SIDE)
    kept = tiles.touch(shown)
    tinted = kept.repeat(((alpha > 0) & (alpha < ALPHA_STEPS)).sum(axis=(1, 2)))
    return Trace(
        arrays["sides"] > 0,
        tiles.only(kept),
        alpha[kept] * np.float32(1 / ALPHA_STEPS),
        arrays["tints"].compress(tinted, axis=0) * np.float32(1 / TINT_STEPS),
    )


def _key(image: np.ndarray, edges: Edges, wanted: np.ndarray) -> str:
    """Samples stand for the picture and the outer hints, since the store is one clip's."""
    key = hashlib.sha256(repr((REVISION, networks.digest(), image.shape)).encode())
    hints = edges.side[::4, ::4], edges.side[wanted], edges.freedom[wanted], edges.masked[0]
    for array in (image[::16, ::16], np.packbits(wanted), *hints):
        key.update(np.ascontiguousarray(array).data)
    return key.hexdigest()[:24]


def _trace(edges: Edges, wanted: np.ndarray, only: np.ndarray | None, matter: Matter) -> Arrays:
    opacity = Opacity(matter, edges, wanted)
    tiles = opacity.doubtful
    chosen = np.ones(len(tiles.corners), bool) if only is None else tiles.touch(only)
    alphas, tints = [np.empty((0, SIDE))], [np.empty((0, 3))]
    for _, alpha, tint in opacity.on_tiles(tiles.only(chosen)):
        steps = np.rint(alpha * ALPHA_STEPS)
        alphas.append(steps.reshape(-1, SIDE))  # Rows are stored as differences from the last.
        soft = ((steps > 0) & (steps < ALPHA_STEPS)).ravel()
        tints.append(np.rint(tint.reshape(-1, 3).compress(soft, axis=0) * TINT_STEPS))
    parts = {"sides": [opacity.sides(wanted.shape)], "alpha": alphas}
    parts["tiles"], parts["skipped"] = ([tiles.corners[one] // SIDE] for one in (chosen, ~chosen))
    parts["tints"] = [tint.clip(-32767, 32767) for tint in tints]
    return {
        name: np.concatenate(arrays, dtype=np.int16, casting="unsafe")
        for name, arrays in parts.items()
    }
