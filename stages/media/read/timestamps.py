"""Which packet holds which frame, and when it is shown: from one pass that decodes nothing."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from av.container import InputContainer
from av.error import FFmpegError
from av.stream import Discard, Stream

MISSING = -(2**62)
"""Stands for a timestamp that the container does not give."""
CLOCK_JUMP = 10
"""Seconds. A larger step in an MPEG stream's clock is a splice, not a pause."""
MAX_REORDER = 32
MPEG_STREAMS = ("mpegts", "mpeg")

PACKET = np.dtype(
    [(name, np.int64) for name in ("pts", "dts", "span", "size", "key", "hidden", "bad")]
)


@dataclass
class Timestamps:
    time_base: Fraction
    ticks: np.ndarray
    """When each frame is shown, in `time_base`, strictly rising; one more for the clip's end."""
    packets: np.ndarray
    """The video packets in file order, as `PACKET` records with the file's own timestamps."""
    slots: np.ndarray
    """For each packet, its frame's place in `ticks`; -1 if it is not shown."""
    counted: bool = False
    """The timestamps do not say in which order frames are shown, so frames are counted as they
    leave the decoder. AVI is like this, and so are some badly muxed MP4s."""
    delay: int = 0
    """How many packets the decoder holds back to reorder frames."""
    splices: tuple[Fraction, ...] = ()
    """Seconds added to the clock after each jump in it."""

    def drop_first(self, count: int) -> None:
        self.ticks = self.ticks[count:]
        self.slots = np.maximum(self.slots - count, -1)


def regular(numbers: np.ndarray, rate: Fraction) -> Timestamps:
    """The timeline of images with these frame numbers."""
    ticks = np.append(numbers, numbers[-1] + 1)
    return Timestamps(1 / rate, ticks, np.empty(0, PACKET), np.empty(0, np.int64))


def read_packets(container: InputContainer, streams: list[Stream]) -> Iterator[av.Packet]:
    """The streams' packets, reading on past damage for as long as the demuxer will."""
    wanted = {stream.index for stream in streams}
    for stream in container.streams:
        stream.discard = Discard.default if stream.index in wanted else Discard.all
    failures = 0
    while failures < 100:
        try:
            for packet in container.demux(streams):
                if packet.size:
                    failures = 0
                    yield packet
            return
        except FFmpegError:
            failures += 1


def record(packet: av.Packet) -> tuple[int, ...]:
    return (
        MISSING if packet.pts is None else packet.pts,
        MISSING if packet.dts is None else packet.dts,
        packet.duration or 0,
        packet.size,
        packet.is_keyframe,
        packet.is_discard,
        packet.is_corrupt,
    )


def scan(container: InputContainer, stream: Stream) -> np.ndarray:
    """Every packet of the stream as a `PACKET` record."""
    values = array("q")
    for packet in read_packets(container, [stream]):
        values.extend(record(packet))
    return np.array(values, np.int64).view(PACKET)


def build(
    packets: np.ndarray, time_base: Fraction, rate: Fraction, demuxer: str, delay: int, fields: bool
) -> Timestamps:
    """Order the packets' frames. With `fields`, a packet may hold half of a frame."""
    step = float(1 / rate / time_base)
    shown = packets["hidden"] == 0
    if fields:
        shown &= ~second_fields(packets["span"], step)
    pts, dts = packets["pts"][shown], packets["dts"][shown]
    known = pts != MISSING
    has_order = demuxer != "avi" and bool(known.all())
    stamps = pts if has_order else _fill(dts, step)
    if not has_order and demuxer != "avi" and known.any():
        stamps = stamps + (pts[known].min() - stamps[0])
    splices: tuple[Fraction, ...] = ()
    if demuxer in MPEG_STREAMS:
        offsets = _splice(stamps, _fill(dts, step), step, float(CLOCK_JUMP / time_base))
        splices = tuple(int(value) * time_base for value in np.unique(offsets) if value)
        stamps = stamps + offsets
    stamps = _fill(np.where(_strays(stamps), MISSING, stamps), step)
    if len(np.unique(stamps)) < len(stamps):
        # The demuxer guessed some of them. If no time is unaccounted for, count frames instead.
        has_order = False
        if abs(np.ptp(stamps) - (len(stamps) - 1) * step) < 2.5 * step:
            stamps = stamps.min() + np.rint(np.arange(len(stamps)) * step).astype(np.int64)
    in_file_order = bool((np.diff(stamps) >= 0).all())
    counted = delay > 0 and (not has_order or (in_file_order and np.array_equal(pts, dts)))

    order = np.argsort(stamps, kind="stable")
    slots = np.full(len(packets), -1)
    slots[np.flatnonzero(shown)[order]] = np.arange(len(order))
    last = int(packets["span"][shown][order[-1]])
    if last < step / 4 or fields or not in_file_order:
        last = round(step)
    ticks = rising(np.append(stamps[order], stamps[order[-1]] + last))
    return Timestamps(time_base, ticks, packets, slots, counted, delay, splices)


def rising(ticks: np.ndarray) -> np.ndarray:
    """The same times, with any repeat moved one tick later."""
    count = np.arange(len(ticks))
    return np.maximum.accumulate(ticks - count) + count


def second_fields(spans: np.ndarray, step: float) -> np.ndarray:
    """Every second packet in a run of half-frame ones, as AVCHD cameras write them."""
    half = (spans > 0.4 * step) & (spans < 0.6 * step)
    count = np.cumsum(half)
    return half & ((count - np.maximum.accumulate(np.where(half, 0, count))) % 2 == 0)


def _fill(stamps: np.ndarray, step: float) -> np.ndarray:
    """Missing timestamps counted on from the last known one."""
    place, known = np.arange(len(stamps)), stamps != MISSING
    if not known.any():
        return np.rint(place * step).astype(np.int64)
    anchor = np.maximum.accumulate(np.where(known, place, known.argmax()))
    return stamps[anchor] + np.rint((place - anchor) * step).astype(np.int64)


def _strays(stamps: np.ndarray) -> np.ndarray:
    """Timestamps that damage has thrown further from their place than any codec reorders."""
    kept = np.arange(len(stamps))
    while True:
        ranks = np.argsort(np.argsort(stamps[kept], kind="stable"))
        distance = np.abs(ranks - np.arange(len(kept)))
        if distance.max() <= MAX_REORDER:
            return ~np.isin(np.arange(len(stamps)), kept)
        kept = kept[distance < max(distance.max() * 0.75, distance.min() + 1)][: len(kept) - 1]


def _splice(stamps: np.ndarray, dts: np.ndarray, step: float, limit: float) -> np.ndarray:
    """What to add to each timestamp so that recordings joined end to end run on."""
    offsets = np.zeros(len(stamps), np.int64)
    moves = np.diff(dts)
    jumps = np.flatnonzero((moves < -2.5 * step) | (moves > limit)) + 1
    edges = [0, *jumps, len(stamps)]
    for before, begin, end in zip(edges, edges[1:], edges[2:], strict=False):
        reached = stamps[before:begin].max() + offsets[before]
        offsets[begin:end] = reached + round(step) - stamps[begin:end].min()
    return offsets
