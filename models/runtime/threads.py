"""One pool of threads for every CPU kernel.

Kernels are compiled without the GIL and split into bands here. numba's own parallel loops would
abort when two stages enter them at once, and a pool for each stage would fight over the cores.
"""

from __future__ import annotations

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice, pairwise
from typing import TypeVar

from .timing import submit

Item = TypeVar("Item")
Result = TypeVar("Result")

BANDS_PER_THREAD = 4
"""More bands than threads, because some parts of a picture cost more than others."""
FEW_CORES = 2
"""The stages keep so many busy by themselves, and handing bands between threads only adds work."""
BYTES_PER_PIXEL, BYTES_PER_CORE, MEMORY_SHARE = 145, 350e6, 0.3
"""What a frame takes while it is drawn; and the most that all such may take, for each core and as a
share of the machine's memory."""


def cores() -> int:
    """How many threads to use: `NUMBA_NUM_THREADS`, or else the cores this process may run on."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def fit_torch() -> None:
    """Give torch as many threads as the kernels have, for work started on this thread."""
    import torch

    if torch.get_num_threads() != cores():
        torch.set_num_threads(cores())


_thread = threading.local()


def work_alone(alone: bool = True) -> None:
    """On few cores, keep this thread's kernels on it, since other threads are busy too."""
    _thread.alone = alone and 1 < cores() <= FEW_CORES


def is_alone() -> bool:
    return getattr(_thread, "alone", False)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), thread_name_prefix="kernel")


def parallel(work: Callable[..., object], count: int, *arguments: object) -> None:
    """Call `work(*arguments, start, stop)` on bands of `range(count)`. It must not call this."""
    bands = min(count, cores() * BANDS_PER_THREAD)
    if cores() == 1 or bands <= 1 or is_alone():
        work(*arguments, 0, count)
        return
    edges = [count * band // bands for band in range(bands + 1)]
    for done in [submit(_pool(), work, *arguments, *band) for band in pairwise(edges)]:
        done.result()


def frames_at_once(pixels: int) -> int:
    """How many frames of that size the cores and the memory allow."""
    import psutil

    room = min(cores() * BYTES_PER_CORE, MEMORY_SHARE * psutil.virtual_memory().total)
    return max(min(cores(), int(room / (pixels * BYTES_PER_PIXEL))), 1)


def side_by_side(
    work: Callable[[Item], Result], items: Iterable[Item], width: int
) -> Iterator[Result]:
    """`map`, with up to `width` items under way.

    A frame has many steps too small to split, so whole frames keep the cores busier. Where they are
    too few to fill the cores, their kernels are split as well.
    """
    width, items = min(width, cores()), iter(items)
    first = list(islice(items, min(width, 2)))
    if len(first) < 2:
        yield from map(work, chain(first, items))
        return
    pool = ThreadPoolExecutor(width, "frame", setattr, (_thread, "alone", 2 * width > cores()))
    try:
        under_way: deque[Future[Result]] = deque(submit(pool, work, item) for item in first)
        first.clear()
        for item in items:
            under_way.append(submit(pool, work, item))
            if len(under_way) > width:
                yield under_way.popleft().result()
        while under_way:
            yield under_way.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
