"""Time spent on a stage's work, on whichever of our threads it is done.

Threads that a library starts for itself, as torch, ONNX Runtime, FFmpeg and x264 do, are not seen.
"""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

Result = TypeVar("Result")

_thread = threading.local()


class Stopwatch:
    """Any number of threads may run it at once, each through `timed`."""

    def __init__(self) -> None:
        self.seconds = 0.0
        """By the clock, while at least one thread was at work."""
        self.cpu_seconds = 0.0
        """Summed over the threads."""
        self._lock = threading.Lock()
        self._working, self._since = 0, 0.0

    def _count(self, change: int, cpu_seconds: float = 0.0) -> None:
        with self._lock:
            now = time.perf_counter()
            if self._working:
                self.seconds += now - self._since
            self._working, self._since = self._working + change, now
            self.cpu_seconds += cpu_seconds


def _switch(watch: Stopwatch | None) -> Stopwatch | None:
    before, now = getattr(_thread, "watch", None), time.thread_time()
    if before:
        before._count(-1, now - _thread.since)
    if watch:
        watch._count(+1)
    _thread.watch, _thread.since = watch, now
    return before


@contextlib.contextmanager
def timed(watch: Stopwatch | None) -> Iterator[None]:
    """Count this thread's time on `watch`, or with None, as for a wait, on nothing."""
    before = _switch(watch)
    try:
        yield
    finally:
        _switch(before)


def counted(work: Callable[..., Result]) -> Callable[..., Result]:
    """`work`, to be counted on this thread's stopwatch on whichever thread it is done."""
    watch = getattr(_thread, "watch", None)

    def elsewhere(*args: Any) -> Result:
        with timed(watch):
            return work(*args)

    return elsewhere
