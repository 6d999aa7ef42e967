"""A large clip's thumbnails as JPEG, in its cache entry, so that a draft need not decode it."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from contextlib import closing
from itertools import islice

import cv2
import numpy as np

from ..decode import display_size, thumbnails
from ..frame import Frame
from ..media.pixels.planes import SmallPicture
from ..media.read.clip import Clip
from ..record import THUMB_LINES, SmallFrame
from .cache import DepthCache

QUALITY = 92
LEAST_LINES = 720
"""A smaller clip decodes about as fast as its proxy would."""


def jpeg(rgb: np.ndarray, quality: int = QUALITY) -> bytes:
    """(H, W, 3) uint8, with colour at full resolution."""
    options = [cv2.IMWRITE_JPEG_QUALITY, quality]
    options += [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
    return cv2.imencode(".jpg", cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR), options)[1].tobytes()


def from_jpeg(data: bytes) -> np.ndarray:
    return np.asarray(cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR_RGB))


class Proxy:
    def __init__(self, entry: DepthCache, clip: Clip) -> None:
        self._entry, self._clip = entry, clip
        self.worthwhile = clip.frames > 1 and min(clip.width, clip.height) >= LEAST_LINES

    def add(self, frame: SmallFrame) -> None:
        if self.worthwhile and not self._entry.has(_name(frame.index)):
            self._write(frame)

    def frames(self, start: int, stop: int, lines: int) -> Iterator[Frame]:
        """As `decode` gives them, but through JPEG even at first, so that every run is alike."""
        while start < stop and (data := self._read(start)):
            yield self._frame(start, data, lines)
            start += 1
        with closing(thumbnails(self._clip, start)) as frames:
            for frame in islice(frames, stop - start):
                yield self._frame(frame.index, self._read(frame.index) or self._write(frame), lines)

    def _frame(self, index: int, data: bytes, lines: int) -> Frame:
        size = display_size(self._clip, min(lines, THUMB_LINES), 2)
        picture = SmallPicture(cv2.resize(from_jpeg(data), size, interpolation=cv2.INTER_AREA))
        return Frame(index, float(self._clip.times[index]), picture)

    def _read(self, index: int) -> bytes | None:
        return self._entry.read(_name(index), bytes)

    def _write(self, frame: SmallFrame) -> bytes:
        data = jpeg(frame.thumb)
        # zlib is here for its checksum alone.
        self._entry.write_extra(_name(frame.index), zlib.compress(data, 0))
        return data


def _name(index: int) -> str:
    return f"{index:08d}.proxy"
