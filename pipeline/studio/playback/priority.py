"""Sharing the processor between the frame that is waited for and the work behind it."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Iterator

LONGEST_PAUSE = 0.15
"""Seconds for which one step of background work stands back, so that it never stops altogether."""

BETWEEN_REQUESTS = 0.03
"""A gap this short, as while a slider is dragged, is not a turn for the background."""


class Priority:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._serving = 0
        self._served = -math.inf

    @contextlib.contextmanager
    def foreground(self) -> Iterator[None]:
        with self._lock:
            self._serving += 1
        try:
            yield
        finally:
            with self._lock:
                self._serving -= 1
                self._served = time.monotonic()

    def give_way(self) -> None:
        deadline = time.monotonic() + LONGEST_PAUSE
        while (now := time.monotonic()) < deadline:
            if not self._serving and now - self._served > BETWEEN_REQUESTS:
                return
            time.sleep(0.005)
