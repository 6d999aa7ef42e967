"""The last stage: frames to a video, a sequence, a still or a pipe.

The writer is imported on use, so that `EncodeSettings` loads without FFmpeg or numba.
"""

from __future__ import annotations

import errno
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from .frame import Frame
from .media.write.output import Output
from .media.write.settings import EncodeSettings

__all__ = ["EncodeSettings", "Output", "encode", "encode_part", "join"]


def encode(frames: Iterable[Frame], output: Output) -> Iterator[Frame]:
    """Write `frame.image` for frames [output.resume_at, output.stop), yielding each once written.

    The output appears under its name only when this is exhausted.
    """
    from .media.pipes import Pipe
    from .media.write import writer
    from .media.write.workspace import publish

    frames = iter(frames)
    _give_notices(output)
    if output.pipe:
        yield from writer.stream(frames, output, Pipe(output.pipe))
        _expect_end(frames, output.stop)
        return
    with _disk_space(output), output.workspace.claim(keep=bool(output.key) and output.splittable):
        if output.splittable or output.spec.container is None:
            yield from writer.store(frames, output, output.resume_at, output.stop)
            _expect_end(frames, output.stop)
            writer.assemble(output)
        else:
            scratch = output.workspace.scratch()
            yield from writer.stream(frames, output, scratch)
            _expect_end(frames, output.stop)
            publish(scratch, output.file)


def encode_part(frames: Iterable[Frame], output: Output, first: int, stop: int) -> Iterator[Frame]:
    """Store frames [first, stop) as finished pieces for `join`.

    Several processes may do so at once for different ranges, and any range may be tried again.
    """
    from .media.write import writer

    if not (output.splittable and output.key):
        raise ValueError(f"{output.path} cannot be written in parts; it needs a key and a file")
    with _disk_space(output), output.workspace.share():
        frames = iter(frames)
        yield from writer.store(frames, output, first, stop)
        _expect_end(frames, stop)


def join(output: Output) -> None:
    """Make the output from the stored pieces, with the source's sound and metadata."""
    from .media.write import writer

    _give_notices(output)
    with _disk_space(output), output.workspace.claim(keep=True):
        writer.assemble(output)


def _expect_end(frames: Iterator[Frame], stop: int) -> None:
    """Let the earlier stages finish, so that a failure of theirs comes before the rename."""
    if (extra := next(frames, None)) is not None:
        raise RuntimeError(f"frame {extra.index} came after the last, {stop - 1}")


def _give_notices(output: Output) -> None:
    for notice in output.notices:
        logging.getLogger("focuspull").warning(notice)


@contextmanager
def _disk_space(output: Output) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        cure = "free some space and run the same command again"
        raise OSError(error.errno, f"no space left to write {output.path}; {cure}") from error
