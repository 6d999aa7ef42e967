"""Settings for a process that does nothing but run focuspull. Library callers keep their own."""

from __future__ import annotations

import contextlib
import ctypes
import gc
import os
import threading
import time
from collections.abc import Callable

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
TRIM_SECONDS = 4.0


def tune() -> None:
    """Call this before numpy or torch is imported."""
    # A library's idle threads must not spin on a core that another stage could use.
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing torch makes a million objects that never die; each sweep would visit them all.
    gc.set_threshold(20_000, 20, 50)
    # Every frame frees and takes the same buffers. Have glibc keep them, in one heap for all
    # threads, because fresh pages cost about as much as the work done in them.
    with contextlib.suppress(OSError, AttributeError):
        libc = ctypes.CDLL("libc.so.6")
        mallopt, trim = libc.mallopt, libc.malloc_trim
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, 26 << 20)  # Just over a 2K frame as floats.
        mallopt(_M_TRIM_THRESHOLD, 160 << 20)
        threading.Thread(target=_trim_now_and_then, args=[trim], name="trim", daemon=True).start()


def _trim_now_and_then(trim: Callable[[int], int]) -> None:
    """The heap's gaps grow to a quarter of it, and glibc gives back only its end unasked."""
    while True:
        time.sleep(TRIM_SECONDS)
        trim(0)
