"""A clip for `by_colour`: the dog stays, and the person comes at 2.5 s and goes at 6.5 s."""

import numpy as np

from tests.support.clips import write_clip
from tests.support.segmenters import SIZE, cards

RATE = 6
QUICK = ("render.engine=classical", "encode.codec=ffv1")


def visit(index):
    left = np.interp(index / RATE, [2.2, 3, 6, 6.8], [-30, 35, 35, -30])
    picture = cards(person=round(left), dog=120)
    picture[:, 100:] = np.roll(picture[:, 100:], -28, axis=0)  # The dog stands farther back.
    return picture


def write_visit(path):
    draw = lambda index, _: visit(index)  # noqa: E731
    return write_clip(path, 8 * RATE, SIZE, rate=RATE, codec="ffv1", pix_fmt="bgr0", draw=draw)
