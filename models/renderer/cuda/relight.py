"""Clipped light on the GPU: the network in torch, then one kernel."""

from __future__ import annotations

import functools

import numpy as np
import torch
from safetensors.torch import load_file
from torch import Tensor

from ...lens.lights import WEIGHTS, cell_size
from ...lens.lights_network import LightsNetwork, survey
from ..relighting import Relighting
from .program import launch
from .streams import empty


@functools.cache
def _network(gpu: int) -> LightsNetwork:
    network = LightsNetwork().requires_grad_(False)
    network.load_state_dict(load_file(WEIGHTS.with_suffix(".safetensors")))
    # cuDNN would round float32 to ten bits, and the gain is an exponential of the result.
    network.double().to(f"cuda:{gpu}")
    # Every stream reads the weights, and none of them is ordered after the one that sent them.
    torch.cuda.synchronize(gpu)
    return network


def estimate_gains(image: Tensor, clip_level: float, gpu: int) -> Tensor:
    """(rows, columns, 3), for `image` (H, W, 3)."""
    planes = survey(image, clip_level, cell_size(*image.shape[:2]))
    return _network(gpu)(planes[None].double())[0].permute(1, 2, 0).contiguous()


def relit(image: Tensor, defocus: Tensor, gains: Tensor, numbers: Relighting) -> Tensor:
    out = empty(*image.shape)
    launch("relight", out, image, defocus, gains, np.array(numbers), out)
    return out
