"""Carry a shot's disparity from frame to frame, and fold new estimates into it."""

from __future__ import annotations

import cv2
import numpy as np

from ..matting.enlarge import snap
from ..motion.flow import length, resize_flow, warp
from . import scales
from .refill import refill

MOVING_WEIGHT = 5.0
STILL_WEIGHT = 40.0
"""How many estimates the past may count for: carried by flow, and where nothing has moved."""
EASE, QUICK_EASE = 0.1, 0.35
"""The share of a small and of a large correction shown each frame, so key frames do not pulse."""
STILL_CAMERA = 0.12
"""The median flow, in pixels of the map, below which the camera is locked off."""
CHANGED, NEARLY = 0.11, 0.03
"""Colour differences: one that shows another thing, and one that may be no more than noise."""
SETTLE_FRAMES = 8
"""How long a pixel must keep its colour to count as part of the still scene."""

_SUM = np.ones((1, 3), np.float32)


def _square(size: int) -> np.ndarray:
    return np.ones((size, size), np.uint8)


def _difference(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """How unlike two pictures are round each pixel, counting for more in the shadows."""
    apart = cv2.blur(cv2.transform(cv2.absdiff(a, b), _SUM), (3, 3))
    return apart / np.minimum(0.35 + cv2.transform(a, _SUM), 1)


def _closed(region: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(region.astype(np.uint8), cv2.MORPH_CLOSE, _square(7)) > 0


class DepthMemory:
    """Per pixel: the disparity shown, the correction still to show, and the weight behind them.

    While the camera is locked off there is also a plate: those three, and the colour, of the still
    scene. Wherever the picture looks like the plate, the plate is used and the flow is not. So a
    passer-by drags nothing along, and what they uncover is what was there before.
    """

    def __init__(self, disparity: np.ndarray, thumb: np.ndarray) -> None:
        self.shape = disparity.shape
        self.colour = self._colour(thumb)
        self.state = np.stack([disparity, np.zeros_like(disparity), np.full_like(disparity, 1.5)])
        self.plate, self.plate_colour = self.state.copy(), self.colour.copy()
        self.on_plate = np.ones(self.shape, bool)
        self.off_plate = np.zeros_like(disparity)
        self.settled = np.zeros(self.shape, np.int32)
        self.travel = 0.0

    def _colour(self, thumb: np.ndarray) -> np.ndarray:
        size = (self.shape[1], self.shape[0])
        return cv2.resize(thumb, size, interpolation=cv2.INTER_AREA).astype(np.float32) / 255

    def carry(self, thumb: np.ndarray, flow: np.ndarray, confidence: np.ndarray) -> None:
        """Move everything on to the next frame."""
        colour = self._colour(thumb)
        flow = resize_flow(flow, self.shape)
        confidence = cv2.resize(confidence, (self.shape[1], self.shape[0]))
        moved = warp(self.colour, flow)
        unlike = cv2.transform(cv2.absdiff(colour, moved), _SUM)
        # A flash changes every pixel, so the bar rises with the usual change.
        confidence *= np.clip(2 - unlike / max(0.125, 2 * float(np.median(unlike[::4, ::4]))), 0, 1)
        speed = length(flow)
        past = self.state[0]
        # Cubic, held between its neighbours: linear would blur a little more on every frame.
        low, high = (
            warp(f(past, _square(3)), flow, cv2.INTER_NEAREST) for f in (cv2.erode, cv2.dilate)
        )
        shown = warp(past, flow, cv2.INTER_CUBIC).clip(low, high)
        pending, weight = (warp(plane, flow) for plane in self.state[1:])
        # Flow is smooth across an outline, so it smears one that moves against its background.
        shear = cv2.morphologyEx(flow, cv2.MORPH_GRADIENT, _square(7))
        slipped = np.clip(np.maximum(length(shear) - 0.4, 1.5 - 2 * confidence), 0, 1)
        mended = cv2.medianBlur(refill(shown, colour, confidence), 3)
        repair = slipped * (np.abs(pending) < 0.1) * (snap(mended, colour) - shown)
        shown += repair
        pending *= np.abs(repair) < 0.05  # a pixel that changed sides owes nothing from its old one
        weight = np.minimum(weight, MOVING_WEIGHT) * np.minimum(1.1 * confidence, 1)
        self.state = np.stack([shown, pending, weight])

        camera = float(np.median(speed[::4, ::4]))
        if camera < STILL_CAMERA:
            self.off_plate = _difference(colour, self.plate_colour)
            # A subject may be nearly the colour of what it hides, but the flow explains it better.
            followed = self.off_plate > NEARLY + 1.5 * _difference(colour, moved)
            followed &= np.abs(shown - self.plate[0]) > 0.1
            self.on_plate = ~_closed(followed | (self.off_plate > CHANGED))
            changed = _closed(_difference(colour, self.colour) > CHANGED)
            self.settled = np.where(changed | (speed > 0.5), 0, self.settled + 1)
            np.copyto(self.state, self.plate, where=self.on_plate)
        else:
            self.on_plate = np.zeros(self.shape, bool)
            self.settled = np.full(self.shape, SETTLE_FRAMES, np.int32)
            self.travel += camera / max(self.shape)
        self.colour = colour

    def correct(self, estimate: np.ndarray, picture: tuple[slice, slice]) -> None:
        """Fold in a raw estimate of this frame. `picture` is the part inside any bars."""
        shown, pending, weight = self.state
        known = shown + pending
        estimate = scales.stretch(estimate, picture)
        scale, shift = scales.align(estimate[picture], known[picture], weight[picture])
        news = scale * estimate + shift - known
        # An average of two surfaces is neither: where they differ much, one must win outright.
        clash = np.clip(np.abs(news) * 8 - 0.6, 0, 1)
        self.on_plate &= ~_closed((clash > 0.99) & (self.off_plate > 2 * NEARLY))
        weight *= 1 - clash * np.where(self.on_plate, np.float32(0.25), np.float32(1))
        pending += news / (1 + weight)
        np.minimum(weight + 1, STILL_WEIGHT, out=weight)

        # Only a camera that has travelled may change the scale; someone walking in may not.
        scale, shift = scales.recentre((shown + pending)[picture], min(2 * self.travel, 0.15))
        pending += (scale - 1) * (shown + pending) + shift
        self.travel = 0.0

    def show(self) -> np.ndarray:
        """This frame's disparity in [0, 1]. Call once a frame, last."""
        shown, pending, _ = self.state
        step = pending * np.clip(EASE + np.abs(pending), 0, QUICK_EASE)
        shown += step
        pending -= step
        adopted = ~self.on_plate & (self.settled >= SETTLE_FRAMES)
        np.copyto(self.plate, self.state, where=self.on_plate | adopted)
        cv2.accumulateWeighted(self.colour, self.plate_colour, 0.03, self.on_plate.view(np.uint8))
        cv2.copyTo(self.colour, adopted.view(np.uint8), self.plate_colour)
        return scales.limit(shown)
