"""What a camera and a codec do to a picture."""

from __future__ import annotations

import numpy as np
import torch
from kornia import augmentation


def degrade(rgb: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Random exposure, white balance, softness, noise and compression, on 8-bit RGB."""
    steps = torch.nn.Sequential(
        augmentation.RandomGamma((0.75, 1.4), p=1),
        augmentation.RandomPlanckianJitter(select_from=list(range(4, 12)), p=0.5),
        augmentation.RandomSaturation((0.6, 1.25), p=1),
        augmentation.RandomGaussianBlur(5, (0.4, 0.9), p=0.25),
        augmentation.RandomGaussianNoise(std=rng.uniform(0, 0.012), p=1),
        torch.nn.Hardtanh(0, 1),
        augmentation.RandomJPEG((70.0, 98.0), p=0.3),
    )
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(rng.integers(2**31))
        pixels = steps(torch.from_numpy(rgb / np.float32(255)).permute(2, 0, 1)[None])
    return (pixels[0].permute(1, 2, 0) * 255).round().clamp(0, 255).byte().contiguous().numpy()
