"""One frame through the lens on the GPU, from the first step to the last.

The host frames the picture, finds its lights and measures its noise, with the CPU path's own code,
while the GPU works on the frames before.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from ...lens.grain import DITHER, SILENCE, Noise, field_offset, measure_noise, noise_field
from ...lens.highlights import Lights, find_lights
from ..framing import framed
from ..plate import Plate
from .flight import Finish, fly
from .kernels import launch
from .scatter import defocus_span, scatter, send_matte
from .streams import Stream

if TYPE_CHECKING:
    from ..hybrid.networks import Networks


@functools.cache
def _networks(gpu: int) -> Networks:
    from ..hybrid.networks import load_networks

    networks = load_networks(f"cuda:{gpu}")
    # Every stream reads the weights, and none of them is ordered after the one that sent them.
    torch.cuda.synchronize(gpu)
    return networks


def _boosted(stream: Stream, image: Tensor, lights: Lights) -> Tensor:
    if not len(lights.gains):
        return image
    rows, lit = stream.upload("lights", np.stack(lights, axis=1)[None]), image.clone()
    launch("boost", rows, rows, lit)
    return lit


def _add_grain(
    stream: Stream, out: Tensor, image: Tensor, defocus: Tensor, noise: Noise, plate: Plate
) -> None:
    field = stream.keep("noise field", noise_field().transpose(1, 2, 0))
    strength = stream.upload("strength", noise.strength[None] * plate.lens.grain)
    kind = np.array([noise.coarse, noise.colour, noise.area, DITHER * plate.dither])
    offset = field_offset(plate.seed)
    launch("add_grain", out, image, defocus, field, *offset, strength, kind, out)


def _start(plate: Plate, engine: str, networks: Networks | None, stream: Stream) -> Finish:
    lens, gamma, occlusion = plate.lens, plate.lens.gamma, engine != "classical"
    picture, radii, mixed = framed(plate, occlusion)
    image, defocus = stream.upload("image", picture), stream.upload("defocus", radii)
    lit, matte = image, None if mixed is None else send_matte(stream, mixed)
    if lens.highlights:
        lit = _boosted(stream, image, find_lights(picture, radii, lens.highlights, gamma))
    span = defocus_span(radii, mixed)
    base = scatter(stream, lit, defocus, span, gamma, lens.aperture, occlusion, matte)
    noise = measure_noise(picture) if lens.grain else SILENCE

    def finish() -> Tensor:
        out = base
        if networks is not None:
            unmatted = None if matte is None else matte.unmatted
            out = networks(lit, defocus, base, gamma, engine == "hybrid", unmatted).contiguous()
        if lens.grain or plate.dither:
            _add_grain(stream, out, image, defocus, noise, plate)
        return out.clamp_(*plate.limits)

    return finish


def render_on_gpu(plates: Iterable[Plate], engine: str, gpu: int) -> Iterator[np.ndarray]:
    """Each plate's picture, in order, with several on the GPU at once."""
    networks = _networks(gpu) if engine in ("hybrid", "neural") else None
    return fly(gpu, (functools.partial(_start, plate, engine, networks) for plate in plates))
