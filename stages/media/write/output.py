"""Where a render goes and in what form, checked before any of it is rendered."""

from __future__ import annotations

import hashlib
import os
import stat
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ....models.errors import InputError
from ..read.sequences import Pattern
from .delivery import choose_spec
from .settings import EncodeSettings

if TYPE_CHECKING:
    from ..read.clip import Clip

PIECE_FORMAT = 1
PIECE_SECONDS = 2
PIECE_PIXELS = 130_000_000
"""With the above, bounds the work that a kill can lose: about 60 frames at 1080p."""
LEAST_PIECE = 24
"""Frames. Shorter pieces would spend their bits on key frames."""


def check_place(file: Path, cure: str = "name a file") -> None:
    """Refuse a name under which no ordinary file can be put."""
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            if not stat.S_ISREG(file.stat().st_mode):
                kind = "a folder" if file.is_dir() else "not an ordinary file"
                raise InputError(f"output {file} is {kind}; {cure}")
    except OSError as error:
        raise InputError(f"output {file} cannot be written: {error.strerror}") from error
    folder = next(parent for parent in file.absolute().parents if os.path.lexists(parent))
    if not folder.is_dir():
        raise InputError(f"output {file} lies under {folder}, which is not a folder")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"output {file} is in a read-only folder; choose another")


class Output:
    """Frames [start, stop) of `clip`, bound for `path`. Making one writes nothing.

    `content` is picture, preview, disparity or matte. Runs with the same non-empty `key` share
    their stored pieces.
    """

    def __init__(
        self, clip: Clip, path: str, settings: EncodeSettings, start: int, stop: int, *,
        content: str = "picture", key: str = "",
    ) -> None:  # fmt: skip
        # Imported here so that a job file can be checked without loading FFmpeg.
        import av

        from ..read.access import local_path
        from .gpu_trial import with_hardware
        from .workspace import Workspace

        if not 0 <= start < stop <= clip.frames:
            raise InputError(f"range is frames {start} to {stop}; {clip.path} has {clip.frames}")
        self.clip, self.path, self.start, self.stop, self.key = clip, str(path), start, stop, key
        self.pipe = sys.stdout.buffer if self.path == "-" else None
        self.file = local_path(self.path)
        self.spec = choose_spec(clip, self.path, settings, content)
        self.pattern = Pattern.parse(self.file)
        if self.spec.container is None and not (self.pattern or self.pipe) and stop - start > 1:
            raise InputError(
                f"output {path} is one image, but there are {stop - start} frames; "
                f"name a video, or a sequence like {self.file.stem}/%04d{self.file.suffix}"
            )
        if self.pipe and sys.stdout.isatty():
            raise InputError(
                "output is -, but standard output is a terminal; pipe it or name a file"
            )
        if not self.pipe:
            for file in self.files():
                check_place(file, "name a file, or - for a pipe")
            if self.file.is_symlink():
                self.file = self.file.resolve()
        if settings.hardware and content == "picture":
            self.spec = with_hardware(self.spec, clip)
        self.notices = self.spec.notices + self._write_trial()

        recipe = PIECE_FORMAT, av.__version__, self.spec, start, stop, clip.width, clip.height
        unique = key if key and self.splittable else uuid.uuid4().hex
        identity = hashlib.sha256(repr((unique, recipe)).encode()).hexdigest()[:24]
        self.workspace = Workspace(self.file, identity)
        stored = self.workspace.chain(start, stop)
        self.resume_at = stored[-1][1] if stored else start
        """The first frame that an interrupted run with this key did not store."""

    @property
    def splittable(self) -> bool:
        """Whether it is built from pieces, and so can be resumed or shared among workers."""
        return not self.pipe and self.spec.content != "preview" and self.spec.codec != "gif"

    def spans(self, first: int, stop: int) -> Iterator[tuple[int, int]]:
        """Frames [first, stop) as the pieces of a video."""
        by_work = PIECE_PIXELS // (self.clip.width * self.clip.height)
        length = max(LEAST_PIECE, min(round(PIECE_SECONDS * self.clip.rate), by_work))
        while first < stop:
            end = stop if stop - first < length * 5 // 4 else first + length
            yield first, end
            first = end

    def missing(self) -> list[tuple[int, int]]:
        """The `spans` that are yet to be stored. However they are shared out, the key frames fall
        where one run would put them."""
        stored = set(self.workspace.stored())
        return [
            span
            for span in self.spans(self.start, self.stop)
            if span not in stored and any((n, n + 1) not in stored for n in range(*span))
        ]

    def files(self) -> list[Path]:
        """The paths to be written. A sequence has its source's numbers, or else frame indices."""
        if self.pattern is None:
            return [] if self.pipe else [self.file]
        numbers = self.clip.numbers or range(self.clip.frames)
        return [self.pattern.file(number) for number in numbers[self.start : self.stop]]

    def _write_trial(self) -> list[str]:
        """Open the encoder and write a header to nowhere, so that a refusal comes now."""
        import numpy as np
        from av.error import FFmpegError

        from ..pipes import Sink
        from ..pixels.planes import Planes
        from . import images
        from .movie import Movie

        clip, spec = self.clip, self.spec
        if spec.container is None:
            layout = spec.signal.layout
            black = np.zeros((16, 16), layout.dtype)
            colours = (black,) * (1 if layout.family == "grey" else 3)
            images.image_bytes(
                Planes(spec.signal, colours, black if layout.alpha else None), spec, clip
            )
            return images.losses(spec, clip)
        size = (640, 360) if spec.content == "preview" else (clip.width, clip.height)
        try:
            with Movie(Sink(not self.pipe), clip, spec, self.start, self.stop, size) as movie:
                return movie.notices
        except FFmpegError as error:
            raise InputError(
                f"{spec.container.muxer} cannot hold this clip as {spec.codec} at "
                f"{float(clip.rate):g} fps ({error.strerror}); name the output .mov or .mkv"
            ) from error
