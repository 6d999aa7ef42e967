"""The builtin model's head: DPT-style fusion of four backbone layers, then outlines from pixels."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional as F

PIXELS = 12
"""Output pixels along one side of a token."""


class Residual(nn.Module):
    def __init__(self, channels: int, dilation: int = 1, second: int = 3) -> None:
        super().__init__()
        self.first = nn.Conv2d(channels, channels, 3, padding=dilation, dilation=dilation)
        self.second = nn.Conv2d(channels, channels, second, padding=second // 2)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(F.relu(self.first(F.relu(x))))


def _resize(x: Tensor, factor: int) -> Tensor:
    return F.interpolate(x, scale_factor=factor, mode="bilinear")


def _mean(x: Tensor, size: int) -> Tensor:
    return F.avg_pool2d(x, size, 1, size // 2, count_include_pad=False)


def _colour_vote(image: Tensor, small: Tensor, share: Tensor) -> Tensor:
    """How much more each pixel looks like the near side of its edge than the far side, -1 to 1."""
    near, far = (_mean(small * w, 5) / _mean(w, 5) for w in (share**3 + 1e-3, (1.001 - share) ** 3))
    axis = (near - far) / ((near - far).square().sum(1, keepdim=True) + 0.1)
    offset = (axis * (near + far) / 2).sum(1, keepdim=True)
    line = _resize(torch.cat([axis, offset], 1), PIXELS // 2)
    return torch.tanh(2 * ((line[:, :3] * image).sum(1, keepdim=True) - line[:, 3:]))


class DepthHead(nn.Module):
    """Tokens and their picture in; relative disparity out, coarse and fine.

    The fine map is the coarse one with each pixel moved between the lowest and highest values
    round it. So an outline can become a step, and texture cannot become relief.
    """

    def __init__(self, width: int = 384) -> None:
        super().__init__()
        self.read = nn.Linear(4 * width, 128)
        self.scene = nn.Linear(128, 128)
        self.mix = nn.Sequential(nn.Linear(128, 256), nn.GELU(), nn.Linear(256, 96))
        self.deep = nn.Sequential(Residual(96, 1, 1), Residual(96, 2, 1), Residual(96, 4, 1))
        self.lift = nn.Conv2d(96, 48, 1)
        self.reassemble = nn.Linear(128 + width, 4 * 32)
        self.look = nn.Conv2d(3, 16, PIXELS // 2, PIXELS // 2)
        self.fuse = nn.Sequential(Residual(48), nn.ReLU())
        self.coarse = nn.Conv2d(48, 1, 3, padding=1, padding_mode="replicate")
        self.hint = nn.Conv2d(48, 4 * 32, 1)
        self.see = nn.Conv2d(5, 32, 5, 3, 1)
        self.trace = nn.Sequential(Residual(32), nn.ReLU(), nn.Conv2d(32, 18, 1))

    def forward(self, tokens: Tensor, image: Tensor) -> tuple[Tensor, Tensor]:
        """`tokens` (N, rows, columns, 4, width); `image` normalised, `PIXELS` to a token."""
        coarse, fused = self.layout(tokens, image)
        return coarse, self.outlines(coarse, fused, image)

    def layout(self, tokens: Tensor, image: Tensor) -> tuple[Tensor, Tensor]:
        """The coarse map, two pixels to a token, and the features that it was read from."""
        read = self.read(tokens.flatten(3))
        deep = self.mix(read + self.scene(F.relu(read).mean((1, 2), keepdim=True)))
        deep = self.lift(self.deep(deep.permute(0, 3, 1, 2)))
        shallow = self.reassemble(torch.cat([read, tokens[..., 0, :]], 3)).permute(0, 3, 1, 2)
        detail = torch.cat([F.pixel_shuffle(shallow, 2), self.look(image)], 1)
        fused = self.fuse(_resize(deep, 2) + detail)
        return self.coarse(fused), fused

    def outlines(self, coarse: Tensor, fused: Tensor, image: Tensor) -> Tensor:
        """The fine map."""
        high, low = F.max_pool2d(coarse, 3, 1, 1), -F.max_pool2d(-coarse, 3, 1, 1)
        smooth, low_fine, span = (_resize(x, PIXELS // 2) for x in (coarse, low, high - low))
        with torch.no_grad():
            small = F.avg_pool2d(image, PIXELS // 2)
            vote = _colour_vote(image, small, (coarse - low) / (high - low + 1e-4))
            share = (smooth - low_fine) / (span + 1e-4)
            seen = torch.cat([image - _resize(small, PIXELS // 2), 4 * share - 2, vote], 1)
        traced = self.trace(self.see(seen) + F.pixel_shuffle(self.hint(fused), 2))
        push, gain = F.pixel_shuffle(traced, 3).unbind(1)
        move = (push + gain * (2 * share + vote - 1)[:, 0])[:, None]
        fine = torch.sigmoid(torch.logit(0.04 + 0.92 * share) + move) / 0.92 - 0.04 / 0.92
        return smooth + span * (fine - share)
