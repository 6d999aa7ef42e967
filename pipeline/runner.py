"""Runs stages side by side, joined by bounded queues."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import TypeVar

from ..models.runtime.threads import cores, work_alone
from ..models.runtime.timing import Stopwatch, timed

Item = TypeVar("Item")

QUEUE_LENGTH = 1
"""For full-size frames, of which each stage has a few in hand already."""
SHORTEST_QUEUE, LONGEST_QUEUE = 2, 16
"""For small items, which wait in a queue as long as there are cores. Analysis works in bursts, from
one key frame to the next, and a shorter queue would make its stages take turns."""
POLL_SECONDS = 0.05
GRACE_SECONDS = 5.0
"""How long a stopped run waits for its stages to clean up."""


class Stopped(BaseException):
    """The run was stopped. Not an `Exception`, so no stage can take it for the end of its input."""


class Runner:
    """Gives each stage a thread. Leaving the `with` block, or a failure anywhere, stops them all.

    Each stage's stopwatch counts what it hands to other threads, but no wait for a neighbour.
    """

    def __init__(self, cancel: threading.Event | None = None) -> None:
        self._watches: dict[str, Stopwatch] = {}
        self._cpu_before = time.process_time()
        self._cancel = cancel or threading.Event()
        self._stop = threading.Event()
        self._failure: BaseException | None = None
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Runner:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._stop.set()
        deadline = time.monotonic() + GRACE_SECONDS
        for thread in reversed(self._threads):
            thread.join(max(0.0, deadline - time.monotonic()))
        if isinstance(error, Stopped) and self._failure is not None:
            raise self._failure from self._failure.__cause__

    @property
    def seconds(self) -> dict[str, float]:
        return {name: watch.seconds for name, watch in self._watches.items()}

    @property
    def cpu_seconds(self) -> dict[str, float]:
        """Each stage's, and as `other` the rest of the process's since the runner was made."""
        stages = {name: watch.cpu_seconds for name, watch in self._watches.items()}
        whole = time.process_time() - self._cpu_before
        return stages | {"other": max(whole - sum(stages.values()), 0.0)}

    def stage(self, name: str, items: Iterator[Item], small: bool = False) -> Iterator[Item]:
        """Draw `items` on a thread of their own, a little ahead of whoever reads the result.

        The stage ends when that is closed or dropped.
        """
        dropped = threading.Event()
        length = min(max(cores(), SHORTEST_QUEUE), LONGEST_QUEUE) if small else QUEUE_LENGTH
        channel: queue.Queue[list[Item]] = queue.Queue(length)
        self._watches.setdefault(name, Stopwatch())
        thread = threading.Thread(
            target=self._pump, args=(name, items, channel, dropped), name=name, daemon=True
        )
        self._threads.append(thread)
        thread.start()
        return self._drain(channel, dropped)

    def _pump(
        self,
        name: str,
        items: Iterator[Item],
        channel: queue.Queue[list[Item]],
        dropped: threading.Event,
    ) -> None:
        work_alone()
        try:
            more = True
            while more:
                with timed(self._watches[name]):
                    item = next(items, None)
                more = item is not None
                parcel = [] if item is None else [item]
                del item
                self._persist(partial(channel.put, parcel), dropped)
        except Stopped:
            pass
        except BaseException as error:
            self._failure = self._failure or error
            self._stop.set()
        finally:
            if isinstance(items, Generator):
                items.close()

    def _drain(self, channel: queue.Queue[list[Item]], dropped: threading.Event) -> Iterator[Item]:
        try:
            while True:
                with timed(None):
                    parcel = self._persist(channel.get, dropped)
                if not parcel:
                    return
                yield parcel.pop()
        finally:
            dropped.set()

    def _persist(
        self, operation: Callable[..., list[Item] | None], dropped: threading.Event
    ) -> list[Item]:
        """Retry a queue operation until it succeeds or the stage stops."""
        while not (self._stop.is_set() or self._cancel.is_set() or dropped.is_set()):
            try:
                return operation(timeout=POLL_SECONDS) or []
            except (queue.Empty, queue.Full):
                continue
        raise Stopped
