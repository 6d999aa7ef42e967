"""Find the picture inside black bars."""

from __future__ import annotations

import numpy as np

Window = tuple[float, float, float, float]
"""x0, y0, x1, y1 in fractions of the whole picture."""

BLACK = 22
"""The brightest 8-bit level of a bar. Video black read as full range is 16."""
SMALLEST = 16
"""The shortest side, in pixels, of a picture in which bars are looked for."""
THICKEST = 0.4
"""The most of the picture's height that one bar takes."""

LIT_FIRST_ROW, LIT_BLACK_ROW = 0.3, 0.01
"""The share of its pixels that may be lit in a bar's outermost row, and in a black row."""
LIT_BAR, LIT_TWIN = 0.12, 0.02
"""Likewise in a whole bar, and in one whose thickness is taken from the bar opposite."""
LIT_BESIDE = 0.03
"""The share that is lit in a bar's rows beside the picture once the picture has spread there."""

DIM = 3
"""8-bit levels above the bar's at which a row's mean belongs to the picture."""
EDGE, EDGE_SHARE = 8, 0.2
"""A straight edge rises by so many 8-bit levels along at least this share of its length."""
WHOLE_ROW = 0.85
"""The share of the next row's brightness above which the row at the edge is all picture."""
UNEVEN_ROWS, UNEVEN_SHARE = 2, 0.01
"""A pair of bars may differ by so many rows, plus this share of the height."""

SOFT_EDGE, STRIP = 2, 2
"""Rows beside the picture that are ignored, and the rows past those that are watched."""
EVEN = 12
"""8-bit levels within which bars that a flash has lit are still one tone."""


def _bar(grey: np.ndarray) -> float:
    """Thickness of the bar along the top, to a fraction of a row, if it ends in a straight edge."""
    lit = (grey > BLACK).mean(1)
    if lit[0] > LIT_FIRST_ROW:
        return 0.0
    # A subtitle or a logo may lie in the bar, but black rows part it from the picture.
    black = np.nonzero(lit[: int(THICKEST * len(grey))] < LIT_BLACK_ROW)[0]
    if not len(black) or (lit[: black[-1] + 1]).mean() > LIT_BAR:
        return 0.0
    level = grey[black].mean()
    row = int(black[-1]) + 1
    while row > 0 and grey[row - 1].mean() > level + DIM:  # the picture's first rows may be dim
        row -= 1
    if row == 0 or row + 2 >= len(grey) or (grey[row + 1] > level + EDGE).mean() < EDGE_SHARE:
        return 0.0
    covered = (grey[row].mean() - level) / max(grey[row + 1].mean() - level, 1)
    return row + (0.0 if covered > WHOLE_ROW else 1 - max(float(covered), 0))


def _bars(grey: np.ndarray) -> tuple[float, float]:
    """Where the picture starts and ends downwards. Bars come in pairs; a night sky does not."""
    height = len(grey)
    top, bottom = _bar(grey), _bar(grey[::-1])
    if abs(top - bottom) > UNEVEN_ROWS + UNEVEN_SHARE * height:
        # A dark part of the picture can hide one bar's edge. Take the other's if both are black.
        fits = (
            bar
            for bar in sorted((top, bottom))
            if bar >= 1
            and all((side[: int(bar)] > BLACK).mean() < LIT_TWIN for side in (grey, grey[::-1]))
        )
        top = bottom = next(fits, 0.0)
    return top / height, 1 - bottom / height


def find_window(grey: np.ndarray) -> Window:
    """The picture inside the bars of one (h, w) uint8 frame."""
    if min(grey.shape) < SMALLEST:
        return 0.0, 0.0, 1.0, 1.0
    y0, y1 = _bars(grey)
    x0, x1 = _bars(grey[inside((0, y0, 1, y1), grey.shape)].T)
    return float(x0), float(y0), float(x1), float(y1)


def follow_window(window: Window, grey: np.ndarray) -> Window:
    """A shot's window on a later frame: it stays, unless picture has appeared in its bars."""
    rows, columns = inside(window, grey.shape)
    bars = (
        grey[: max(rows.start - SOFT_EDGE, 0)],
        grey[rows.stop + SOFT_EDGE :],
        grey[:, : max(columns.start - SOFT_EDGE, 0)].T,
        grey[:, columns.stop + SOFT_EDGE :].T,
    )
    beside_picture = (bars[0][-STRIP:], bars[1][:STRIP], bars[2][-STRIP:], bars[3][:STRIP])
    if all(not strip.size or (strip > BLACK).mean() < LIT_BESIDE for strip in beside_picture):
        return window
    if all(not bar.size or (bar.min() > BLACK and np.ptp(bar) < EVEN) for bar in bars):
        return window  # a flash or a fade laid over the bars too
    x0, y0, x1, y1 = find_window(grey)
    return min(x0, window[0]), min(y0, window[1]), max(x1, window[2]), max(y1, window[3])


def inside(window: Window, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """The rows and columns of an array of `shape` that lie wholly in the window."""

    def span(start: float, stop: float, size: int) -> slice:
        first = min(int(np.ceil(start * size - 1e-3)), size - 1)
        return slice(first, max(int(stop * size + 1e-3), first + 1))

    return span(window[1], window[3], shape[0]), span(window[0], window[2], shape[1])


def extend(part: np.ndarray, window: Window, shape: tuple[int, ...]) -> np.ndarray:
    """The inverse of `inside`: `part` with its edges repeated across the bars."""
    rows, columns = inside(window, shape)
    margins = [(rows.start, shape[0] - rows.stop), (columns.start, shape[1] - columns.stop)]
    return np.pad(part, margins + [(0, 0)] * (part.ndim - 2), mode="edge")
