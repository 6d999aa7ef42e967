"""One pool of threads for every CPU kernel.

Kernels are compiled without the GIL and split into bands here. numba's own parallel loops would
abort when two stages enter them at once, and a pool for each stage would fight over the cores.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

BANDS_PER_THREAD = 4
"""More bands than threads, because some parts of a picture cost more than others."""


def cores() -> int:
    """How many threads to use: `NUMBA_NUM_THREADS`, or else the cores this process may run on."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), thread_name_prefix="kernel")


def parallel(work: Callable[[int, int], object], count: int) -> None:
    """Call `work(start, stop)` over bands that cover `range(count)`. `work` must not call this."""
    bands = min(count, cores() * BANDS_PER_THREAD)
    if cores() == 1 or bands <= 1:
        work(0, count)
        return
    edges = [count * band // bands for band in range(bands + 1)]
    for done in [_pool().submit(work, start, stop) for start, stop in pairwise(edges)]:
        done.result()
