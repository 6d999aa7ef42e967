"""The depth model that ships with focuspull. docs/model-card.md describes its training."""

from __future__ import annotations

from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file

from ..runtime.devices import or_cpu
from ..runtime.int8 import quantise
from .backbone import PATCH, load_backbone, normalise, tokens
from .head import PIXELS, DepthHead
from .inputs import fast_dtype, finite_map, grid_lines, resized, token_grid

TOKENS = 576
"""32 by 18 at 16:9, which gives a map of 384 by 216."""


class BuiltinEstimator:
    name = "builtin"
    lines = grid_lines(TOKENS, max(PATCH, PIXELS))

    def __init__(self, weights: Path, device: str) -> None:
        self.device, self.dtype = device, fast_dtype(device)
        self.backbone = load_backbone()
        if self.dtype == torch.float32:
            quantise(self.backbone.blocks[1:])
        self.head = DepthHead()
        self.head.load_state_dict(load_file(weights))
        self.head.eval()

    def __call__(self, rgb: np.ndarray) -> np.ndarray:
        return or_cpu(self.device, lambda device: self._run(rgb, device))

    def _run(self, rgb: np.ndarray, device: str) -> np.ndarray:
        backbone, head = self.backbone.to(device), self.head.to(device)
        grid = token_grid(rgb, TOKENS)
        large, small = (
            normalise(resized(rgb, grid, patch)[None]).to(device) for patch in (PATCH, PIXELS)
        )

        def predict(precision: AbstractContextManager[object]) -> torch.Tensor:
            with precision:
                features = tokens(backbone, large)
            return head(features, small)[1][0, 0]

        dtype = self.dtype if device == self.device else torch.float32
        return finite_map(predict, device, dtype, self.name)
