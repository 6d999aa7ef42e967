"""Two fields that PyAV cannot reach, got at through Matroska's header instead.

FFmpeg takes a Matroska track's shape from a field that PyAV does not set. So the track's name is
padded, and the padding is then traded for a display size, which moves nothing else in the file.
"""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from fractions import Fraction

import av
from av.error import FFmpegError

PADDING = "." * 40
HEAD_BYTES = 1 << 16
"""The first track is described well within this."""

_SEGMENT, _TRACKS, _TRACK = b"\x18\x53\x80\x67", b"\x16\x54\xae\x6b", b"\xae"
_NAME, _VIDEO, _VOID = b"\x53\x6e", b"\xe0", b"\xec"
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = b"\x54\xb0", b"\x54\xba", b"\x54\xb2"
_AS_A_RATIO = b"\x03"
_SITINGS = {b"\x01\x02": "left", b"\x02\x02": "center", b"\x01\x01": "topleft"}


def with_shape(head: bytes, shape: Fraction) -> bytes:
    """The start of a file, at the same length, with its first track shown `shape` times as wide
    as high. That track's name must end in `PADDING`, and the file must have no checksums."""
    begin, end = 0, len(head)
    for parent in (_SEGMENT, _TRACKS, _TRACK):
        begin, end = next((a, b) for name, a, b in _children(head, begin, end) if name == parent)
    track = b""
    for name, first, last in _children(head, begin, end):
        body = head[first:last]
        if name == _NAME:
            body = body.removesuffix(PADDING.encode())
        elif name == _VIDEO:
            parts = {part: head[a:b] for part, a, b in _children(head, first, last)}
            parts[_DISPLAY_WIDTH] = shape.numerator.to_bytes(4)
            parts[_DISPLAY_HEIGHT] = shape.denominator.to_bytes(4)
            parts[_DISPLAY_UNIT] = _AS_A_RATIO
            body = b"".join(_element(*part) for part in parts.items())
        if body or name != _NAME:
            track += _element(name, body)
    spare = end - begin - len(track) - 9
    return head[:begin] + track + _VOID + b"\x01" + spare.to_bytes(7) + bytes(spare) + head[end:]


def chroma_siting(stream: av.VideoStream) -> str | None:
    """Where the stream says its chroma samples lie, read from a header made for it in memory."""
    header = io.BytesIO()
    try:
        with av.open(header, "w", format="matroska") as container:
            container.add_stream_from_template(stream, opaque=True)
            container.start_encoding()
    except (FFmpegError, ValueError):
        return None
    found = re.search(rb"\x55\xb7\x81(.)\x55\xb8\x81(.)", header.getvalue())
    return _SITINGS.get(found[1] + found[2]) if found else None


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


def _element(name: bytes, body: bytes) -> bytes:
    width = next(width for width in range(1, 9) if len(body) < (1 << 7 * width) - 1)
    return name + (len(body) + (1 << 7 * width)).to_bytes(width) + body
