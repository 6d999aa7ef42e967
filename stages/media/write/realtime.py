"""Keeps a library from raising any thread to real-time priority.

Run as root, SVT-AV1 puts the thread that opens it, and each of its workers, at SCHED_FIFO 99.
Later threads inherit that, and one that spins while it waits, as torch's do, stops the machine.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress


def at_own_priority(call: Callable[[], object]) -> None:
    """Call on a thread that is then discarded. On Linux, the real-time threads that the call
    starts are also given the caller's priority."""
    before = _threads()
    own = (os.sched_getscheduler(0), os.sched_getparam(0)) if before else None

    def call_and_restore() -> None:
        try:
            call()
        finally:
            for thread in _threads() - before:
                with suppress(OSError):  # It may have ended.
                    if own and os.sched_getscheduler(thread) in (os.SCHED_FIFO, os.SCHED_RR):
                        os.sched_setscheduler(thread, *own)

    with ThreadPoolExecutor(1, "open") as pool:
        pool.submit(call_and_restore).result()


def _threads() -> set[int]:
    try:
        return set(map(int, os.listdir("/proc/self/task")))
    except OSError:
        return set()
