"""What code values mean: layout, matrix, range and transfer. Tags are H.273's numbers."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np

from . import log
from .log import GAMMA

RGB, BT709, UNSPECIFIED, BT470BG, SMPTE170M, BT2020 = 0, 1, 2, 5, 6, 9
YCGCO = 8
LINEAR, SRGB, PQ, HLG = 8, 13, 16, 18
LIMITED_RANGE, FULL_RANGE = 1, 2

PQ_WHITE = 203.0
"""Diffuse white in nits, and below as an HLG signal (ITU-R BT.2408)."""
HLG_WHITE = 0.75
CURVE_STEPS = 4096
INVERSE_STEPS = 32768
"""Enough that a 12-bit code comes back from its light where a curve is flattest."""

_RED_AND_BLUE = {
    BT709: (0.2126, 0.0722),
    4: (0.30, 0.11),
    BT470BG: (0.299, 0.114),
    SMPTE170M: (0.299, 0.114),
    7: (0.212, 0.087),
    BT2020: (0.2627, 0.0593),
}
_SUBSAMPLING = {(1, 1): "420", (1, 0): "422", (0, 1): "440", (0, 0): "444"}


@dataclass(frozen=True)
class PixelFormat:
    """A planar pixel format."""

    family: str
    """yuv, rgb or grey."""
    depth: int
    """Bits per sample; 32 means floating point."""
    shift: tuple[int, int] = (0, 0)
    """1 where chroma has half the samples: across, then down."""
    alpha: bool = False

    @property
    def name(self) -> str:
        """FFmpeg's name for it."""
        bits = {8: "", 32: "f32le"}.get(self.depth, f"{self.depth}le")
        if self.family == "grey":
            return f"gray{bits}"
        alpha = "a" if self.alpha else ""
        if self.family == "rgb":
            return f"gbr{alpha}p{bits}"
        return f"yuv{alpha}{_SUBSAMPLING[self.shift]}p{bits}"

    @property
    def dtype(self) -> type:
        return {8: np.uint8, 32: np.float32}.get(self.depth, np.uint16)

    @property
    def peak(self) -> int:
        return 1 if self.depth == 32 else 2**self.depth - 1


@dataclass(frozen=True)
class Signal:
    """A layout and everything else needed to turn its samples into colours."""

    layout: PixelFormat
    matrix: int = BT709
    full_range: bool = False
    primaries: int = BT709
    transfer: int = BT709
    siting: str = "left"
    """Where subsampled chroma lies among its luma samples: left, center or topleft."""
    fields: str = ""
    """tff or bff when interlaced."""
    log: str = ""
    """The name of a camera's curve or LUT. It outranks `transfer`, which is only passed on."""
    table: bytes = field(default=b"", repr=False)
    """A LUT's curve, from `log.scene_light`."""

    @property
    def centred(self) -> bool:
        return self.siting == "center"

    @property
    def hdr(self) -> bool:
        return self.curve in (PQ, HLG) or self.layout.depth == 32

    @property
    def curve(self) -> int | str | bytes:
        return self.table or self.log or self.transfer

    @property
    def beyond_white(self) -> bool:
        """Whether it holds light above diffuse white, and so is handed on as light."""
        return self.hdr or bool(self.log)


def conventional_tags(width: int, height: int) -> tuple[int, int]:
    """The matrix and primaries that players assume for untagged video of this size."""
    long, short = max(width, height), min(width, height)
    if long >= 1280 or short > 576:
        return BT709, BT709
    if short == 576:
        return BT470BG, BT470BG
    return SMPTE170M, SMPTE170M if short in (480, 486) else BT709


@functools.cache
def rgb_to_codes(signal: Signal) -> np.ndarray:
    """The (3, 4) affine map from R'G'B' in [0, 1] to the three planes' code values."""
    layout = signal.layout
    step = 2.0 ** (layout.depth - 8)
    black, luma, chroma = (
        (0, layout.peak, layout.peak) if signal.full_range else (16 * step, 219 * step, 224 * step)
    )
    if layout.family == "rgb":
        return np.column_stack([np.eye(3) * luma, [black] * 3])
    if signal.matrix == YCGCO:
        rows = np.array([[0.25, 0.5, 0.25], [-0.25, 0.5, -0.25], [0.5, 0, -0.5]])
    else:
        # The constant-luminance and ICtCp systems are read as BT.2020, and written back alike.
        red, blue = _RED_AND_BLUE.get(signal.matrix, _RED_AND_BLUE[BT2020])
        y = np.array([red, 1 - red - blue, blue])
        rows = np.array(
            [y, (np.eye(3)[2] - y) / (2 - 2 * blue), (np.eye(3)[0] - y) / (2 - 2 * red)]
        )
    scaled = rows * np.array([[luma], [chroma], [chroma]])
    return np.column_stack([scaled, [black, 128 * step, 128 * step]])


@functools.cache
def codes_to_rgb(signal: Signal) -> np.ndarray:
    """The inverse of `rgb_to_codes`. Grey reads its first plane only."""
    forward = rgb_to_codes(signal)
    if signal.layout.family == "grey":
        gain = 1 / forward[0, :3].sum()
        return np.array([[gain, 0, 0, -gain * forward[0, 3]]] * 3)
    return np.linalg.inv(np.vstack([forward, [0, 0, 0, 1]]))[:3]


def linear_light(value: np.ndarray, transfer: int) -> np.ndarray:
    """A PQ or HLG signal as linear light with diffuse white at 1 (ITU-R BT.2100)."""
    if transfer == PQ:
        root = value ** (1 / 78.84375)
        ratio = np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)
        return ratio ** (1 / 0.1593017578125) * 10000 / PQ_WHITE

    def scene(v: np.ndarray) -> np.ndarray:
        return np.where(
            v <= 0.5, v * v / 3, (np.exp((v - 0.55991073) / 0.17883277) + 0.28466892) / 12
        )

    return scene(value) / scene(np.array(HLG_WHITE))


@functools.cache
def curves(curve: int | str | bytes) -> tuple[np.ndarray, np.ndarray]:
    """Tables from signal to gamma-encoded light and back; both empty for standard range.

    The second is indexed by the square root of light over its peak, because PQ is steep near black.
    Each repeats its last entry, so that interpolation may read one past the end.
    """
    if isinstance(curve, int) and curve not in (PQ, HLG):
        return np.empty(0, np.float32), np.empty(0, np.float32)
    steps = np.minimum(np.arange(CURVE_STEPS + 2) / CURVE_STEPS, 1)
    if not isinstance(curve, int):
        # Some curves step back a little where their two parts meet.
        light = np.maximum.accumulate(log.light(curve, steps) + log.lift(curve)) ** (1 / GAMMA)
    else:
        light = linear_light(steps, curve) ** (1 / GAMMA)
    fine = np.minimum(np.arange(INVERSE_STEPS + 2) / INVERSE_STEPS, 1)
    back = np.interp(fine**2 * light[-1], light[:-1], steps[:-1])
    return light.astype(np.float32), back.astype(np.float32)
