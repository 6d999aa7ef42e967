"""The tuned renderers on the CPU: the order of the kernels, and their memory."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Iterator

import cv2
import numpy as np

from ....lens.aperture import Aperture
from ....runtime.lanes import LANES, aligned
from ....runtime.threads import is_alone, parallel
from ...mixed_pixels import PIXEL_X, PIXEL_Y, MixedPixels
from ...occlusion import CELL, PATCH_TAPS, search_taps
from ...tables import BLOCK, IN, LEVEL, OUT, SHARP, Tables, tables_for
from ..gamma import DEFOCUS, MARGIN, linearise
from .composite import composite, tiles
from .gather import Blocks, gather
from .hidden import FARTHEST, search, summarise
from .mixed import remove_near_parts, split_mixed
from .snap import take_sides, trend, vote_on_sides
from .sources import ALPHA, BACK, BACK_DEFOCUS, HIDDEN, GBuffer, deposit, deposit_scratch, survey
from .split import mark_hiding, split_pixels
from .texture import add_texture, widen
from .window import scratch

_kept: dict[str, np.ndarray] = {}
_turn = threading.Lock()
"""Pictures take turns at the kernels, which fill every core, and so need one set of buffers."""
_own = threading.local()
"""The buffers of a thread that works alone, and takes no turn."""


@contextlib.contextmanager
def _taking_turns() -> Iterator[None]:
    if is_alone():
        _kept.clear()  # A video's first frame leaves them behind.
    with contextlib.nullcontext() if is_alone() else _turn:
        yield


def _buffer(name: str, *shape: int) -> np.ndarray:
    """Uninitialised float32 memory that is kept, since fresh pages are slow to touch."""
    size = math.prod(shape)
    kept = vars(_own) if is_alone() else _kept
    memory = kept.get(name)
    if memory is None or len(memory) < size:
        memory = kept[name] = aligned(size + size // 4)
    return memory[:size].reshape(shape)


def _dilate(flags: np.ndarray, blocks: int) -> np.ndarray:
    return cv2.dilate(flags, np.ones((2 * blocks + 1, 2 * blocks + 1), np.uint8))


def _snap_edges(planes: np.ndarray, unmatted: np.ndarray, sides: np.ndarray) -> None:
    height, width = planes.shape[1], planes.shape[2] - 2 * MARGIN
    votes = np.zeros((-(-height // BLOCK), -(-width // BLOCK), 2), np.float32)
    voting = np.zeros((height, planes.shape[2] // LANES), bool)
    parallel(vote_on_sides, len(votes), planes, unmatted, sides, voting, votes)
    parallel(take_sides, height, planes, sides, voting, trend(votes))


def _with_room(gbuffer: GBuffer, wanted: np.ndarray) -> GBuffer:
    """For the `wanted` blocks to be split."""
    count = int(np.count_nonzero(wanted))
    gbuffer.starts[wanted] = BLOCK * np.arange(count)
    return gbuffer._replace(split=_buffer("split", count * BLOCK, HIDDEN + 1, BLOCK))


def _split_at_edges(gbuffer: GBuffer, wanted: np.ndarray) -> GBuffer:
    height = gbuffer.planes.shape[1]
    rows, columns = -(-height // CELL), wanted.shape[1] * BLOCK // CELL + 2 * MARGIN
    cells, guess = _buffer("cells", 6, rows, columns), _buffer("guess", 5, rows, columns)
    parallel(lambda *band: summarise(gbuffer.planes, cells, np.empty((6, LANES), "f"), *band), rows)
    parallel(search, rows, cells, search_taps(), float(cells[FARTHEST].min()), guess)
    mark_hiding(guess, wanted)
    if wanted.any():
        parallel(split_pixels, len(wanted), gbuffer := _with_room(gbuffer, wanted), guess)
        widen(cells, patches := _buffer("patches", 5, rows, columns))
        parallel(add_texture, rows, gbuffer, cells, patches, guess, PATCH_TAPS)
    return gbuffer


def _split_whole(gbuffer: GBuffer, wanted: np.ndarray) -> GBuffer:
    """Into a front surface that has all the light, and nothing behind it."""
    gbuffer = _with_room(gbuffer, wanted)
    blocks = gbuffer.split.reshape(-1, BLOCK, HIDDEN + 1, BLOCK).swapaxes(1, 2)
    for split, (y, x) in zip(blocks, np.argwhere(wanted) * BLOCK + (0, MARGIN), strict=True):
        own = gbuffer.planes[:, y : y + BLOCK, x : x + BLOCK]
        split = split[:, : own.shape[1], : own.shape[2]]
        split[:ALPHA], split[ALPHA], split[BACK:] = own, 1, 0
        split[[DEFOCUS, BACK_DEFOCUS]] = np.abs(own[DEFOCUS])
    return gbuffer


def _split(gbuffer: GBuffer, mixed: MixedPixels | None) -> GBuffer:
    wanted = np.zeros(gbuffer.starts.shape, bool)
    if mixed is None:
        return _split_at_edges(gbuffer, wanted) if gbuffer.occlusion else gbuffer
    table, lights = mixed.table, np.empty((len(mixed.table), 3), np.float32)
    wanted[tuple(table[:, [PIXEL_Y, PIXEL_X]].T.astype(np.intp) // BLOCK)] = True
    parallel(remove_near_parts, len(table), gbuffer.planes, table, lights)
    gbuffer = (_split_at_edges if gbuffer.occlusion else _split_whole)(gbuffer, wanted)
    parallel(split_mixed, len(table), gbuffer, table, lights)
    return gbuffer


def _allocate(gbuffer: GBuffer, layers: np.ndarray) -> tuple[np.ndarray, Blocks]:
    """Which blocks each layer may reach, and a slot for each such block of the reduced layers."""
    _, rows, columns = gbuffer.present.shape
    reached = np.zeros_like(gbuffer.present)
    wanted = np.zeros((len(layers), rows // 2 + 3, columns // 2 + 3), bool)
    for layer in np.flatnonzero(gbuffer.present.any(axis=(1, 2))):
        factor = 1 << int(layers[layer, LEVEL])
        reach = max(layers[layer, OUT], -layers[layer, IN]) + 3 * factor
        reached[layer] = _dilate(gbuffer.present[layer], math.ceil(reach / BLOCK))
        if factor > 1:
            pooled = np.maximum.reduceat(reached[layer], range(0, rows, factor), axis=0)
            pooled = np.maximum.reduceat(pooled, range(0, columns, factor), axis=1)
            ringed = cv2.copyMakeBorder(pooled, 1, 1, 1, 1, cv2.BORDER_REPLICATE)
            wanted[layer, : len(ringed), : ringed.shape[1]] = ringed
    places = np.ascontiguousarray(np.argwhere(wanted) - (0, 1, 1))
    count = len(places)
    slots = np.full(wanted.shape, -1)
    slots[wanted] = np.arange(count)
    sources, sums = (
        _buffer("sources", count, BLOCK, 5, BLOCK),
        _buffer("sums", count, BLOCK, 4, BLOCK),
    )
    return reached, Blocks(
        places, slots, sources, np.empty(count, bool), sums, np.empty(count, bool)
    )


def _reduce_and_gather(gbuffer: GBuffer, tables: Tables, barrel: float, blocks: Blocks) -> None:
    layers, count = tables.layers, len(blocks.places)
    deepest = int(layers[:, LEVEL].max())
    into = blocks.places, blocks.sources, blocks.has_sources
    parallel(
        lambda *band: deposit(
            gbuffer, layers, tables.discs, *into, deposit_scratch(deepest), *band
        ),
        count,
    )
    parallel(lambda *band: gather(gbuffer, tables, barrel, blocks, scratch(), *band), count)


@_taking_turns()
def scatter(
    image: np.ndarray,
    defocus: np.ndarray,
    gamma: float,
    aperture: Aperture,
    occlusion: bool,
    mixed: MixedPixels | None = None,
) -> np.ndarray:
    """Blur an encoded `image` (H, W, 3) by its signed `defocus` (H, W), in pixels, near positive.

    Without `occlusion` this is BokehMe's classical scatter. Radii are at most `MAX_RADIUS`.
    """
    height, width = defocus.shape
    padded = -(-width // LANES) * LANES
    if padded > width:
        image = np.pad(image, ((0, 0), (0, padded - width), (0, 0)), "symmetric")
    if width < LANES:
        defocus = np.pad(defocus, ((0, 0), (0, LANES - width)), "symmetric")
    image = np.require(image, np.float32, ("C", "A", "W")).reshape(height, -1)
    defocus = np.require(defocus, np.float32, ("C", "A", "W"))
    tables = tables_for(aperture, occlusion, mixed is not None)
    barrel = aperture.barrel(height, width)
    grid = -(-height // BLOCK), -(-width // BLOCK)
    gbuffer = GBuffer(
        _buffer("planes", 4, height, padded + 2 * MARGIN),
        _buffer("split", 0, HIDDEN + 1, BLOCK),
        np.full(grid, -1, np.int32),
        np.empty((len(tables.layers), *grid), np.uint8),
        width,
        occlusion,
    )
    into = image, defocus, float(gamma), occlusion, gbuffer.planes
    parallel(lambda *band: linearise(*into, np.empty(padded + 2 * MARGIN, "f"), *band), height)
    memory = aligned(3, *gbuffer.planes.shape[1:])  # The result's, which the snap borrows first.
    if occlusion:
        everywhere = np.ones((-(-height // CELL), 1), np.float32)
        _snap_edges(gbuffer.planes, everywhere if mixed is None else mixed.unmatted, memory)
    gbuffer = _split(gbuffer, mixed)
    widest = np.empty(grid, np.float32)
    parallel(survey, grid[0], gbuffer, tables.layers, widest)
    reached, blocks = _allocate(gbuffer, tables.layers)
    _reduce_and_gather(gbuffer, tables, barrel, blocks)

    blurred = _dilate((widest > SHARP).astype(np.uint8), 1).astype(bool)
    sharp = ~(blurred | reached[tables.layers[:, LEVEL] > 0].any(axis=0))
    out = memory.ravel()[: image.size].reshape(image.shape)
    frame = gbuffer, tables, barrel, blocks, reached, sharp, image, float(gamma), out
    parallel(lambda *band: composite(*frame, scratch(), tiles(), *band), grid[0])
    return np.ascontiguousarray(out.reshape(height, padded, 3)[:, :width])
