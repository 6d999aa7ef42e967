"""Depth models from the Hugging Face hub or a folder, through transformers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from transformers import AutoConfig, AutoImageProcessor, AutoModelForDepthEstimation

from ..errors import InputError
from ..runtime.hub import quiet
from ..runtime.inference import DeviceModel
from . import CPU_TOKENS, GPU_TOKENS
from .inputs import fast_dtype, finite_map, grid_lines, resized, token_grid

_GIVE_DISTANCE = ("zoedepth", "glpn")
USUAL_LINES = 384
"""For a model whose settings give no size."""
_NO_CODE: dict[str, Any] = {"trust_remote_code": False, "local_files_only": True}


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with quiet():
            yield
    except Exception as error:  # transformers raises a dozen kinds
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
        raise InputError(
            f"depth.model {name} cannot be loaded ({cause.rstrip('. ')}); use builtin, or a "
            "transformers depth model with safetensors weights and no code of its own"
        ) from error


def _load(name: str, folder: Path) -> torch.nn.Module:
    with _reading(name):
        network, report = AutoModelForDepthEstimation.from_pretrained(
            folder, use_safetensors=True, dtype=torch.float32, output_loading_info=True, **_NO_CODE
        )
        if missing := [key for key in report["missing_keys"] if "mask_token" not in key]:
            raise ValueError(f"its weights lack {min(missing)}")
    return network


class PretrainedEstimator:
    def __init__(self, name: str, folder: Path, device: str) -> None:
        # The map keeps its size if the GPU fails, since the shot and its cache entry go on.
        self.name, self.tokens = name, CPU_TOKENS if device == "cpu" else GPU_TOKENS
        with _reading(name):
            config = AutoConfig.from_pretrained(folder, **_NO_CODE)
            self.processor: Any = AutoImageProcessor.from_pretrained(folder, **_NO_CODE)
        self.model = DeviceModel("the depth model", lambda _: _load(name, folder), device)
        self.patch = config.patch_size if config.model_type == "depth_anything" else None
        metric = getattr(config, "depth_estimation_type", "") == "metric"
        self.gives_distance = metric or config.model_type in _GIVE_DISTANCE
        size = getattr(self.processor, "size", None) or {}
        own_lines = size.get("height") or size.get("shortest_edge") or USUAL_LINES
        self.lines = grid_lines(self.tokens, self.patch) if self.patch else int(own_lines)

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
        answer = self.model.run(self._estimate, self._pixels(rgb))
        return 1 / answer.clip(1e-2) if self.gives_distance else answer

    def _estimate(self, network: Any, pixels: torch.Tensor) -> np.ndarray:
        def predict(precision: AbstractContextManager[object]) -> torch.Tensor:
            with precision:
                return network(pixel_values=pixels).predicted_depth[0]

        # No bfloat16 on the CPU: its eight bits in the last layers would terrace the map.
        device = pixels.device.type
        dtype = torch.float32 if device == "cpu" else fast_dtype(device)
        return finite_map(predict, device, dtype, self.name)
