"""Random access to a stream that is cheap only when it is read in order."""

from __future__ import annotations

import threading
from collections.abc import Callable, Generator, Iterator
from itertools import islice
from typing import Generic, TypeVar

Item = TypeVar("Item")

REACH = 16
"""Frames. Further ahead than this, seeking is taken to be quicker than reading on."""


class Seeker(Generic[Item]):
    """Keeps a few streams open where they were last read. `open_at(index)` starts one."""

    def __init__(self, open_at: Callable[[int], Iterator[Item]], streams: int = 2) -> None:
        self._open_at, self._limit = open_at, streams
        self._idle: list[tuple[int, Iterator[Item]]] = []
        self._lock = threading.Lock()

    def read(self, index: int) -> Item:
        with self._lock:
            near = [each for each in self._idle if 0 <= index - each[0] <= REACH]
            found = max(near, key=lambda each: each[0], default=None)
            if found:
                self._idle.remove(found)
        position, stream = found or (index, self._open_at(index))
        (item,) = islice(stream, index - position, index - position + 1)
        with self._lock:
            self._idle.append((index + 1, stream))
        self._trim(self._limit)
        return item

    def close(self) -> None:
        """A later read opens a new stream."""
        self._trim(0)

    def _trim(self, limit: int) -> None:
        with self._lock:
            spare = [self._idle.pop(0) for _ in range(len(self._idle) - limit)]
        for _, stream in spare:
            if isinstance(stream, Generator):
                stream.close()
