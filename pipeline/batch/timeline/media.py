"""Finding the files that a timeline names, which may have been made on another machine."""

from __future__ import annotations

import fnmatch
import functools
import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import takewhile
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from ....models.errors import InputError
from ....stages.media.formats import IMAGE_SUFFIXES
from ....stages.media.read.clip import Clip, probe
from ....stages.media.read.sequences import Pattern
from ..batchfile import MEDIA_NAME
from .edit import Link

log = logging.getLogger("focuspull")


class Media:
    def __init__(self, timeline: Path, folders: Sequence[Path], skip: Sequence[str]) -> None:
        self._timeline, self._folders, self._skip = timeline, folders, skip
        self._paths: dict[Link, Path | None] = {}
        self._probe = functools.cache(probe)

    def find(self, links: Iterable[Link]) -> dict[Link, Clip]:
        """The clips to render: all but stills and those skipped. Any that are lost are refused."""
        clips, missing, unreadable = {}, [], []
        for link in dict.fromkeys(links):
            if self._left_alone(link):
                continue
            if link not in self._paths:
                self._paths[link] = self._locate(link)
            if (path := self._paths[link]) is None:
                missing.append(_spellings(link.address)[-1] if link.address else str(link))
            elif not self._left_alone(Link(str(path))):
                try:
                    clips[link] = self._probe(str(path))
                except InputError as error:
                    unreadable.append(str(error).partition("; ")[0])
        if missing or unreadable:
            lost = [f"is missing {', '.join(dict.fromkeys(missing))}"] if missing else []
            lost += [f"uses what cannot be read: {', '.join(unreadable)}"] if unreadable else []
            raise InputError(
                f"{self._timeline} {', and '.join(lost)}; in a batch file, name the media's folder "
                "in timeline.media, or the clips to leave as they are in timeline.skip"
            )
        return clips

    def _left_alone(self, link: Link) -> bool:
        paths = _spellings(link.address) if link.address else []
        file = PurePosixPath(next(iter(paths or link.names), ""))
        if file.suffix.lower() in IMAGE_SUFFIXES and not Pattern.parse(Path(file)):
            return True
        names = [name.lower() for name in (*paths, *link.names)]
        return any(
            fnmatch.fnmatchcase(f"/{name}", f"*/{pattern.lower()}")
            or f"/{name}".endswith(f"/{pattern.lower()}")
            for name in names
            for pattern in self._skip
        )

    def _locate(self, link: Link) -> Path | None:
        spellings = _spellings(link.address) if link.address else []
        for spelling in spellings:
            if _exists(path := Path(os.path.normpath(self._timeline.parent / spelling))):
                return path
        # A clip's name is no guide to a file that the timeline names too.
        for name in spellings or link.names:
            if found := self._search(PurePosixPath(name.lower()), bare=not spellings):
                if "/" in name:
                    log.warning("%s is not there, so %s is used", name, found)
                return found
        return None

    def _search(self, wanted: PurePosixPath, bare: bool) -> Path | None:
        """The file of that name whose folders' names are the most alike."""

        def likeness(path: Path) -> int:
            pairs = zip(path.parts[::-1], wanted.parts[::-1], strict=False)
            return len(list(takewhile(lambda pair: pair[0].lower() == pair[1], pairs)))

        found = self._index.get(wanted.name, []) if wanted.suffix or not bare else []
        if not found and (bare or not wanted.suffix):
            found = self._index.get(f"{wanted.name}.", [])
        best = [path for path in found if likeness(path) == max(map(likeness, found))]
        if len(best) > 1:
            raise InputError(
                f"{self._timeline} uses {wanted}, which may be {best[0]} or {best[1]}; "
                "name only the right folder in timeline.media"
            )
        return best[0] if best else None

    @functools.cached_property
    def _index(self) -> dict[str, list[Path]]:
        """Media files by lower-case name, and by stem and a dot."""
        index = defaultdict(list)
        found = {
            Path(folder, name)
            for top in self._folders
            for folder, _, names in os.walk(top)
            for name in names
            if MEDIA_NAME.search(name)
        }
        for path in sorted(found):
            index[path.name.lower()].append(path)
            if path.suffix.lower() not in IMAGE_SUFFIXES:
                index[f"{path.stem.lower()}."].append(path)
        return index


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
