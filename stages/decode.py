"""The start of each pass: thumbnails or whole frames from a video, a sequence or a still."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing

from .frame import Frame, Picture
from .media.pixels.missing_light import small_picture
from .media.read.clip import Clip
from .media.read.reader import read_planes
from .record import THUMB_LINES, SmallFrame


def decode(
    clip: Clip,
    start: int = 0,
    stop: int | None = None,
    lines: int | None = None,
    device: str = "cpu",
) -> Iterator[Frame]:
    """Frames [start, stop), upright.

    With `lines`, each picture is a preview: standard range, square pixels, even sides, and at most
    that many lines on its short side.
    """
    stop = clip.frames if stop is None else min(stop, clip.frames)
    if start >= stop:
        return
    with closing(read_planes(clip, start, stop, device=device)) as frames:
        for index, planes in frames:
            picture: Picture = planes
            if lines is not None:
                picture = small_picture(planes, display_size(clip, lines, multiple=2))
            yield Frame(index, float(clip.times[index]), picture)


def thumbnails(
    clip: Clip, start: int, detail: int = 0, device: str = "cpu"
) -> Generator[SmallFrame]:
    """Small frames from `start` to the end, of which many can be held at once.

    `detail` is how many lines the depth network would like.
    """
    thumb_size, larger = display_size(clip, THUMB_LINES), display_size(clip, detail)
    with closing(read_planes(clip, start, clip.frames, quiet=True, device=device)) as frames:
        for index, planes in frames:
            pixels = planes.small(larger) if min(larger) > THUMB_LINES else None
            yield SmallFrame(index, float(clip.times[index]), planes.small(thumb_size), pixels)


def display_size(clip: Clip, lines: int, multiple: int = 1) -> tuple[int, int]:
    """Width and height in square pixels, with at most `lines` on the short side."""
    width, height = clip.width * clip.pixel_aspect, clip.height
    scale = min(1.0, lines / min(width, height))
    across, down = (round(side * scale) // multiple * multiple for side in (width, height))
    return max(multiple, across), max(multiple, down)
