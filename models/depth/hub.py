"""Depth models from the Hugging Face hub or a folder, through transformers."""

from __future__ import annotations

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from transformers import AutoImageProcessor, AutoModelForDepthEstimation

from ..errors import InputError
from ..runtime.devices import or_cpu
from ..runtime.hub import quiet
from .inputs import fast_dtype, finite_map, grid_lines, resized, token_grid

_GIVE_DISTANCE = ("zoedepth", "glpn")
USUAL_LINES = 384
"""For a model whose settings give no size."""


def _read(folder: Path) -> tuple[Any, Any]:
    options: dict[str, Any] = {"trust_remote_code": False, "local_files_only": True}
    network, report = AutoModelForDepthEstimation.from_pretrained(
        folder, use_safetensors=True, dtype=torch.float32, output_loading_info=True, **options
    )
    if missing := [key for key in report["missing_keys"] if "mask_token" not in key]:
        raise ValueError(f"its weights lack {min(missing)}")
    return network, AutoImageProcessor.from_pretrained(folder, **options)


class HubEstimator:
    def __init__(self, name: str, folder: Path, device: str, tokens: int) -> None:
        self.name, self.device, self.tokens = name, device, tokens
        # No bfloat16 on the CPU: its eight bits in the last layers would terrace the map.
        self.dtype = torch.float32 if device == "cpu" else fast_dtype(device)
        try:
            with quiet():
                network, self.processor = _read(folder)
        except Exception as error:  # transformers raises a dozen kinds
            cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
            raise InputError(
                f"depth.model {name} cannot be loaded ({cause.rstrip('. ')}); use builtin, or a "
                "transformers depth model with safetensors weights and no code of its own"
            ) from error
        self.network = network.eval()
        config = network.config
        self.patch = config.patch_size if config.model_type == "depth_anything" else None
        metric = getattr(config, "depth_estimation_type", "") == "metric"
        self.gives_distance = metric or config.model_type in _GIVE_DISTANCE
        size = getattr(self.processor, "size", None) or {}
        own_lines = size.get("height") or size.get("shortest_edge") or USUAL_LINES
        self.lines = grid_lines(tokens, self.patch) if self.patch else int(own_lines)

    def _pixels(self, rgb: np.ndarray) -> torch.Tensor:
        options: dict[str, Any] = {"return_tensors": "pt", "input_data_format": "channels_last"}
        if self.patch:
            grid = token_grid(rgb, self.tokens)
            rgb = resized(rgb, grid, self.patch)
            options["do_resize"] = False
        # Padding would put the map out of register with the picture.
        if getattr(self.processor, "do_pad", False):
            options["do_pad"] = False
        return self.processor(images=np.ascontiguousarray(rgb), **options)["pixel_values"]

    def __call__(self, rgb: np.ndarray) -> np.ndarray:
        pixels = self._pixels(rgb)
        answer = or_cpu(self.device, lambda device: self._run(pixels, device))
        return 1 / answer.clip(1e-2) if self.gives_distance else answer

    def _run(self, pixels: torch.Tensor, device: str) -> np.ndarray:
        network, pixels = self.network.to(device), pixels.to(device)

        def predict(precision: AbstractContextManager[object]) -> torch.Tensor:
            with precision:
                return network(pixel_values=pixels).predicted_depth[0]

        dtype = self.dtype if device == self.device else torch.float32
        return finite_map(predict, device, dtype, self.name)
