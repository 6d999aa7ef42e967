"""Cameras' log curves, with the constants that their makers publish.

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
_D65 = (0.3127, 0.3290)


class Curve(NamedTuple):
    light: Callable[[np.ndarray], np.ndarray]
    gamut: Primaries
    """The one that cameras pair with it. It matters only to how previews look."""


def _s_log3(signal: np.ndarray) -> np.ndarray:
    code = signal * 1023
    toe = (code - 95) * 0.01125 / (171.2102946929 - 95)
    return np.where(code < 171.2102946929, toe, 10 ** ((code - 420) / 261.5) * 0.19 - 0.01)


def _v_log(signal: np.ndarray) -> np.ndarray:
    toe = (signal - 0.125) / 5.6
    return np.where(signal < 0.181, toe, 10 ** ((signal - 0.598206) / 0.241514) - 0.00873)


def _c_log3(signal: np.ndarray) -> np.ndarray:
    below = (1 - 10 ** ((0.12783901 - signal) / 0.36726845)) / 14.98325
    toe = (signal - 0.12512219) / 1.9754798
    above = (10 ** ((signal - 0.12240537) / 0.36726845) - 1) / 14.98325
    return 0.9 * np.select([signal < 0.097465473, signal <= 0.15277891], [below, toe], above)


def _log_c3(signal: np.ndarray) -> np.ndarray:
    """At an exposure index of 800."""
    toe = (signal - 0.092809) / 5.367655
    above = (10 ** ((signal - 0.385537) / 0.247190) - 0.052272) / 5.555556
    return np.where(toe <= 0.010591, toe, above)


def _apple_log(signal: np.ndarray) -> np.ndarray:
    toe = np.sqrt(signal / 47.28711236) - 0.05641088
    return np.where(toe < 0.01, toe, 2 ** ((signal - 0.69336945) / 0.08550479) - 0.00964052)


def _d_log(signal: np.ndarray) -> np.ndarray:
    toe = (signal - 0.0929) / 6.025
    return np.where(signal <= 0.14, toe, (10 ** (3.89616 * signal - 2.27752) - 0.0108) / 0.9892)


def _n_log(signal: np.ndarray) -> np.ndarray:
    code = signal * 1023
    return np.where(code < 452, (code / 650) ** 3 - 0.0075, np.exp((code - 619) / 150))


def _f_log(signal: np.ndarray) -> np.ndarray:
    toe = (signal - 0.092864) / 8.735631
    above = (10 ** ((signal - 0.790453) / 0.344676) - 0.009468) / 0.555556
    return np.where(signal < 0.100537775223865, toe, above)


CURVES = {
    "s-log3": Curve(_s_log3, (0.766, 0.275, 0.225, 0.800, 0.089, -0.087)),
    "v-log": Curve(_v_log, (0.730, 0.280, 0.165, 0.840, 0.100, -0.030)),
    "c-log3": Curve(_c_log3, (0.740, 0.270, 0.170, 1.140, 0.080, -0.100)),
    "log-c3": Curve(_log_c3, (0.684, 0.313, 0.221, 0.848, 0.0861, -0.102)),
    "apple-log": Curve(_apple_log, BT2020),
    "d-log": Curve(_d_log, (0.71, 0.31, 0.21, 0.88, 0.09, -0.08)),
    "n-log": Curve(_n_log, BT2020),
    "f-log": Curve(_f_log, BT2020),
}


@functools.cache
def lift(name: str) -> float:
    """What is added to a curve's light so that none is negative; 0 for no curve.

    Log keeps the noise below black. Clipping it would brighten every blurred shadow, whereas a
    constant passes through an average untouched, and is taken off again on the way out.
    """
    return -float(CURVES[name].light(np.zeros(1))[0]) if name else 0.0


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
