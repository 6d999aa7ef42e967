"""The rate at which a file's timecode track counts.

A camera that shoots 50 or 59.94 frames a second often labels them at half that. FFmpeg gives the
label at the track's rate, and PyAV 18 does not show that rate, so it is read from the header.
"""

from __future__ import annotations

import re
from fractions import Fraction
from pathlib import Path

from .. import quicktime

# The key of a timecode component (SMPTE 377), up to its rounded base.
_MXF = re.compile(
    rb"\x06\x0e\x2b\x34\x02\x53\x01\x01\x0d\x01\x01\x01\x01\x01\x14\x00"
    rb".{1,160}?\x15\x02\x00\x02(..)",
    re.DOTALL,
)


def timecode_rate(path: str, container: str) -> Fraction | None:
    """None where labels count the picture's own frames, as in a tag or Sony's `rtmd` track."""
    if container == "mxf":
        with open(path, "rb") as file:
            match = _MXF.search(file.read(1 << 20))
        return match and Fraction(int.from_bytes(match[1]))
    return quicktime.timecode_rate(Path(path)) if container == "mov" else None
