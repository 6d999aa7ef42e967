"""The depth model that ships with focuspull. docs/model-card.md describes its training."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file

from .backbone import PATCH, load_backbone, normalise, tokens
from .head import PIXELS, DepthHead
from .inputs import fast_dtype, resized, token_grid
from .int8 import quantise

TOKENS = 576
"""32 by 18 at 16:9, which gives a map of 384 by 216."""


class BuiltinEstimator:
    name = "builtin"

    def __init__(self, weights: Path, device: str) -> None:
        self.device, self.dtype = device, fast_dtype(device)
        self.backbone = load_backbone().to(device)
        if self.dtype == torch.float32:
            quantise(self.backbone.blocks[1:])
        self.head = DepthHead()
        self.head.load_state_dict(load_file(weights))
        self.head.to(device).eval()

    @torch.inference_mode()
    def __call__(self, rgb: np.ndarray) -> np.ndarray:
        grid = token_grid(rgb, TOKENS)
        large, small = (
            normalise(resized(rgb, grid, patch)[None]).to(self.device) for patch in (PATCH, PIXELS)
        )
        half = self.dtype != torch.float32
        with torch.autocast(large.device.type, self.dtype if half else None, enabled=half):
            features = tokens(self.backbone, large)
        return self.head(features, small)[1][0, 0].cpu().numpy()
