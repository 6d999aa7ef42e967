"""Names of numbered image sequences, such as `frames/%04d.png`."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

_NUMBER = re.compile(r"%(0\d{1,2}|\d)?d")
_SUFFIXES = ".png .jpg .jpeg .tif .tiff .exr .webp .bmp .dpx .tga .pgm .ppm .pfm .jp2 .heic .heif"


@dataclass(frozen=True)
class Pattern:
    folder: Path
    before: str
    digits: int
    after: str

    @staticmethod
    def parse(path: Path) -> Pattern | None:
        """The pattern in an image's file name, if it has one. Any other `%` is plain text."""
        found = list(_NUMBER.finditer(path.name))
        if not found or path.suffix.lower() not in _SUFFIXES.split():
            return None
        last = found[-1]
        before, after = path.name[: last.start()], path.name[last.end() :]
        return Pattern(path.parent, before, int(last[1] or 1), after)

    @property
    def title(self) -> str:
        """The name without its number and suffix, or else the folder's."""
        rest = re.sub(r"[-_. ]$", "", self.before) + self.after.rpartition(".")[0]
        return rest or self.folder.name

    def file(self, number: int) -> Path:
        return self.folder / f"{self.before}{number:0{self.digits}d}{self.after}"

    def numbers(self) -> list[int]:
        """The numbers on disk, in order."""
        shape = re.compile(f"{re.escape(self.before)}([0-9]{{1,15}}){re.escape(self.after)}")
        try:
            matches = [shape.fullmatch(entry.name) for entry in self.folder.iterdir()]
        except OSError:
            return []
        return sorted(int(m[1]) for m in matches if m and self.file(int(m[1])).name == m[0])
