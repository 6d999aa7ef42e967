"""Turn raw estimates on key frames into disparity that holds still, on every frame."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from ..models.depth import scales
from ..models.depth.interpolate import (
    FlowStep,
    KeyLink,
    KeyMap,
    between,
    carried,
    colour_of,
    fused,
    links,
)
from ..models.motion import letterbox
from .record import SmallFrame

REVISION = 3
"""Part of the depth cache's key. Raise it when motion, depth or steady would answer differently."""


def steady(
    frames: Iterable[SmallFrame], enabled: bool, resume: np.ndarray | None = None
) -> Iterator[SmallFrame]:
    """Leave `frame.disparity` in [0, 1]: one scale a shot, or if not `enabled` a frame.

    Frames wait here for the next key frame. `resume` is what an earlier run gave for the first
    frame, whose shot then keeps its scale.
    """
    key: KeyMap | None = None
    span: list[SmallFrame] = []
    for frame in frames:
        if key and enabled and not frame.motion.cut:
            span.append(frame)
            if frame.disparity is not None:
                key = _interpolate(key, span)
                yield from span[1:]
                del span[:-1]
        else:
            yield from _carry(key, span)
            assert frame.disparity is not None, "the first frame of a shot is always a key frame"
            if enabled and resume is not None:
                first, resume = scales.unlimit(resume.astype(np.float32)), None
            else:
                first = scales.stretch(frame.disparity, _picture(frame, frame.disparity))
            key, span = KeyMap.first(first), [frame]
            yield _shown(frame, first)
    yield from _carry(key, span)


def _interpolate(before: KeyMap, span: list[SmallFrame]) -> KeyMap:
    """Give every frame after the first its disparity. Both ends of `span` are key frames."""
    back, ahead = _links(span)
    last = span[-1]
    assert last.disparity is not None
    after = fused(before, back[-1], last.disparity, _picture(last, before.disparity))
    for count, frame in enumerate(span[1:-1], 1):
        share = count / (len(span) - 1)
        _shown(frame, between(before, back[count - 1], after, ahead[-count], share))
    _shown(last, after.disparity)
    return after


def _carry(key: KeyMap | None, span: list[SmallFrame]) -> Iterator[SmallFrame]:
    """The frames after a shot's last key frame. There are some only if it ends on a flash."""
    if key and len(span) > 1:
        for frame, link in zip(span[1:], _links(span)[0], strict=True):
            yield _shown(frame, carried(key, link))


def _links(span: list[SmallFrame]) -> tuple[list[KeyLink], list[KeyLink]]:
    """From later frames back to the first, and from the middle ones, last first, to the last."""
    motions = [frame.motion for frame in span[1:]]
    assert motions[0].flow is not None
    colours = [colour_of(frame.thumb, motions[0].flow.shape) for frame in span]
    back, ahead = [], []
    for (earlier, later), motion in zip(pairwise(colours), motions, strict=True):
        assert motion.flow is not None and motion.confidence is not None and motion.onward
        back.append(FlowStep(later, motion.flow, motion.confidence))
        ahead.append(FlowStep(earlier, *motion.onward))
    return list(links(colours[0], back)), list(links(colours[-1], ahead[:0:-1]))


def _picture(frame: SmallFrame, disparity: np.ndarray) -> tuple[slice, slice]:
    return letterbox.inside(frame.motion.window, disparity.shape)


def _shown(frame: SmallFrame, disparity: np.ndarray) -> SmallFrame:
    inside = scales.limit(disparity[_picture(frame, disparity)])
    frame.disparity = letterbox.extend(inside, frame.motion.window, disparity.shape)
    return frame
