"""The boxes of a MOV or MP4 sample entry that FFmpeg passes over.

`logs` names Apple's log curve, which no colour tag can. `colr` holds the colour tags, which
FFmpeg drops when a ProRes frame's own header leaves them unspecified. `tmcd` holds the rate
at which timecode counts.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, NamedTuple

_TO_ENTRIES = b"mdia", b"minf", b"stbl", b"stsd"
_ENTRY_COUNT_BYTES = 8
_ENTRY_FIELD_BYTES = 78
"""The fixed fields of a picture's sample entry, which its boxes follow."""
_MOST_BYTES = 1024


class _Box(NamedTuple):
    kind: bytes
    start: int
    body: int
    end: int


def sample_boxes(path: Path, track_id: int) -> dict[bytes, bytes]:
    """The bodies of the small boxes in a picture track's sample entry; none if it is damaged."""
    with path.open("rb") as file:
        try:
            for track in _tracks(file):
                head = _read(file, _descend(file, track, b"tkhd")[-1])
                if struct.unpack_from(">i", head, 20 if head[0] else 12) == (track_id,):
                    entry = _to_entry(file, track)[-1]
                    boxes = _boxes(file, entry.body + _ENTRY_FIELD_BYTES, entry.end)
                    return {box.kind: _read(file, box) for box in boxes}
        except (LookupError, struct.error):
            pass
    return {}


def timecode_rate(path: Path) -> Fraction | None:
    """Labels in a second of the first `tmcd` track."""
    with path.open("rb") as file:
        try:
            entries = (_to_entry(file, track)[-1] for track in _tracks(file))
            entry = next(entry for entry in entries if entry.kind == b"tmcd")
            return Fraction(*struct.unpack_from(">2I", _read(file, entry), 16))
        except (StopIteration, LookupError, struct.error, ZeroDivisionError):
            return None


def colour_tags(boxes: dict[bytes, bytes]) -> tuple[int, ...]:
    """Primaries, transfer and matrix, or nothing."""
    body = boxes.get(b"colr", b"")
    return struct.unpack_from(">3H", body, 4) if body[:3] == b"ncl" and len(body) >= 10 else ()


def padding(log_name: bytes) -> str:
    """What to add to the first track's title, so that `add_log_name` has room."""
    return " " * (8 + len(log_name))


def add_log_name(path: Path, log_name: bytes) -> None:
    """Trade the title's padding for a `logs` box. The track keeps its size, so no frame moves."""
    new = struct.pack(">I4s", 8 + len(log_name), b"logs") + log_name
    with path.open("rb+") as file:
        track = next(_tracks(file))
        growing, shrinking = _to_entry(file, track), _descend(file, track, b"udta", b"name")
        entry, title = growing[-1], shrinking[-1]
        # Not the entry's end, since four zeros may close its list of boxes.
        place = max(box.end for box in _boxes(file, entry.body + _ENTRY_FIELD_BYTES, entry.end))
        for boxes, change in ((growing, len(new)), (shrinking, -len(new))):
            for box in boxes:
                empty = box.end + change == box.body
                file.seek(box.start)
                size = box.end - box.start + change
                file.write(struct.pack(">I4s", size, b"free" if empty else box.kind))
        file.seek(place)
        between = file.read(title.end - len(new) - place)
        file.seek(place)
        file.write(new + between)


def _tracks(file: BinaryIO) -> Iterator[_Box]:
    movie = _descend(file, _Box(b"", 0, 0, file.seek(0, 2)), b"moov")[-1]
    return (box for box in _boxes(file, movie.body, movie.end) if box.kind == b"trak")


def _to_entry(file: BinaryIO, track: _Box) -> list[_Box]:
    """Each box from inside the track down to its first sample entry."""
    path = _descend(file, track, *_TO_ENTRIES)
    entries = list(_boxes(file, path[-1].body + _ENTRY_COUNT_BYTES, path[-1].end))
    return [*path, entries[0]]


def _descend(file: BinaryIO, box: _Box, *kinds: bytes) -> list[_Box]:
    path = []
    for kind in kinds:
        found = next((one for one in _boxes(file, box.body, box.end) if one.kind == kind), None)
        if found is None:
            raise LookupError(f"no {kind.decode()} box")
        path.append(box := found)
    return path


def _boxes(file: BinaryIO, start: int, end: int) -> Iterator[_Box]:
    while start + 8 <= end:
        file.seek(start)
        size, kind = struct.unpack(">I4s", file.read(8))
        body = start + 8
        if size == 1:
            (size,), body = struct.unpack(">Q", file.read(8)), body + 8
        stop = min(start + size, end) if size else end
        if stop < body:
            return
        yield _Box(kind, start, body, stop)
        start = stop


def _read(file: BinaryIO, box: _Box) -> bytes:
    file.seek(box.body)
    return file.read(min(box.end - box.body, _MOST_BYTES))
