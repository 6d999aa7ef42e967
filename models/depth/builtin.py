"""The depth model that ships with focuspull. docs/model-card.md describes its training."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import torch
from safetensors.torch import load_file
from torch import Tensor, nn

from ..runtime.inference import DeviceModel
from ..runtime.int8 import quantise
from . import BUILTIN_WEIGHTS
from .backbone import PATCH, load_backbone, normalise, tokens
from .head import PIXELS, DepthHead
from .inputs import fast_dtype, finite_map, grid_lines, resized, token_grid

TOKENS = 576
"""32 by 18 at 16:9, which gives a map of 384 by 216."""


class BuiltinEstimator:
    name = "builtin"
    lines = grid_lines(TOKENS, max(PATCH, PIXELS))

    def __init__(self, device: str) -> None:
        self.model = DeviceModel("the depth model", _load, device)

    def __call__(self, rgb: np.ndarray) -> np.ndarray:
        grid = token_grid(rgb, TOKENS)
        large, small = (normalise(resized(rgb, grid, patch)[None]) for patch in (PATCH, PIXELS))
        return self.model.run(self._estimate, large, small)

    def _estimate(self, network: Any, large: Tensor, small: Tensor) -> np.ndarray:
        def predict(precision: AbstractContextManager[object]) -> Tensor:
            with precision:
                features = tokens(network.backbone, large)
            return network.head(features, small)[1][0, 0]

        device = large.device.type
        return finite_map(predict, device, fast_dtype(device), self.name)


def _load(device: str) -> nn.Module:
    backbone, head = load_backbone(), DepthHead()
    if fast_dtype(device) == torch.float32:
        quantise(backbone.blocks[1:])
    head.load_state_dict(load_file(BUILTIN_WEIGHTS))
    return nn.ModuleDict({"backbone": backbone, "head": head})
