"""What both kinds of depth network share: the size of their input and their number format."""

from __future__ import annotations

import cv2
import numpy as np
import torch


def token_grid(rgb: np.ndarray, tokens: int) -> tuple[int, int]:
    """Columns and rows of about `tokens` patches, in the picture's proportions."""
    aspect = min(max(rgb.shape[1] / rgb.shape[0], 1 / 8), 8)
    rows = round((tokens / aspect) ** 0.5)
    return round(rows * aspect), rows


def resized(rgb: np.ndarray, grid: tuple[int, int], patch: int) -> np.ndarray:
    size = (grid[0] * patch, grid[1] * patch)
    method = cv2.INTER_AREA if size[0] < rgb.shape[1] else cv2.INTER_CUBIC
    return cv2.resize(rgb, size, interpolation=method)


def fast_dtype(device: str) -> torch.dtype:
    """Half precision where the hardware has it. Emulated, it is many times slower than float32."""
    if device != "cpu":
        return torch.float16
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return torch.bfloat16 if native else torch.float32
