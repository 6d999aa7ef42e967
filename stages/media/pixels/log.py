"""Cameras' log curves, from the constants that their makers publish or from a maker's LUT.

Each takes a signal, 0 to 1 over the file's nominal range, to scene light with mid grey at 0.18.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Primaries = tuple[float, float, float, float, float, float]
"""x and y of red, green and blue. White is D65."""

BT709: Primaries = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
BT2020: Primaries = (0.708, 0.292, 0.170, 0.797, 0.131, 0.046)
_CINEMA_GAMUT: Primaries = (0.740, 0.270, 0.170, 1.140, 0.080, -0.100)
_D65 = (0.3127, 0.3290)

GAMMA = 2.2
"""HDR and log light is handed on to the power 1 / GAMMA."""
BRIGHTEST = 500.0
"""The most light that a LUT's curve is continued to. LogC4, the longest curve, ends at 470."""


class Curve(NamedTuple):
    light: Callable[[np.ndarray], np.ndarray]
    gamut: Primaries
    """The one that cameras pair with it. It matters only to how previews look."""


def _s_log3(signal: np.ndarray) -> np.ndarray:
    code = signal * 1023
    toe = (code - 95) * 0.01125 / (171.2102946929 - 95)
    return np.where(code < 171.2102946929, toe, 10 ** ((code - 420) / 261.5) * 0.19 - 0.01)


def _s_log2(signal: np.ndarray) -> np.ndarray:
    level = (signal * 1023 - 64) / 876
    toe = (level - 0.030001222851889303) / 5
    above = 10 ** ((level - 0.646596) / 0.432699) - 0.037584
    return np.where(toe < 0, toe, above) * 0.9 * 219 / 155


def _toe_and_log(
    a: float, b: float, c: float, d: float, e: float, f: float, cut: float
) -> Callable[[np.ndarray], np.ndarray]:
    """The signal is e·light + f below `cut`, and c·log10(a·light + b) + d from there on."""
    return lambda signal: np.where(
        signal < cut, (signal - f) / e, (10 ** ((signal - d) / c) - b) / a
    )


_v_log = _toe_and_log(1, 0.00873, 0.241514, 0.598206, 5.6, 0.125, 0.181)
_f_log = _toe_and_log(0.555556, 0.009468, 0.344676, 0.790453, 8.735631, 0.092864, 0.100537775)
_f_log2 = _toe_and_log(5.555556, 0.064829, 0.245281, 0.384316, 8.799461, 0.092864, 0.100686685)
_log_c3 = _toe_and_log(5.555556, 0.052272, 0.247190, 0.385537, 5.367655, 0.092809, 0.149657834)
"""At an exposure index of 800."""


def _c_log2(signal: np.ndarray) -> np.ndarray:
    level = signal - 0.092864125
    return 0.9 * np.sign(level) * (10 ** (np.abs(level) / 0.24136077) - 1) / 87.09937546


def _c_log3(signal: np.ndarray) -> np.ndarray:
    below = (1 - 10 ** ((0.12783901 - signal) / 0.36726845)) / 14.98325
    toe = (signal - 0.12512219) / 1.9754798
    above = (10 ** ((signal - 0.12240537) / 0.36726845) - 1) / 14.98325
    return 0.9 * np.select([signal < 0.097465473, signal <= 0.15277891], [below, toe], above)


def _log_c4(signal: np.ndarray) -> np.ndarray:
    stops = 14 * (signal * 1023 - 95) / (1023 - 95)
    return (2 ** (stops + 6) - 64) * 117.45 / (2**18 - 16)


def _apple_log(signal: np.ndarray) -> np.ndarray:
    toe = np.sqrt(signal / 47.28711236) - 0.05641088
    return np.where(toe < 0.01, toe, 2 ** ((signal - 0.69336945) / 0.08550479) - 0.00964052)


def _d_log(signal: np.ndarray) -> np.ndarray:
    toe = (signal - 0.0929) / 6.025
    return np.where(signal <= 0.14, toe, (10 ** (3.89616 * signal - 2.27752) - 0.0108) / 0.9892)


def _n_log(signal: np.ndarray) -> np.ndarray:
    code = signal * 1023
    return np.where(code < 452, (code / 650) ** 3 - 0.0075, np.exp((code - 619) / 150))


def _gp_log(signal: np.ndarray) -> np.ndarray:
    """GoPro gives no mid grey for it, so the sensor's limit is taken as white."""
    return (400**signal - 1) / 399


def _gp_log2(signal: np.ndarray) -> np.ndarray:
    """The camera exposes 1.8 stops under."""
    return (600**signal - 1) / 599 * 2**1.8


def _samsung_log(signal: np.ndarray) -> np.ndarray:
    toe = 0.016904 - 10 ** ((signal + 0.24597) / -0.20942)
    above = 10 ** ((signal - 0.720504856) / 0.258984868) - 0.0003645
    return np.where(signal < 0.206561909, toe, above)


