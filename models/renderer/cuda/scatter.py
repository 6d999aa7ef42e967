"""The tuned renderers on the GPU: the order of the kernels, and their memory.

Nothing here reads from the GPU, so a whole render is queued without waiting for any of it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...lens.aperture import Aperture
from ...runtime.lanes import LANES
from ..cpu.gamma import MARGIN
from ..edges import CELL, search_taps
from ..layers import BARREL, BLOCK, EDGE, IN, LEVEL, OUT, REACH, tables_for
from .kernels import TILE, launch
from .streams import Stream, empty


class DeviceGBuffer(NamedTuple):
    """A frame, ready to be scattered. `split_pixels` in split.cu describes the tensors."""

    front: Tensor
    back: Tensor
    depths: Tensor
    floors: Tensor
    occlusion: bool


def _snap_edges(planes: Tensor) -> Tensor:
    height, width = planes.shape[0], planes.shape[1] - MARGIN
    blocks = -(-height // BLOCK), -(-width // BLOCK)
    ballots, tallies = empty(height, width, 4), empty(*blocks, 2, dtype=torch.int32).zero_()
    launch("cast_votes", ballots, planes, ballots, tallies)
    leans, snapped = empty(*blocks), empty(*planes.shape)
    launch("lean", leans, tallies, leans)
    launch("take_sides", snapped, planes, ballots, leans, snapped)
    return snapped


def _split_at_edges(stream: Stream, planes: Tensor, deepest: float) -> DeviceGBuffer:
    height, width = planes.shape[0], planes.shape[1] - MARGIN
    is_split = empty(-(-height // BLOCK), -(-width // BLOCK), dtype=torch.int32)
    rows, columns = -(-height // CELL), is_split.shape[1] * BLOCK // CELL
    cells = empty(rows, width // CELL, 6)
    launch("summarise", cells, planes, cells)
    taps = stream.keep("search taps", search_taps()[None])
    guess, outlook = empty(rows, columns, 4), empty(rows, columns, 2)
    launch("search", guess, cells, taps, deepest, guess, outlook)
    launch("mark_blocks", is_split, outlook, is_split)
    front, back, depths, floors = (empty(height, width, size) for size in (4, 4, 2, 1))
    launch("split_pixels", front, planes, guess, outlook, is_split, front, back, depths, floors)
    return DeviceGBuffer(front, back, depths, floors, occlusion=True)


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
    launch("lay_down", total, sums, layer, gbuffer.occlusion, gbuffer.floors, total)


def scatter(
    stream: Stream,
    image: Tensor,
    defocus: Tensor,
    span: tuple[float, float],
    gamma: float,
    aperture: Aperture,
    occlusion: bool,
) -> Tensor:
    """Blur an encoded `image` (H, W, 3) by its signed `defocus` (H, W), in pixels, near positive.

    No defocus lies outside `span`, so the layers beyond it are left out.
    """
    height, width = defocus.shape
    # Rows are padded as on the CPU, so that the two agree up to the picture's right edge.
    planes = empty(height, -(-width // LANES) * LANES + MARGIN, 4)
    launch("linearise", planes, image, defocus, float(gamma), occlusion, planes)
    low, high = map(float, span)
    if occlusion:
        gbuffer = _split_at_edges(stream, _snap_edges(planes), low)
    else:
        gbuffer = DeviceGBuffer(planes, planes, empty(1, 1, 2), empty(1, 1), occlusion=False)
        low, high = max(low, -high, 0), max(high, -low)

    tables, barrel = tables_for(aperture, occlusion), float(aperture.barrel(height, width))
    taps = stream.upload("taps", tables.taps.transpose(1, 2, 0))
    discs = stream.upload("discs", tables.discs.transpose(0, 2, 1))
    total = empty(height, width, 4).zero_()
    for layer in tables.layers:
        if high > layer[IN] and low < layer[OUT]:
            _add_layer(gbuffer, layer, taps, discs, barrel, total)
    out = empty(height, width, 3)
    launch("encode", out, total, planes, image, float(gamma), out)
    return out
