"""What the command says on standard error: notices and errors."""

from __future__ import annotations

import contextlib
import io
import logging
import sys
from collections.abc import Iterator

from ..models.errors import InputError


def printable(text: object) -> str:
    """One line that cannot move the cursor, whatever a file is called."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def escape_what_cannot_be_shown() -> None:
    """A name that the console's encoding lacks is spelled out, as it is on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    if isinstance(error, InputError | OSError):
        return str(error)
    return f"{type(error).__name__}: {' '.join(str(error).split())} (FOCUSPULL_DEBUG=1 shows where)"


def say(message: str) -> None:
    line = f"focuspull: {printable(message)}"
    if bars := sys.modules.get("tqdm"):
        bars.tqdm.write(line, sys.stderr)
    else:
        print(line, file=sys.stderr)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextlib.contextmanager
def show_notices(quiet: bool = False) -> Iterator[None]:
    """`quiet` hides the progress of downloads."""
    logger, handler = logging.getLogger("focuspull"), _Notices(logging.WARNING)
    progress = logging.getLogger("focuspull.progress")
    level = progress.level
    logger.addHandler(handler)
    progress.setLevel(logging.ERROR if quiet else level)
    try:
        yield
    finally:
        progress.setLevel(level)
        logger.removeHandler(handler)