CURVES = {
    "s-log3": Curve(_s_log3, (0.766, 0.275, 0.225, 0.800, 0.089, -0.087)),
    "s-log2": Curve(_s_log2, (0.730, 0.280, 0.140, 0.855, 0.100, -0.050)),
    "v-log": Curve(_v_log, (0.730, 0.280, 0.165, 0.840, 0.100, -0.030)),
    "c-log3": Curve(_c_log3, _CINEMA_GAMUT),
    "c-log2": Curve(_c_log2, _CINEMA_GAMUT),
    "log-c3": Curve(_log_c3, (0.684, 0.313, 0.221, 0.848, 0.0861, -0.102)),
    "log-c4": Curve(_log_c4, (0.7347, 0.2653, 0.1424, 0.8576, 0.0991, -0.0308)),
    "apple-log": Curve(_apple_log, BT2020),
    "apple-log2": Curve(_apple_log, (0.725, 0.301, 0.221, 0.814, 0.068, -0.076)),
    "d-log": Curve(_d_log, (0.71, 0.31, 0.21, 0.88, 0.09, -0.08)),
    "n-log": Curve(_n_log, BT2020),
    "f-log": Curve(_f_log, BT2020),
    "f-log2": Curve(_f_log2, BT2020),
    "gp-log": Curve(_gp_log, BT709),
    "gp-log2": Curve(_gp_log2, BT2020),
    "samsung-log": Curve(_samsung_log, BT2020),
}

LOGS_BOX = {
    b"com.apple.rec2020.apple-log": "apple-log",
    b"com.apple.apple-wide-gamut.apple-log": "apple-log2",
}
"""The curves that QuickTime's `logs` box names."""


def light(curve: str | bytes, signal: np.ndarray) -> np.ndarray:
    """Through a named curve, or a table from `scene_light`."""
    if isinstance(curve, str):
        return CURVES[curve].light(signal)
    table = np.frombuffer(curve)
    return np.interp(signal, np.linspace(0, 1, len(table)), table)


def scene_light(axis: np.ndarray) -> bytes:
    """A LUT's grey axis as a float64 table of light, in which every code has a light of its own.

    A display's table rolls its highlights off, and any table may clip them. The scene's light is
    still in those codes, and log gives each stop as many codes as the last. So from a stop above
    mid grey, or a stop under the clip, the curve goes on at the pace it had.
    """
    signal = np.linspace(0, 1, len(axis))
    first, last = (axis <= axis[0]).sum() - 1, (axis < axis[-1]).sum()
    # Half-way up a log, linear light has under a tenth of its rise behind it; a display, a third.
    halfway = (axis[(first + last) // 2] - axis[0]) / (axis[-1] - axis[0])
    linear = axis[-1] > 2 or halfway < 0.15
    table = axis.copy() if linear else np.maximum(axis, 0) ** GAMMA
    if not linear or last < len(axis) - 1:
        level = table[-1] / 2 if linear else 0.36 * min(table[-1], 1)
        below, start = np.interp((level / 2, level), table, signal)
        if below > 0:
            pace = min(1 / (start - below), np.log2(max(BRIGHTEST / level, 2)) / (1 - start))
            table = np.where(signal > start, level * 2 ** (pace * (signal - start)), table)
    least = (0.002 + 0.5 * np.abs(table[1:])) / len(table)  # Under the slope of any real curve.
    return np.cumsum([table[0], *np.maximum(np.diff(table), least)]).tobytes()


@functools.cache
def lift(curve: str | bytes) -> float:
    """What is added to a curve's light so that none is negative; 0 for no curve.

    Log keeps the noise below black. Clipping it would brighten every blurred shadow, whereas a
    constant passes through an average untouched, and is taken off again on the way out.
    """
    return -float(light(curve, np.zeros(1))[0]) if curve else 0.0


@functools.cache
def to_bt709(gamut: Primaries) -> np.ndarray:
    """The (3, 3) float32 matrix for linear light."""
    return np.linalg.solve(_to_xyz(BT709), _to_xyz(gamut)).astype(np.float32)


def _to_xyz(gamut: Primaries) -> np.ndarray:
    x, y = np.reshape((*gamut, *_D65), (4, 2)).T
    *colours, white = np.column_stack([x, y, 1 - x - y])
    columns = np.transpose(colours)
    return columns * np.linalg.solve(columns, white / white[1])


def looks_flat(image: np.ndarray) -> bool:
    """Whether (h, w, 3) R'G'B' has no black, next to no white and weak colour, as log does."""
    low, high = np.percentile(image.mean(axis=2), (0.5, 97))
    colourful = np.percentile(np.ptp(image, axis=2), 95)
    return bool(low > 0.085 and high < 0.92 and high - low > 0.08 and colourful < 0.3)
