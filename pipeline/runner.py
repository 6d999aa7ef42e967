"""Runs stages side by side, joined by bounded queues."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from typing import Generic, TypeVar

from ..models.runtime.threads import work_alone

Item = TypeVar("Item")

QUEUE_LENGTH = 2
POLL_SECONDS = 0.05
GRACE_SECONDS = 5.0
"""How long a stopped run waits for its stages to clean up."""


class Stopped(BaseException):
    """The run was stopped. Not an `Exception`, so no stage can take it for the end of its input."""


class Runner(Generic[Item]):
    """Gives each stage a thread. Leaving the `with` block, or a failure anywhere, stops them all.

    `seconds` holds each stage's working time, without what it spent waiting for its neighbours.
    """

    def __init__(self, cancel: threading.Event | None = None) -> None:
        self.seconds: dict[str, float] = {}
        self._cancel = cancel or threading.Event()
        self._stop = threading.Event()
        self._failure: BaseException | None = None
        self._threads: list[threading.Thread] = []
        self._waited = threading.local()

    def __enter__(self) -> Runner[Item]:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._stop.set()
        deadline = time.monotonic() + GRACE_SECONDS
        for thread in reversed(self._threads):
            thread.join(max(0.0, deadline - time.monotonic()))
        if isinstance(error, Stopped) and self._failure is not None:
            raise self._failure from self._failure.__cause__

    def stage(self, name: str, items: Iterator[Item]) -> Iterator[Item]:
        """Draw `items` on a thread of their own, a little ahead of whoever reads the result."""
        channel: queue.Queue[list[Item]] = queue.Queue(QUEUE_LENGTH)
        self.seconds.setdefault(name, 0.0)
        thread = threading.Thread(
            target=self._pump, args=(name, items, channel), name=name, daemon=True
        )
        self._threads.append(thread)
        thread.start()
        return self._drain(channel)

    def _pump(self, name: str, items: Iterator[Item], channel: queue.Queue[list[Item]]) -> None:
        work_alone()
        try:
            more = True
            while more:
                self._waited.seconds = 0.0
                began = time.perf_counter()
                item = next(items, None)
                self.seconds[name] += time.perf_counter() - began - self._waited.seconds
                more = item is not None
                parcel = [] if item is None else [item]
                del item
                self._persist(channel.put, parcel)
        except Stopped:
            pass
        except BaseException as error:
            self._failure = self._failure or error
            self._stop.set()
        finally:
            if isinstance(items, Generator):
                items.close()

    def _drain(self, channel: queue.Queue[list[Item]]) -> Iterator[Item]:
        while True:
            began = time.perf_counter()
            parcel = self._persist(channel.get)
            waited = getattr(self._waited, "seconds", 0.0)
            self._waited.seconds = waited + time.perf_counter() - began
            if not parcel:
                return
            yield parcel.pop()

    def _persist(self, operation: Callable[..., list[Item] | None], *args: object) -> list[Item]:
        """Retry a queue operation until it succeeds or the run stops."""
        while not (self._stop.is_set() or self._cancel.is_set()):
            try:
                return operation(*args, timeout=POLL_SECONDS) or []
            except (queue.Empty, queue.Full):
                continue
        raise Stopped
