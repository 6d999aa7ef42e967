"""The hidden folder beside an output, where it is built and where a killed run left its pieces.

Nothing is ever written under the output's own name: a finished file is synced, then renamed.
"""

from __future__ import annotations

import hashlib
import itertools
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from ....models.errors import InputError

_PIECE = re.compile(r"([0-9a-f]+)-(\d+)-(\d+)\.piece")
LOCK_TIMEOUT = 30
"""Seconds that one part of a split render waits while another tidies the folder."""
RETRY_PAUSES = (0.1, 0.4, 0)
"""Seconds after each refused rename. A virus scanner holds a new file for a moment."""


class Workspace:
    def __init__(self, output: Path, identity: str) -> None:
        """Pieces are reused only by a run with the same `identity`."""
        name = output.name
        if len(os.fsencode(name)) > 200:
            name = hashlib.sha256(os.fsencode(name)).hexdigest()
        self._output, self._identity = output, identity
        self.folder = output.with_name(f".{name}.focuspull")

    def piece(self, first: int, stop: int) -> Path:
        return self.folder / f"{self._identity}-{first}-{stop}.piece"

    def stored(self) -> list[tuple[int, int]]:
        try:
            found = [_PIECE.fullmatch(entry.name) for entry in self.folder.iterdir()]
        except OSError:
            return []
        return [(int(m[2]), int(m[3])) for m in found if m and m[1] == self._identity]

    def chain(self, first: int, stop: int) -> list[tuple[int, int]]:
        """The stored pieces that get furthest from `first` toward `stop` with no gap or overlap."""
        came_from: dict[int, int] = {first: first}
        for begin, end in sorted(self.stored()):
            if begin in came_from and end <= stop:
                came_from.setdefault(end, begin)
        pieces, end = [], max(came_from)
        while end != first:
            pieces.append((came_from[end], end))
            end = came_from[end]
        return pieces[::-1]

    @contextmanager
    def claim(self, keep: bool) -> Iterator[None]:
        """Have the folder to oneself. It goes on success; on failure it stays if `keep` is set and
        it holds pieces."""
        lock, finished = self._lock_alone(), False
        try:
            self._discard_stale(scratch=True)
            yield
            finished = True
        except OutputInUse:
            finished = True
            raise
        finally:
            keep = keep and not finished and bool(self.stored())
            with suppress(OSError):
                self._discard_stale(scratch=True, pieces=not keep)
            self._leave(lock, keep)

    @contextmanager
    def share(self, leading: bool = False) -> Iterator[None]:
        """Use the folder beside other parts of the same render, and keep a whole run out.

        The one that is `leading` comes first, and clears away what a killed run left unfinished.
        """
        with ExitStack() as stack:
            lock = self._lock_alone() if leading else self._lock("lock", LOCK_TIMEOUT)
            try:
                stack.callback(self._lock(f"part-{uuid.uuid4().hex}", 0).release)
                self._discard_stale(scratch=leading)
            finally:
                lock.release()
            yield

    def tidy(self) -> None:
        """After a split render has failed, leave only its pieces, unless another run is here."""
        with suppress(InputError, OSError):
            lock = self._lock_alone()
            try:
                self._discard_stale(scratch=True)
            finally:
                self._leave(lock, keep=bool(self.stored()))

    def scratch(self) -> Path:
        return self.folder / f"{uuid.uuid4().hex}.partial"

    @contextmanager
    def create(self, path: Path) -> Iterator[BinaryIO]:
        """A file that appears at `path` whole or not at all."""
        scratch = self.scratch()
        try:
            with scratch.open("wb") as file:
                yield file
            publish(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)

    def _lock(self, name: str, timeout: float) -> FileLock:
        self.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.folder / name, thread_local=False)
        try:
            lock.acquire(timeout)
        except Timeout:
            raise InputError(
                f"another run is writing {self._output}; wait for it, or choose another output"
            ) from None
        return lock

    def _lock_alone(self) -> FileLock:
        lock = self._lock("lock", 0)
        try:
            for part in self.folder.glob("part-*"):
                self._lock(part.name, 0).release()
        except InputError:
            lock.release()
            raise
        return lock

    def _leave(self, lock: FileLock, keep: bool) -> None:
        if not keep and os.name == "posix":
            # While it is still locked, so that a run starting now cannot lose its folder.
            shutil.rmtree(self.folder, ignore_errors=True)
        lock.release()
        if not keep and os.name != "posix":
            shutil.rmtree(self.folder, ignore_errors=True)

    def _discard_stale(self, scratch: bool, pieces: bool = False) -> None:
        for entry in self.folder.iterdir():
            piece = _PIECE.fullmatch(entry.name)
            if (piece and (pieces or piece[1] != self._identity)) or (
                scratch and entry.suffix == ".partial"
            ):
                entry.unlink(missing_ok=True)


class OutputInUse(OSError):
    """The render is finished and kept, but under another name."""


def publish(finished: Path, path: Path) -> None:
    """Rename, once the bytes are on the disk: after a power cut the name must not be hollow."""
    with finished.open("rb+") as file:
        os.fsync(file.fileno())
    place(finished, path)


def place(finished: Path, path: Path) -> None:
    """Rename. Windows cannot replace a file that a player has open, so then it goes beside it."""
    for pause in RETRY_PAUSES:
        try:
            finished.replace(path)
            return
        except PermissionError:
            if not path.exists() and not pause:
                raise
            time.sleep(pause)
    names = (path.with_stem(f"{path.stem}_new{number or ''}") for number in itertools.count())
    beside = next(name for name in names if not os.path.lexists(name))
    finished.rename(beside)
    raise OutputInUse(
        f"{path} cannot be replaced, as it is read-only or open in another program; "
        f"the finished render is kept as {beside}"
    )
