"""Set each subject into the frame's disparity as one body, with a clean step round it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from ..models.subjects import placing
from .frame import Frame


def place(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Correct `frame.disparity`, and set `frame.mask` and `frame.alpha`."""
    for frame in frames:
        bodies = {id(body.mask): body for body in frame.subjects.values()}.values()
        masked = [(body.mask, body.disparity) for body in bodies if body.mask is not None]
        if masked:
            assert frame.disparity is not None
            frame.disparity, frame.mask = placing.place(frame.disparity, masked)
        if mattes := [body.alpha for body in bodies if body.alpha is not None]:
            sized = [at_size(matte, frame.picture.size) for matte in mattes]
            frame.alpha = np.maximum.reduce(sized)
        yield frame


def at_size(matte: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    method = cv2.INTER_AREA if matte.shape[1] > size[0] else cv2.INTER_LINEAR
    return cv2.resize(matte, size, interpolation=method)
