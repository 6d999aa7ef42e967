"""Non-square pixels in Matroska, written straight into its header.

FFmpeg takes a Matroska track's shape from a field that PyAV does not set. So the track's name is
padded, and the padding is then traded for a display size, which moves nothing else in the file.
"""

from __future__ import annotations

from fractions import Fraction

from ..read.header import VIDEO, elements, first_track

PADDING = "." * 40
HEAD_BYTES = 1 << 16
"""The first track is described well within this."""
EYE_SHAPES = {
    **dict.fromkeys(("left_right", "right_left"), Fraction(1, 2)),
    **dict.fromkeys(("top_bottom", "bottom_top"), Fraction(2)),
}
"""The display size of stereo 3D is one eye's, whose shape is this times the frame's."""

_NAME, _VOID = b"\x53\x6e", b"\xec"
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = b"\x54\xb0", b"\x54\xba", b"\x54\xb2"
_AS_A_RATIO = b"\x03"


def with_shape(head: bytes, shape: Fraction) -> bytes:
    """The start of a file, at the same length, with its first track shown `shape` times as wide
    as high. That track's name must end in `PADDING`, and the file must have no checksums."""
    begin, end = first_track(head)
    track = b""
    for name, body in elements(head[begin:end]).items():
        if name == _NAME:
            body = body.removesuffix(PADDING.encode())
        elif name == VIDEO:
            parts = elements(body)
            parts[_DISPLAY_WIDTH] = shape.numerator.to_bytes(4)
            parts[_DISPLAY_HEIGHT] = shape.denominator.to_bytes(4)
            parts[_DISPLAY_UNIT] = _AS_A_RATIO
            body = b"".join(_element(*part) for part in parts.items())
        if body or name != _NAME:
            track += _element(name, body)
    spare = end - begin - len(track) - 9
    return head[:begin] + track + _VOID + b"\x01" + spare.to_bytes(7) + bytes(spare) + head[end:]


def _element(name: bytes, body: bytes) -> bytes:
    width = next(width for width in range(1, 9) if len(body) < (1 << 7 * width) - 1)
    return name + (len(body) + (1 << 7 * width)).to_bytes(width) + body
