"""Words for what is wrong with a file that can still be read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

import av
import numpy as np
from av.container import InputContainer

from .header import tagged_seconds
from .timestamps import MPEG_STREAMS, Timestamps

MAX_SPANS = 20


def spans(numbers: Sequence[int]) -> str:
    """Rising numbers as `3, 7-9`."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    text = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs[:MAX_SPANS])
    return text if len(runs) <= MAX_SPANS else f"{text} and more up to {runs[-1][1]}"


def missing_parts(
    container: InputContainer, stream: av.VideoStream, line: Timestamps, rate: Fraction, cut: bool
) -> Iterator[str]:
    """What the header promises and the packets do not deliver."""
    demuxer = container.format.name.split(",")[0]
    frames = len(line.ticks) - 1
    end = float(int(line.ticks[-1]) * line.time_base)
    promised = 0
    if demuxer == "mov":
        promised = len(stream.index_entries) - len(line.packets)
    elif demuxer == "avi":
        promised = round((float(stream.frames * line.time_base) - end) * rate) - 1
    elif demuxer == "matroska":
        promised = round((_tagged_duration(stream, container) - end) * rate) - 1
    if promised > 0:
        yield (
            f"is cut short or damaged: {frames} frames are there, and about {promised} more, "
            f"from frame {frames} on, are missing"
        )
    elif cut:
        yield f"is cut short: frame {frames} is incomplete and is left out"

    # These containers pass over damage without a word, and leave only a hole in the times.
    if demuxer in ("matroska", *MPEG_STREAMS):
        steps = np.diff(line.ticks) * float(line.time_base * rate)
        holes = np.flatnonzero(steps > 1.9)
        if len(holes) and np.mean(np.abs(steps - 1) < 0.1) > 0.9:
            count = round(float((steps[holes] - 1).sum()))
            yield (
                f"is missing about {count} frames, after frame {spans(holes.tolist())}; "
                "the others keep their times"
            )


def _tagged_duration(stream: av.VideoStream, container: InputContainer) -> float:
    if (tagged := tagged_seconds(stream)) is None:
        tagged = 1e9 if len(container.streams) == 1 else 0
    # The tag may be left over from a longer file that this one was cut from.
    return min((container.duration or 0) / av.time_base, tagged)
