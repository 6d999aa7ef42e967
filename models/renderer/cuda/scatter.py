"""The tuned renderers on the GPU: the order of the kernels, and their memory.

Nothing here reads from the GPU, so a whole render is queued without waiting for any of it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...lens.aperture import Aperture
from ...runtime.extremes import extremes
from ...runtime.lanes import LANES
from ..cpu.gamma import MARGIN
from ..mixed_pixels import FAR_DEFOCUS, NEAR_DEFOCUS, MixedPixels
from ..occlusion import CELL, PATCH_TAPS, search_taps
from ..tables import BARREL, BLOCK, EDGE, IN, LEVEL, OUT, REACH, tables_for
from .program import TILE, launch
from .streams import Stream, empty


class DeviceGBuffer(NamedTuple):
    """A frame, ready to be scattered. `split_pixels` in split.cu describes the tensors."""

    front: Tensor
    back: Tensor
    depths: Tensor
    occlusion: bool


class DeviceMatte(NamedTuple):
    """`MixedPixels` on the GPU."""

    table: Tensor | None
    """(1, n, 8), or None for a matte whose every outline is hard."""
    unmatted: Tensor


def send_matte(stream: Stream, mixed: MixedPixels) -> DeviceMatte:
    table = stream.upload("mixed pixels", mixed.table[None]) if len(mixed.table) else None
    return DeviceMatte(table, stream.upload("unmatted", mixed.unmatted))


def defocus_span(defocus: np.ndarray, mixed: MixedPixels | None) -> tuple[float, float]:
    """The least and the greatest defocus of any surface."""
    low, high = extremes(defocus)
    if mixed is not None:
        low = mixed.table[:, FAR_DEFOCUS].min(initial=low)
        high = mixed.table[:, NEAR_DEFOCUS].max(initial=high)
    return float(low), float(high)


def _snap_edges(planes: Tensor, unmatted: Tensor) -> Tensor:
    height, width = planes.shape[0], planes.shape[1] - MARGIN
    blocks = -(-height // BLOCK), -(-width // BLOCK)
    sides, votes = empty(height, width, 3), empty(*blocks, 2, dtype=torch.int32).zero_()
    launch("vote_on_sides", sides, planes, unmatted, sides, votes)
    trends, snapped = empty(*blocks), empty(*planes.shape)
    launch("trend", trends, votes, trends)
    launch("take_sides", snapped, planes, sides, trends, snapped)
    return snapped


def _surfaces(planes: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    size = planes.shape[0], planes.shape[1] - MARGIN
    return empty(*size, 4), empty(*size, 4), empty(*size, 2)


def _split_at_edges(stream: Stream, planes: Tensor, shown: int, deepest: float) -> DeviceGBuffer:
    height, width = planes.shape[0], planes.shape[1] - MARGIN
    rows, columns = -(-height // CELL), -(-width // BLOCK) * BLOCK // CELL
    cells = empty(rows, width // CELL, 6)
    launch("summarise", cells, planes, cells)
    taps = stream.keep("search taps", search_taps()[None])
    guess, sure, split = empty(rows, columns, 4), empty(rows, columns), _surfaces(planes)
    launch("search", guess, cells, taps, deepest, guess, sure)
    launch("split_pixels", split[0], planes, guess, sure, *split)
    patches = empty(*cells.shape[:2], 3), empty(*cells.shape[:2], 2)
    launch("widen", cells, cells, *patches)
    taps = stream.keep("patch taps", PATCH_TAPS[None])
    launch("add_texture", split[0], planes, cells, *patches, guess, sure, taps, shown, *split[:2])
    return DeviceGBuffer(*split, occlusion=True)


def _split(
    stream: Stream, planes: Tensor, shown: int, matte: DeviceMatte, deepest: float, occlusion: bool
) -> DeviceGBuffer:
    """`shown` is the picture's width, which the planes' padding runs past."""
    table = matte.table
    if occlusion:
        snapped = _snap_edges(planes, matte.unmatted)
        if table is not None:
            launch("remove_near_parts", table, table, snapped)
        gbuffer = _split_at_edges(stream, snapped, shown, deepest)
    elif table is None:
        return DeviceGBuffer(planes, planes, empty(1, 1, 2), occlusion=False)
    else:
        gbuffer = DeviceGBuffer(*_surfaces(planes), occlusion=False)
        launch("leave_whole", gbuffer.front, planes, *gbuffer[:3])
    if table is not None:
        launch("split_mixed", table, table, planes, occlusion, *gbuffer[:3])
    return gbuffer


def _add_layer(
    gbuffer: DeviceGBuffer,
    layer: np.ndarray,
    taps: Tensor,
    discs: Tensor,
    barrel: float,
    total: Tensor,
) -> None:
    height, width = total.shape[:2]
    factor = 1 << int(layer[LEVEL])
    reach = min(int(max(layer[OUT], -layer[IN]) / factor + 0.5 / EDGE), REACH)
    rows, columns = -(-height // factor), -(-width // factor)

    size = rows + 2 * reach, columns + 2 * reach
    light, radii = empty(*size, 4), empty(*size)
    widest = empty(*(-(-side // TILE) for side in size), dtype=torch.int32).zero_()
    sources = gbuffer.front, gbuffer.back, gbuffer.depths, gbuffer.occlusion
    launch("deposit", light, *sources, layer, discs, reach, light, radii, widest)

    step = max(BLOCK // factor, LANES) if barrel and layer[BARREL] else 0
    eyes = empty(-(-rows // step), -(-columns // step), 3) if step else empty(1, 1, 3)
    if step:
        frame = height, width, gbuffer.occlusion
        launch("clip_aperture", eyes, layer, taps, reach, step, barrel, *frame, eyes)

    sums = empty(rows, columns, 4)
    launch("gather", sums, light, radii, widest, reach, layer, taps, eyes, step, sums)
    launch("lay_down", total, sums, factor, gbuffer.occlusion, gbuffer.front, total)


def scatter(
    stream: Stream,
    image: Tensor,
    defocus: Tensor,
    span: tuple[float, float],
    gamma: float,
    aperture: Aperture,
    occlusion: bool,
    matte: DeviceMatte | None = None,
) -> Tensor:
    """Blur an encoded `image` (H, W, 3) by its signed `defocus` (H, W), in pixels, near positive.

    No defocus lies outside `span`, so the layers beyond it are left out.
    """
    height, width = defocus.shape
    # Rows are padded as on the CPU, so that the two agree up to the picture's right edge.
    planes = empty(height, -(-width // LANES) * LANES + MARGIN, 4)
    launch("linearise", planes, image, defocus, float(gamma), occlusion, planes)
    low, high = map(float, span)
    tables = tables_for(aperture, occlusion, matte is not None)
    matte = matte or DeviceMatte(None, stream.keep("no matte", np.ones((1, 1))))
    gbuffer = _split(stream, planes, width, matte, low, occlusion)
    if not occlusion:
        low, high = max(low, -high, 0), max(high, -low)

    barrel = float(aperture.barrel(height, width))
    taps = stream.upload("taps", tables.taps.transpose(1, 2, 0))
    discs = stream.upload("discs", tables.discs.transpose(0, 2, 1))
    total = empty(height, width, 4).zero_()
    for layer in tables.layers:
        if high > layer[IN] and low < layer[OUT]:
            _add_layer(gbuffer, layer, taps, discs, barrel, total)
    out = empty(height, width, 3)
    launch("encode", out, total, image, float(gamma), out)
    return out
