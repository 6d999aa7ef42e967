"""Give key frames a raw disparity map from a network."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..models.depth import Estimator, chosen, load_estimator
from ..models.errors import InputError
from ..models.motion import letterbox
from ..models.runtime.threads import cores, side_by_side
from .cues import TIME_TOLERANCE
from .record import WHOLE_PICTURE, SmallFrame

QUALITIES = ("fast", "standard", "best")

FEWEST_FRAMES = 3
LONGEST_WAIT = 1.0
"""Key frames are at least so many frames apart, and at most so many seconds."""
LOST_SHARE = 0.08
"""A key frame is due once the flow has lost track of this share of the picture."""
FLASH_FRAMES = 4
"""How long a jump in brightness may put a key frame off."""
FLASH_LEVELS = 25
"""The least such jump, in 8-bit levels."""
MOVING, MOVING_SHARE = 0.6, 0.1
"""Flow that differs from the camera's by so many of its pixels counts as this share lost."""
MOST_AT_ONCE = 8
"""Frames in the network at once, which bounds its memory."""
LIT_LEVEL, MOST_GAIN = 160, 6.0
"""A dim picture's highlights are lifted to this 8-bit level, by no more than that factor."""


@dataclass
class DepthSettings:
    model: str = "auto"
    """auto, builtin, a hub id or a local folder."""
    source: str | None = None
    """The user's own map, in place of a model: an image, a sequence or a video."""
    near: str = "white"
    """Which end of that map is near: white or black."""
    steady: bool = True
    """Smooth estimated disparity over time, and run the network on key frames only."""
    quality: str = "standard"
    """fast makes no masks or mattes; best looks at every frame, at a larger size."""

    def validate(self) -> None:
        if self.quality not in QUALITIES:
            raise InputError(f"depth.quality is {self.quality!r}; use fast, standard or best")
        if self.near not in ("white", "black"):
            raise InputError(f"depth.near is {self.near!r}; use white or black")
        if self.source is None:
            chosen(self.model)


class _KeyFrames:
    """Decides, frame by frame within one shot, whether to run the network."""

    def __init__(self, first: SmallFrame) -> None:
        self.time, self.waited, self.lost = first.time, 0, 0.0
        self.brightness, self.flashing = self._brightness(first), 0

    @staticmethod
    def _brightness(frame: SmallFrame) -> float:
        return float(frame.thumb[::8, ::8].mean())

    def due(self, frame: SmallFrame, last: bool) -> bool:
        motion = frame.motion
        assert motion.flow is not None and motion.confidence is not None
        picture = letterbox.inside(motion.window, motion.confidence.shape)
        flow = motion.flow[picture][::4, ::4]
        # What moves against the camera's own motion turns and bends, which the flow follows badly.
        moving = np.abs(flow - np.median(flow, (0, 1))).sum(2) > MOVING
        self.lost += float((motion.confidence[picture] < 0.5).mean() + MOVING_SHARE * moving.mean())
        self.waited += 1
        brightness = self._brightness(frame)
        if abs(brightness - self.brightness) > FLASH_LEVELS and self.flashing < FLASH_FRAMES:
            self.flashing += 1
            return False
        self.brightness, self.flashing = brightness, 0
        late = frame.time - self.time >= LONGEST_WAIT - TIME_TOLERANCE
        if not (late or last) and (self.waited < FEWEST_FRAMES or self.lost < LOST_SHARE):
            return False
        self.time, self.waited, self.lost = frame.time, 0, 0.0
        return True


def _estimate(estimator: Estimator, frame: SmallFrame) -> np.ndarray:
    """The network's map of the picture inside the bars, extended across them."""
    import cv2

    window = frame.motion.window
    pixels = frame.thumb if frame.detail is None else frame.detail
    picture = pixels[letterbox.inside(window, pixels.shape)]
    # A fade or an under-exposed shot is lifted to the levels that networks are trained on.
    gain = min(LIT_LEVEL / max(float(np.percentile(picture[::4, ::4], 99.5)), 1), MOST_GAIN)
    raw = estimator(cv2.convertScaleAbs(picture, alpha=gain) if gain > 1 else picture)
    if window == WHOLE_PICTURE:
        return raw
    x0, y0, x1, y1 = window
    shape = (round(raw.shape[0] / (y1 - y0)), round(raw.shape[1] / (x1 - x0)))
    rows, columns = letterbox.inside(window, shape)
    fitted = cv2.resize(raw, (columns.stop - columns.start, rows.stop - rows.start))
    return letterbox.extend(fitted, window, shape)


def _with_last_of_shot(frames: Iterable[SmallFrame]) -> Iterator[tuple[SmallFrame, bool]]:
    held = None
    for frame in frames:
        if held:
            yield held, frame.motion.cut
        held = frame
    if held:
        yield held, True


def depth(
    frames: Iterable[SmallFrame], settings: DepthSettings, device: str
) -> Iterator[SmallFrame]:
    """Set `frame.disparity` on key frames, or on every frame when unsteadied or at `best`."""

    def estimated(decided: tuple[SmallFrame, Estimator | None]) -> SmallFrame:
        frame, estimator = decided
        frame.disparity = _estimate(estimator, frame) if estimator else None
        return frame

    return side_by_side(estimated, _decided(frames, settings, device), depth_width())


def depth_width() -> int:
    """How many frames may be under way, a few of which are key frames."""
    return min(cores() // 2, MOST_AT_ONCE)


def _decided(
    frames: Iterable[SmallFrame], settings: DepthSettings, device: str
) -> Iterator[tuple[SmallFrame, Estimator | None]]:
    """Each frame, and the estimator if it is a key frame. No map has a say in that."""
    estimator, keys = None, None
    every_frame = not settings.steady or settings.quality == "best"
    for frame, last in _with_last_of_shot(frames):
        if estimator is None:
            estimator = load_estimator(settings.model, device)
        if keys is None or frame.motion.cut or every_frame:
            keys, due = _KeyFrames(frame), True
        else:
            due = keys.due(frame, last)
        yield frame, estimator if due else None
