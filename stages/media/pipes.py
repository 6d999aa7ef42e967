"""File objects for a muxer that is not writing to the disk."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import BinaryIO


class Sink(io.RawIOBase):
    """A file that keeps nothing, for trying a muxer out."""

    def __init__(self, seekable: bool = True) -> None:
        self._seekable, self._place = seekable, 0

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._seekable

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self._place += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        self._place = offset if whence == 0 else self._place + offset
        return self._place


class Pipe(Sink):
    """Passes bytes on as they come, and never seeks, even if the stream is really a file."""

    def __init__(self, stream: BinaryIO) -> None:
        super().__init__(seekable=False)
        self._stream = stream
        self.edit_head: Callable[[bytes], bytes] | None = None
        """Applied to the first block written."""

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self._stream.write(self.edit_head(data) if self.edit_head else data)
        self.edit_head = None
        self._stream.flush()
        return len(data)
