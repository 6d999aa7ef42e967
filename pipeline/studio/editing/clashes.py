"""What happens when a name is taken by a file that the studio did not write."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Literal

Answer = Literal["ask", "replace", "beside"]


class Clash(Exception):
    """The page must ask the user, and come back with an `Answer`."""

    def __init__(self, name: str, beside: str, changed: bool = False) -> None:
        self.name, self.beside, self.changed = name, beside, changed


def free_name(path: str, files: Callable[[str], Iterable[Path]]) -> str:
    """The first of `stem-2.ext`, `stem-3.ext`, … none of whose `files` exists."""
    stem, suffix = os.path.splitext(path)
    names = (f"{stem}-{number}{suffix}" for number in itertools.count(2))
    return next(name for name in names if not any(map(os.path.lexists, files(name))))
