"""What a container says beside its frames: sound, timecode, crop and chroma siting.

PyAV 18 does not show a stream's crop or siting. FFmpeg writes both into a Matroska header, from
whatever container they came, so one is made in memory and read back.
"""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import av
from av.container import InputContainer
from av.error import FFmpegError
from av.stream import Stream

from ..timecode import Timecode

_TO_FIRST_TRACK = b"\x18\x53\x80\x67", b"\x16\x54\xae\x6b", b"\xae"
VIDEO, _COLOUR = b"\xe0", b"\x55\xb0"
_CROPS = b"\x54\xcc", b"\x54\xbb", b"\x54\xdd", b"\x54\xaa"
_SITING_ACROSS, _SITING_DOWN = b"\x55\xb7", b"\x55\xb8"
_SITINGS = {b"\x01\x02": "left", b"\x02\x02": "center", b"\x01\x01": "topleft"}


class Margins(NamedTuple):
    """Stored pixels that a player hides at each edge, before it turns the picture."""

    left: int = 0
    top: int = 0
    right: int = 0
    bottom: int = 0

    def fitted(self, width: int, height: int, rows: int) -> Margins:
        """No crop if it leaves nothing; else moved up to start on a multiple of `rows`."""
        if self.left + self.right >= width or self.top + self.bottom >= height:
            return Margins()
        return self._replace(top=self.top - self.top % rows, bottom=self.bottom + self.top % rows)


def crop_and_siting(stream: av.VideoStream) -> tuple[Margins, str | None]:
    """QuickTime's clean aperture or Matroska's crop, and where the chroma samples lie."""
    file = io.BytesIO()
    try:
        with av.open(file, "w", format="matroska") as container:
            container.add_stream_from_template(stream, opaque=True)
            container.start_encoding()
    except (FFmpegError, ValueError):
        return Margins(), None
    head = file.getvalue()
    video = elements(elements(head[slice(*first_track(head))])[VIDEO])
    colour = elements(video.get(_COLOUR, b""))
    siting = colour.get(_SITING_ACROSS, b"") + colour.get(_SITING_DOWN, b"")
    return Margins(*(int.from_bytes(video.get(edge, b"")) for edge in _CROPS)), _SITINGS.get(siting)


def first_track(head: bytes) -> tuple[int, int]:
    """Where the first track's description begins and ends in the start of a Matroska file."""
    begin, end = 0, len(head)
    for parent in _TO_FIRST_TRACK:
        begin, end = next((a, b) for name, a, b in _children(head, begin, end) if name == parent)
    return begin, end


def elements(body: bytes) -> dict[bytes, bytes]:
    """The bodies of a Matroska element's children, by name."""
    return {name: body[begin:end] for name, begin, end in _children(body, 0, len(body))}


def _children(data: bytes, begin: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """Each element's name, and where its body begins and ends."""
    while begin < min(end, len(data)):
        name = data[begin : begin + 9 - data[begin].bit_length()]
        begin += len(name)
        width = 9 - data[begin].bit_length()
        size = int.from_bytes(data[begin : begin + width]) - (1 << 7 * width)
        begin += width
        yield name, begin, begin + size
        begin += size


def timecode(container: InputContainer) -> Timecode | None:
    """Of the first frame."""
    for tags in (*(stream.metadata for stream in container.streams), container.metadata):
        for key, value in tags.items():
            # Some cameras mark drop-frame with a full stop.
            if key.lower() == "timecode" and (code := Timecode.parse(value.replace(".", ";"))):
                return code
    return None


def tagged_seconds(stream: Stream) -> float | None:
    """A Matroska track's length."""
    try:
        hours, minutes, seconds = stream.metadata["DURATION"].split(":")
        return min(1e9, max(0, int(hours) * 3600 + int(minutes) * 60 + float(seconds)))
    except (KeyError, ValueError):
        return None


def label(stream: Stream) -> str:
    return f"{stream.type} track {stream.index} ({_codec(stream)})"


def summary(container: InputContainer, picture: Stream) -> dict[str, Any]:
    """What travels beside the picture, ready for JSON."""
    code = timecode(container)
    return {
        "other_pictures": [
            label(stream) for stream in container.streams.video if stream.index != picture.index
        ],
        "audio": [
            {
                "codec": _codec(stream),
                "channels": stream.codec_context.channels if stream.codec_context else None,
                "sample_rate": stream.codec_context.sample_rate if stream.codec_context else None,
                "language": stream.language,
            }
            for stream in container.streams.audio
        ],
        "subtitles": [
            {"codec": _codec(stream), "language": stream.language}
            for stream in container.streams.subtitles
        ],
        "chapters": len(container.chapters()),
        "timecode": code and str(code),
        "creation_time": container.metadata.get("creation_time"),
    }


def _codec(stream: Stream) -> str:
    if stream.codec_context:
        return stream.codec_context.codec.canonical_name
    return getattr(stream, "name", None) or "unknown"
