"""Eight-bit linear layers, which speed a vision transformer up on a CPU without bf16."""

from __future__ import annotations

import warnings

import torch
from torch import Tensor, nn


class Int8Linear(nn.Module):
    """A linear layer that quantises each token against its own peak.

    torch's dynamic quantisation uses one scale for all tokens, and a few of DINOv2's are so much
    larger than the rest that this doubles the error.
    """

    def __init__(self, linear: nn.Linear) -> None:
        super().__init__()
        weight = linear.weight.detach()
        step = weight.abs().amax(1).clamp_min(1e-8).double() / 127
        zero = torch.zeros(len(step), dtype=torch.long)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            whole = torch.quantize_per_channel(weight, step, zero, 0, torch.qint8)
            self.packed = torch.ops.quantized.linear_prepack(whole, None)
        self.bias = torch.zeros(len(step)) if linear.bias is None else linear.bias.detach()

    def forward(self, x: Tensor) -> Tensor:
        peak = torch.maximum(x.amax(-1, keepdim=True), -x.amin(-1, keepdim=True)) + 1e-8
        # Seven-bit activations, because AVX2's 16-bit sums of products overflow with eight.
        y = torch.ops.quantized.linear_dynamic(x / peak, self.packed, True)
        return torch.addcmul(self.bias, y, peak, out=y)


def quantise(blocks: nn.Module) -> bool:
    """Swap the linear layers under `blocks` for int8 ones. False if this torch cannot."""
    if not {"x86", "fbgemm"} & set(torch.backends.quantized.supported_engines):
        return False
    layers = {name: m for name, m in blocks.named_modules() if isinstance(m, nn.Linear)}
    try:
        swapped = {name: Int8Linear(layer) for name, layer in layers.items()}
    except (AttributeError, RuntimeError):  # torch has announced the end of these operators
        return False
    for name, layer in swapped.items():
        blocks.set_submodule(name, layer)
    return True
