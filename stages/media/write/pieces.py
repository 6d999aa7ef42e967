"""A stored run of coded frames that starts on a key frame and needs no other.

It is a plain log, not a container: a container would round the times and drop some tags, and the
join wants the encoder's packets exactly as they came.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from .encoder import CodedFrame

_RECORD = struct.Struct("<q?III")
"""Frame index, key flag, bytes of picture, bytes of alpha, checksum."""
_HEADER = -1


class DamagedPiece(OSError):
    def __init__(self, path: Path, fault: str) -> None:
        super().__init__(f"a stored piece of the render {fault}; run the same command again")
        self.path = path


def write_header(file: BinaryIO, header: bytes) -> None:
    write_frames(file, [CodedFrame(_HEADER, False, header)])


def write_frames(file: BinaryIO, frames: Iterable[CodedFrame]) -> None:
    for index, key, data, alpha in frames:
        file.write(
            _RECORD.pack(index, key, len(data), len(alpha), zlib.crc32(alpha, zlib.crc32(data)))
        )
        file.write(data)
        file.write(alpha)


def read_frames(path: Path, frames: int, header: bytes) -> Iterator[CodedFrame]:
    """The piece's frames, which must have been coded under `header`."""
    size = path.stat().st_size
    with path.open("rb") as file:

        def read() -> CodedFrame:
            if len(fields := file.read(_RECORD.size)) == _RECORD.size:
                index, key, length, alpha_length, checksum = _RECORD.unpack(fields)
                if length + alpha_length <= size:
                    data, alpha = file.read(length), file.read(alpha_length)
                    if zlib.crc32(alpha, zlib.crc32(data)) == checksum:
                        return CodedFrame(index, key, data, alpha)
            raise DamagedPiece(path, "is damaged")

        if read().data != header:
            raise DamagedPiece(path, "was made by another version of the encoder")
        for _ in range(frames):
            yield read()
