"""What the command says on standard error: notices, errors and progress."""

from __future__ import annotations

import contextlib
import io
import logging
import sys
from collections.abc import Callable, Iterator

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


@contextlib.contextmanager
def progress_bar(label: str, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """Frames, speed and time left. It appears with the first frame, so a refusal stays one line."""
    from tqdm import tqdm

    class Bar(tqdm):
        @property
        def format_dict(self) -> dict[str, object]:  # pyright: ignore[reportIncompatibleMethodOverride]
            values = super().format_dict
            rate = values["rate"] or (self.n - values["initial"]) / max(values["elapsed"], 1e-3)
            return {**values, "fps": rate}

    bar = None

    def update(done: int, total: int) -> None:
        nonlocal bar
        if bar is None:
            bar = Bar(
                desc=printable(label),
                total=total,
                initial=done,
                disable=quiet,
                mininterval=0.2 if sys.stderr.isatty() else 5.0,
                smoothing=0.05,
                dynamic_ncols=True,
                bar_format="{l_bar}{bar}| {n}/{total} frames, {fps:.1f} fps, {remaining} left",
            )
        bar.update(done - bar.n)

    try:
        yield update
    finally:
        if bar is not None:
            bar.close()
