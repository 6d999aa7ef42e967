"""What sound and subtitle tracks share: reading the source's, and trying a copy."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import islice

import av
from av.container import InputContainer, OutputContainer
from av.error import FFmpegError
from av.stream import Stream

from ..pipes import Sink
from ..read.access import open_media
from ..read.clip import Clip
from ..read.timestamps import CLOCK_JUMP, read_packets
from . import metadata


def inherit(stream: Stream, source: Stream) -> None:
    stream.metadata.update(metadata.lasting(source.metadata))
    stream.disposition = source.disposition


def can_copy(clip: Clip, index: int, muxer: str, seekable: bool) -> bool:
    """Whether the muxer takes the track's first packets. Its own tables say yes too often."""
    with open_media(clip.path) as source:
        stream = source.streams[index]
        trial = av.open(Sink(seekable), "w", format=muxer)
        try:
            copy = trial.add_stream_from_template(stream, opaque=True)
            trial.start_encoding()
            if stream.type == "audio":
                for number, packet in enumerate(islice(read_packets(source, [stream]), 2)):
                    packet.stream = copy
                    packet.pts = packet.dts = number * (packet.duration or 1024)
                    trial.mux(packet)
            trial.close()
        except (FFmpegError, ValueError):
            abandon(trial)
            return False
    return True


def abandon(container: OutputContainer) -> None:
    """Close a container whose fate no longer matters."""
    with suppress(FFmpegError, OSError, ValueError):
        container.close()


def timed_packets(
    source: InputContainer, index: int, splices: tuple[Fraction, ...]
) -> Iterator[tuple[Fraction, av.Packet]]:
    """A track's packets, each with its time in seconds on the picture's clock."""
    stream = source.streams[index]
    expected: Fraction | None = None
    offset = Fraction(0)
    for packet in read_packets(source, [stream]):
        stamp = packet.pts if packet.pts is not None else packet.dts
        if stamp is None:
            time = expected or (stream.start_time or 0) * packet.time_base
        else:
            time = stamp * packet.time_base
            if (
                splices
                and expected is not None
                and not -0.1 < time + offset - expected < CLOCK_JUMP
            ):
                gap = expected - time
                offset = min((Fraction(0), *splices), key=lambda other: abs(other - gap))
            time += offset
        expected = time + (packet.duration or 0) * packet.time_base
        yield time, packet
