"""Several frames on the GPU at once, so that upload, render and download overlap.

The networks choose their tiles from what they see, so the host waits while they run. A frame's
work therefore has two parts, and the next frame's first part is queued before this one's second:

    frame n      upload, base render
    frame n - 1                       networks, grain, download
    frame n - 2                                                  wait, hand over
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import torch
from torch import Tensor

from ...errors import InputError
from .streams import Stream, take_stream

Finish = Callable[[], Tensor]
"""The second part of a frame's work. It may wait for the GPU, and returns the picture."""
Start = Callable[[Stream], Finish]
"""The first part. It never waits, and has read all that it needs from the host when it returns."""

IN_FLIGHT = 3


def _finish(stream: Stream, finish: Finish) -> None:
    with stream.current():
        stream.download(finish())


def _collect(in_flight: deque[Stream]) -> np.ndarray:
    picture = in_flight[0].result()
    in_flight.popleft().give_back()
    return picture


def overlapped(gpu: int, frames: Iterable[Start]) -> Iterator[np.ndarray]:
    """Each frame's picture, in order. It draws up to two frames ahead of the one it yields."""
    in_flight: deque[Stream] = deque()
    started: deque[tuple[Stream, Finish]] = deque()
    try:
        for start in frames:
            in_flight.append(stream := take_stream(gpu))
            with stream.current():
                started.append((stream, start(stream)))
            if len(started) > 1:
                _finish(*started.popleft())
            if len(in_flight) == IN_FLIGHT:
                yield _collect(in_flight)
        if started:
            _finish(*started.popleft())
        while in_flight:
            yield _collect(in_flight)
    except torch.OutOfMemoryError as error:
        raise InputError(
            f"cuda:{gpu} has too little free memory for this picture; "
            "close other programs that use it, or use render.device=cpu"
        ) from error
    finally:
        for stream in in_flight:
            stream.give_back()
