"""Depth models from the Hugging Face hub or a folder, through transformers."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from transformers import AutoImageProcessor, AutoModelForDepthEstimation
from transformers.utils import logging as transformers_logging

from ..errors import InputError
from .inputs import resized, token_grid

CPU_TOKENS = 720
GPU_TOKENS = 2400
"""For Depth Anything, which takes any size: 504 by 280, and its native 518 lines, at 16:9."""

_GIVE_DISTANCE = ("zoedepth", "glpn")


@contextlib.contextmanager
def _silent() -> Iterator[None]:
    """Keep transformers' bars and tables out of our own progress and one-line errors."""
    logger = logging.getLogger("transformers")
    level, bars = logger.level, transformers_logging.is_progress_bar_enabled()
    logger.setLevel(logging.CRITICAL)
    transformers_logging.disable_progress_bar()
    try:
        yield
    finally:
        logger.setLevel(level)
        if bars:
            transformers_logging.enable_progress_bar()


def _read(folder: Path) -> tuple[Any, Any]:
    options: dict[str, Any] = {"trust_remote_code": False, "local_files_only": True}
    network, report = AutoModelForDepthEstimation.from_pretrained(
        folder, use_safetensors=True, dtype=torch.float32, output_loading_info=True, **options
    )
    if missing := [key for key in report["missing_keys"] if "mask_token" not in key]:
        raise ValueError(f"its weights lack {min(missing)}")
    return network, AutoImageProcessor.from_pretrained(folder, **options)


class HubEstimator:
    def __init__(self, name: str, folder: Path, device: str) -> None:
        self.name, self.device = name, device
        try:
            with _silent():
                network, self.processor = _read(folder)
        except Exception as error:  # transformers raises a dozen kinds
            cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
            raise InputError(
                f"depth.model {name} cannot be loaded ({cause.rstrip('. ')}); use builtin, or a "
                "transformers depth model with safetensors weights and no code of its own"
            ) from error
        self.network = network.to(device).eval()
        config = network.config
        self.patch = config.patch_size if config.model_type == "depth_anything" else None
        metric = getattr(config, "depth_estimation_type", "") == "metric"
        self.gives_distance = metric or config.model_type in _GIVE_DISTANCE

    def _pixels(self, rgb: np.ndarray) -> torch.Tensor:
        options: dict[str, Any] = {"return_tensors": "pt", "input_data_format": "channels_last"}
        if self.patch:
            grid = token_grid(rgb, CPU_TOKENS if self.device == "cpu" else GPU_TOKENS)
            rgb = resized(rgb, grid, self.patch)
            options["do_resize"] = False
        # Padding would put the map out of register with the picture.
        if getattr(self.processor, "do_pad", False):
            options["do_pad"] = False
        return self.processor(images=np.ascontiguousarray(rgb), **options)["pixel_values"]

    @torch.inference_mode()
    def __call__(self, rgb: np.ndarray) -> np.ndarray:
        pixels = self._pixels(rgb).to(self.device)
        # No bfloat16 on the CPU: its eight bits in the last layers would terrace the map.
        with torch.autocast(pixels.device.type, enabled=self.device != "cpu"):
            answer = self.network(pixel_values=pixels).predicted_depth[0].float()
        if self.gives_distance:
            answer = 1 / answer.clamp_min(1e-2)
        return answer.nan_to_num(0, 0, 0).cpu().numpy()
