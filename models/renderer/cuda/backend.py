"""One frame through the lens on the GPU, from the first step to the last.

The host frames the picture and measures its noise, with the CPU path's own code, while the GPU
works on the frames before.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from ...lens.grain import DITHER, NO_NOISE, Noise, field_offset, measure_noise, noise_field
from ...runtime.transfer import Transfer
from ..framing import framed
from ..relighting import relighting
from ..render_input import RenderInput
from .overlap import Finish, overlapped
from .program import launch
from .relight import estimate_gains, relit
from .scatter import defocus_span, scatter, send_matte
from .streams import Stream

if TYPE_CHECKING:
    from ..hybrid.repair import Networks


@functools.cache
def _networks(gpu: int) -> Networks:
    from ..hybrid.repair import load_networks

    networks = load_networks(f"cuda:{gpu}")
    # Every stream reads the weights, and none of them is ordered after the one that sent them.
    torch.cuda.synchronize(gpu)
    return networks


def _add_grain(
    stream: Stream, out: Tensor, image: Tensor, defocus: Tensor, noise: Noise, given: RenderInput
) -> None:
    field = stream.keep("noise field", noise_field().transpose(1, 2, 0))
    strength = stream.upload("strength", noise.strength[None] * given.lens.grain)
    kind = np.array([noise.coarse, noise.colour, noise.area, DITHER * given.dither])
    offset = field_offset(given.seed)
    launch("add_grain", out, image, defocus, field, *offset, strength, kind, out)


def _start(given: RenderInput, engine: str, networks: Networks | None, stream: Stream) -> Finish:
    lens, gamma, occlusion = given.lens, given.lens.gamma, engine != "classical"
    picture, radii, mixed, known = framed(given, occlusion)
    transfer = given.transfer or Transfer((picture,))
    sent = [stream.upload(f"picture {n}", a, a.dtype) for n, a in enumerate(transfer.arrays)]
    image, defocus = transfer.unpack(*sent), stream.upload("defocus", radii)
    lit, matte = image, None if mixed is None else send_matte(stream, mixed)
    if numbers := relighting(given):
        if known is None:
            gains = estimate_gains(image, given.clip_level, stream.gpu)
        else:
            gains = stream.upload("gains", known.transpose(1, 2, 0))
        lit = relit(image, defocus, gains, numbers)
    span = defocus_span(radii, mixed)
    base = scatter(stream, lit, defocus, span, gamma, lens.aperture, occlusion, matte)
    noise = measure_noise(picture) if lens.grain else NO_NOISE

    def finish() -> Tensor:
        out = base
        if networks is not None:
            unmatted = None if matte is None else matte.unmatted
            out = networks(lit, defocus, base, gamma, engine == "hybrid", unmatted).contiguous()
        if lens.grain or given.dither:
            _add_grain(stream, out, lit, defocus, noise, given)
        return transfer.pack(out.clamp_(*given.limits), *sent)

    return finish


def render_on_gpu(inputs: Iterable[RenderInput], engine: str, gpu: int) -> Iterator[np.ndarray]:
    """Each input's picture, in order, with several on the GPU at once."""
    networks = _networks(gpu) if engine in ("hybrid", "neural") else None
    return overlapped(gpu, (functools.partial(_start, given, engine, networks) for given in inputs))
