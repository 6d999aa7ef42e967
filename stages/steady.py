"""Turn raw estimates on key frames into disparity that holds still, on every frame."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ..models.depth import scales
from ..models.motion import letterbox
from .frame import WHOLE_PICTURE, Frame

REVISION = 2
"""Part of the depth cache's key. Raise it when motion, depth or steady would answer differently."""


def _at_size(disparity: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    import cv2

    return cv2.resize(disparity.astype(np.float32), (shape[1], shape[0]))


def steady(
    frames: Iterable[Frame], enabled: bool, resume: np.ndarray | None = None
) -> Iterator[Frame]:
    """Leave `frame.disparity` in [0, 1]: one scale a shot, or if not `enabled` a frame.

    `resume` is what an earlier run gave for the first frame, whose shot then keeps its scale.
    """
    from ..models.depth.memory import DepthMemory

    memory = None
    for frame in frames:
        if frame.given:
            yield frame
            continue
        motion, raw = frame.motion, frame.disparity
        window = motion.window if motion else WHOLE_PICTURE
        if enabled and resume is not None:
            memory = DepthMemory(scales.unlimit(resume.astype(np.float32)), frame.thumb)
            resume = None
        elif (
            enabled
            and memory
            and motion
            and motion.flow is not None
            and motion.confidence is not None
        ):
            memory.carry(frame.thumb, motion.flow, motion.confidence)
            if raw is not None:
                memory.correct(_at_size(raw, memory.shape), letterbox.inside(window, memory.shape))
        else:
            assert raw is not None, "the first frame of a shot is always a key frame"
            first = scales.stretch(raw, letterbox.inside(window, raw.shape))
            memory = DepthMemory(first, frame.thumb)
        shown = memory.show()
        frame.disparity = letterbox.extend(
            shown[letterbox.inside(window, shown.shape)], window, shown.shape
        )
        yield frame
