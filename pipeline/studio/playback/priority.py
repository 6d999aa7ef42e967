"""Sharing the processor between the frame that is waited for and the work behind it."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

LONGEST_PAUSE = 0.15
"""Seconds for which one step of background work stands back, so that it never stops altogether."""

BETWEEN_REQUESTS = 0.03
"""A gap this short, as while a slider is dragged, is not a turn for the background."""


class Behind(Exception):
    """What was asked for is still being worked out. The message says what that is."""


@dataclass(frozen=True)
class Patience:
    """How long a caller will follow a subject before it gives up with `Behind`."""

    go_on: Callable[[], bool]
    urgent: bool = False
    """A request from the page, which leaves the networks to the background."""

    @classmethod
    def of_request(cls, seconds: float) -> Patience:
        deadline = time.monotonic() + seconds
        return cls(lambda: time.monotonic() < deadline, urgent=True)

    def spend(self, on: str) -> None:
        if not self.go_on():
            raise Behind(on)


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
