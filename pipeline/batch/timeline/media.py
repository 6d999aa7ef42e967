"""Finding the files that a timeline names, which may have been made on another machine."""

from __future__ import annotations

import fnmatch
import functools
import logging
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from ....models.errors import InputError
from ....stages.media.formats import IMAGE_SUFFIXES
from ....stages.media.read.clip import Clip, probe
from ....stages.media.read.sequences import Pattern
from ..batchfile import MEDIA_NAME
from .edit import MediaName
from .settings import TimelineSettings

_GENERATED = re.compile(
    r"(black|transparent) video|(solid|colou?r) (matte|colou?r)|adjustment (layer|clip)|slug|black"
    r"|.*bars and tone|.*colou?r bars?|universal counting leader|graphic|(fusion )?title|text\+?",
    re.IGNORECASE,
)
"""What editors call the clips that they make themselves."""

log = logging.getLogger("focuspull")


class Media:
    def __init__(self, settings: TimelineSettings) -> None:
        self._settings = settings
        self._files = functools.cache(self._locate)
        self._probe = functools.cache(probe)

    def find(self, names: Iterable[MediaName]) -> dict[MediaName, list[Clip]]:
        """The clips that each name may mean, but for stills, generators and those skipped.

        Any that are lost are refused.
        """
        clips, missing, unreadable = defaultdict(list), [], []
        for name in dict.fromkeys(names):
            if self._left_alone(name):
                continue
            if (paths := self._files(name)) is None:
                missing.append(_spellings(name.address)[-1] if name.address else str(name))
            for path in paths or ():
                try:
                    if not self._left_alone(MediaName(str(path))):
                        clip = self._probe(str(path))
                        clips[name].append(clip)
                except InputError as error:
                    unreadable.append(str(error).partition("; ")[0])
        if missing or unreadable:
            lost = [f"is missing {', '.join(dict.fromkeys(missing))}"] if missing else []
            lost += [f"uses what cannot be read: {', '.join(unreadable)}"] if unreadable else []
            raise InputError(
                f"{self._settings.input} {', and '.join(lost)}; in a batch file, name the media's "
                "folder in timeline.media, or the clips to leave as they are in timeline.skip"
            )
        return dict(clips)

    def _left_alone(self, media: MediaName) -> bool:
        paths = _spellings(media.address) if media.address else []
        file = PurePosixPath(next(iter(paths or media.names), ""))
        if file.suffix.lower() in IMAGE_SUFFIXES and not Pattern.parse(Path(file)):
            return True
        names = [name.lower() for name in (*paths, *media.names)]
        return any(
            fnmatch.fnmatchcase(f"/{name}", f"*/{pattern.lower()}")
            or f"/{name}".endswith(f"/{pattern.lower()}")
            for name in names
            for pattern in self._settings.skip
        )

    def _locate(self, media: MediaName) -> list[Path] | None:
        """None if its file is lost, and empty if it has none."""
        for timeline in (self._settings.document, self._settings.input):
            if path := file_at(media.address, timeline.parent):
                return [path]
        # A clip's name is no guide to a file that the timeline names too.
        for name in _spellings(media.address) if media.address else media.names:
            if found := self._search(PurePosixPath(_folded(name))):
                if "/" in name:
                    used = " or ".join(map(str, found))
                    log.warning("%s is not there, so %s is used", name, used)
                return found
        if not media.address and _GENERATED.fullmatch(str(media).rstrip(" 0123456789")):
            return []
        if media.may_be_generated:
            log.warning("no file is named %s, so it is taken for a title and left as it is", media)
            return []
        return None

    def _search(self, wanted: PurePosixPath) -> list[Path]:
        """The files of that name, or of that stem, whose folders' names are the most alike."""

        def likeness(path: Path) -> int:
            pairs = zip(path.parts[-2::-1], wanted.parts[-2::-1], strict=False)
            return len(list(takewhile(lambda pair: _folded(pair[0]) == pair[1], pairs)))

        found = self._index.get(wanted.name) or self._index.get(f"{wanted.name}.", [])
        return [path for path in found if likeness(path) == max(map(likeness, found))]

    @functools.cached_property
    def _index(self) -> dict[str, list[Path]]:
        """Media files by lower-case name, and by stem and a dot."""
        index = defaultdict(list)
        found = {
            Path(folder, name)
            for top in self._settings.media
            for folder, _, names in os.walk(top)
            for name in names
            if MEDIA_NAME.search(name)
        }
        for path in sorted(found):
            index[_folded(path.name)].append(path)
            if path.suffix.lower() not in IMAGE_SUFFIXES:
                index[f"{_folded(path.stem)}."].append(path)
        return index


def file_at(address: str, folder: Path) -> Path | None:
    """The file or sequence at a URL or a path, if it is there."""
    paths = (Path(os.path.normpath(folder / spelling)) for spelling in _spellings(address))
    return next(filter(_exists, paths), None) if address else None


def _folded(name: str) -> str:
    """Macs store an accent apart from its letter, and Avid writes names in capitals."""
    return unicodedata.normalize("NFC", name).lower()


def _spellings(address: str) -> list[str]:
    """The paths that a URL or a path may mean. Not every editor escapes its URLs."""
    path = re.sub(r"^file:(//localhost(?=/)|//(?=/|[a-z]:))?", "", address, flags=re.IGNORECASE)
    path = re.sub(r"^/(?=[A-Za-z](:|%3[aA]))", "", path.replace("\\", "/"))
    # The last `%04d` of a sequence is not an escape.
    parts = re.split(r"(%0\d+d)(?=[^/]*$)", path) if Pattern.parse(Path(path)) else [path]
    unescaped = "".join(part if n % 2 else unquote(part) for n, part in enumerate(parts))
    return list(dict.fromkeys([path, unescaped]))


def _exists(path: Path) -> bool:
    pattern = Pattern.parse(path)
    return os.path.isfile(path) or bool(
        pattern and os.path.isdir(path.parent) and pattern.numbers()
    )
