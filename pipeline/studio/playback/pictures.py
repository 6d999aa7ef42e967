"""Any frame of the opened clip, at once and in bounded memory."""

from __future__ import annotations

import threading

import numpy as np

from ....stages.decode import decode, display_size
from ....stages.frame import Frame, Picture
from ....stages.media.pixels.planes import SmallPicture
from ....stages.record import THUMB_LINES
from ....stages.storage.lru import LruCache
from ....stages.storage.proxy import from_jpeg, jpeg
from ....stages.storage.seeker import Seeker
from ....stages.subjects.readers import Readers
from ...job.plan import Plan

THUMB_BYTES = 256 << 20
"""Exact small frames, which following needs: about 390 of a 16:9 clip."""

PROXY_BYTES = 256 << 20
"""The same frames as JPEG, good enough to scrub through: several thousand."""

LARGE_BYTES = 64 << 20


class Pictures(Readers):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan.clip, plan.own_depth, THUMB_BYTES)
        self.draft_size = display_size(self.clip, THUMB_LINES)
        self._proxies = LruCache[bytes](PROXY_BYTES)
        self._larges = LruCache[Picture](LARGE_BYTES)
        self._large = (0, Seeker[Frame](lambda start: decode(self.clip, start)))
        self._lock = threading.Lock()

    def keep(self, index: int, thumb: np.ndarray) -> np.ndarray:
        if self._proxies.get(index) is None:
            proxy = jpeg(thumb)
            self._proxies.put(index, proxy, len(proxy))
        return super().keep(index, thumb)

    def draft(self, index: int) -> np.ndarray:
        """The thumb, or its proxy where that saves a seek."""
        proxy = self._proxies.get(index) if self._thumbs.get(index) is None else None
        if proxy is None:
            return self.thumb(index)
        return from_jpeg(proxy)

    def picture(self, index: int, lines: int | None) -> Picture:
        """The frame with at most `lines` on its short side; a draft without."""
        if lines is None:
            return SmallPicture(self.draft(index))
        if min(display_size(self.clip, lines)) <= min(self.draft_size):
            return SmallPicture(self.thumb(index))
        picture = self._larges.get((index, lines))
        if picture is None:
            frame = self._seeker(lines).read(index)
            width, height = frame.picture.size
            light = sum(part.nbytes for part in frame.picture.missing or () if part is not None)
            picture = self._larges.put((index, lines), frame.picture, 3 * width * height + light)
        return picture

    def close(self) -> None:
        super().close()
        self._large[1].close()

    def _seeker(self, lines: int) -> Seeker[Frame]:
        with self._lock:
            if self._large[0] != lines:
                self._large[1].close()
                self._large = (
                    lines,
                    Seeker(lambda start: decode(self.clip, start, None, lines), 1),
                )
            return self._large[1]
