"""Every frame of a clip exactly once, whatever state the file is in."""

from __future__ import annotations

import logging
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace

import av
import numpy as np

from ....models.errors import InputError
from ..pixels import colour
from ..pixels.planes import Planes
from . import tags
from .access import check_size
from .buffers import unpack
from .clip import Clip
from .damage import spans
from .decoder import read_image, read_video
from .gpu_decoder import decodes_on_gpu, read_on_gpu

REPEAT_BYTES = 8
"""A packet this small only says "the same again", and gives no picture of its own."""


def read_planes(
    clip: Clip, start: int, stop: int, quiet: bool = False, device: str = "cpu"
) -> Generator[tuple[int, Planes]]:
    """Frames [start, stop). One that does not decode repeats the one before, and is reported.

    A reading that is `quiet` leaves the reports to another. `device` decodes, if it gives the
    same pixels.
    """
    log = logging.getLogger("focuspull")
    packets, slots = clip.timeline.packets, clip.timeline.slots
    repeats = set(slots[packets["size"] <= REPEAT_BYTES].tolist())
    suspect = set(slots[np.flatnonzero(packets["bad"])].tolist())
    lost: list[int] = []
    flawed: list[int] = []
    resized = False
    device = device if decodes_on_gpu(clip, device, stop - start) else "cpu"
    try:
        with closing(_gapless(clip, start, stop, device)) as frames:
            for index, frame, own in frames:
                if not own and index not in repeats:
                    lost.append(index)
                elif own and (frame.is_corrupt or index in suspect):
                    flawed.append(index)
                if sorted((frame.width, frame.height)) != sorted(clip.coded_size):
                    check_size(f"frame {index} of {clip.path}", frame.width, frame.height)
                    if not (resized or quiet):
                        log.warning(
                            f"{clip.path} changes size to {frame.width}x{frame.height} at frame "
                            f"{index}; it is scaled to {clip.width}x{clip.height}"
                        )
                    resized = True
                yield index, _planes(frame, clip)
    finally:
        if lost and not quiet:
            log.warning(
                f"{clip.path} is damaged: frames {spans(lost)} could not be decoded, "
                "and repeat a neighbour to keep sync"
            )
        if flawed and not quiet:
            log.warning(f"{clip.path} is damaged: frames {spans(flawed)} decoded with errors")


def _planes(frame: av.VideoFrame, clip: Clip) -> Planes:
    """A decoded frame, cropped, upright and of the clip's size."""
    stored = clip.stored
    tags.fill_in(frame, clip.container_tags)
    signal = tags.signal_of(frame, clip.kind != "video", stored.fields, stored.siting)
    layout, views = signal.layout, unpack(frame, signal, clip.coded_size)
    if frame.colorspace == colour.UNSPECIFIED and layout.family == stored.layout.family:
        # A change of size part-way must not change the guess at missing tags.
        signal = replace(signal, matrix=stored.matrix)
    if layout.depth != 32:
        full_range = stored.full_range if clip.range_given else signal.full_range
        signal = replace(signal, log=stored.log, table=stored.table, full_range=full_range)
    if any(clip.crop):
        shifts = (0, 0), layout.shift, layout.shift, (0, 0)
        views = [_cropped(view, shift, clip) for view, shift in zip(views, shifts, strict=False)]
    arrays = [np.array(clip.orientation.apply(view), layout.dtype, order="C") for view in views]
    alpha = arrays.pop() if layout.alpha else None
    return Planes(tags.upright(signal, clip.orientation), tuple(arrays), alpha, clip.pixel_aspect)


def _cropped(plane: np.ndarray, shift: tuple[int, int], clip: Clip) -> np.ndarray:
    """Luma is cut exactly, and chroma at the sample that holds the corner."""
    (across, down), (left, top, right, bottom) = shift, clip.crop
    width, height = clip.coded_size[0] - left - right, clip.coded_size[1] - top - bottom
    inside = plane[top >> down :, left >> across :]
    return inside[: (height + down) >> down, : (width + across) >> across]


def _gapless(
    clip: Clip, start: int, stop: int, device: str
) -> Generator[tuple[int, av.VideoFrame, bool]]:
    """Each index, its picture, and whether the picture is its own."""
    index, held = start, None
    # If nothing decodes from the nearest key frame on, there is still a picture to hold earlier.
    for origin in (start, 0):
        with closing(_decoded(clip, origin, device)) as frames:
            for found, frame in frames:
                while index < min(found, stop):
                    yield index, held or frame, False
                    index += 1
                if index == found < stop:
                    yield index, frame, True
                    index += 1
                if index >= stop:
                    return
                held = frame
        if held is not None:
            break
    if held is None:
        raise InputError(f"{clip.path} has no frame that can be decoded; it may have been changed")
    for rest in range(index, stop):
        yield rest, held, False


def _decoded(clip: Clip, start: int, device: str) -> Generator[tuple[int, av.VideoFrame]]:
    if device != "cpu":
        yield from read_on_gpu(clip, start, device)
    elif clip.kind == "video":
        yield from read_video(clip.path, clip.timeline, start)
    else:
        for index, file in enumerate(clip.files()[start:], start):
            if (frame := read_image(str(file), clip.channel)) is not None:
                yield index, frame
