"""What both kinds of depth network share: the size of their input and their number format."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import cv2
import numpy as np
import torch

from ..errors import InputError


def token_grid(rgb: np.ndarray, tokens: int) -> tuple[int, int]:
    """Columns and rows of about `tokens` patches, in the picture's proportions."""
    aspect = min(max(rgb.shape[1] / rgb.shape[0], 1 / 8), 8)
    rows = round((tokens / aspect) ** 0.5)
    return round(rows * aspect), rows


def grid_lines(tokens: int, patch: int) -> int:
    """The height in pixels of that grid, at 16:9."""
    return round((tokens * 9 / 16) ** 0.5) * patch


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


def finite_map(
    predict: Callable[[AbstractContextManager[object]], torch.Tensor],
    device: str,
    dtype: torch.dtype,
    model: str,
) -> np.ndarray:
    """The map that `predict` gives in `dtype`, or in float32 if that overflows.

    `predict` is handed the context that sets the precision. `device` is a type, such as "cuda".
    """
    for precision in dict.fromkeys((dtype, torch.float32)):
        context = nullcontext() if precision == torch.float32 else torch.autocast(device, precision)
        answer = predict(context).float().cpu().numpy()
        if np.isfinite(answer).all():
            return answer
    raise InputError(
        f"depth.model {model} gives a map that is not numbers on {device}, even in float32; "
        "use another model"
    )
