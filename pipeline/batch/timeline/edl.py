"""CMX 3600 edit decision lists.

OpenTimelineIO's adapter gives the incoming side of a dissolve the outgoing side's file, and writes
no sound events, so the list is read here.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from ....models.errors import InputError
from ....stages.media.read.clip import Clip
from ....stages.media.timecode import Timecode, nominal_rate
from ..batchfile import MEDIA_NAME
from .edit import Marker, MediaName, Rendered, Use

_CODE = r"\d\d[:;]\d\d[:;]\d\d[:;.,]\d{2,3}"
_EVENT = re.compile(
    rf"\s*(\d+)\s+(?P<reel>\S.*?)\s+(?P<track>\S+)\s+(?P<kind>C|D|W\d+|K ?[BO]?)\s+"
    rf"(?:(?P<length>\d+)\s+)?(?P<codes>(?:{_CODE}\s+){{3}}{_CODE})\s*",
    re.IGNORECASE,
)
_SPEED = re.compile(rf"\s*M2\s+(?P<reel>.*?)\s+(?P<fps>[-+]?\d+\.?\d*)\s+(?P<code>{_CODE})\s*")
_LOCATOR = re.compile(rf"\s*\*?\s*LOC:\s*({_CODE})\s+(?:[A-Z]+\s+(?![:=]))?(.*)", re.IGNORECASE)
_NAME = re.compile(r"\s*\*?\s*(FROM|TO)\s+CLIP\s+NAME:\s*(.*?)\s*", re.IGNORECASE)
_FILE = re.compile(
    r"\s*\*?\s*(?:OTIO REFERENCE )?(FROM|TO|SOURCE)(?:\s+(?:CLIP|FILE))?:\s*(.*?)\s*", re.IGNORECASE
)
_AVID_ADDS = re.compile(
    r"(\s*\([-+]?[\d.,]+\s*(FPS|%)\)|\s+FF|\.(new|sub|copy|sync)\.\d+)+$", re.IGNORECASE
)
"""To the name of a change of speed, a freeze or a subclip."""
_GENERATORS_START = range(59 * 60, 61 * 60)
"""Seconds of timecode. Premiere's own clips, under any name, start at about an hour."""
_GENERATED = ("BL", "BLK", "BLACK", "BARS")
_FASTEST_USUAL = 30
"""Labels in a second. Faster footage is mostly cut at half its rate."""


@dataclass(eq=False)
class _Source:
    """One line of picture. An event with a transition has two: the outgoing and the incoming."""

    row: int
    match: re.Match[str]
    codes: list[Timecode]
    """Source in and out, then record in and out."""
    media: MediaName = field(default_factory=MediaName)
    side: str = "FROM"
    speed: re.Match[str] | None = None
    """Its M2 line."""
    use: Use | None = None


@dataclass
class _Event:
    sources: list[_Source] = field(default_factory=list)
    notes: list[int] = field(default_factory=list)
    """The rows of the comments and M2 lines under it."""


class EdlEdit:
    def __init__(self, text: str, path: Path, rate: Fraction | None) -> None:
        """An EDL states no rate. Without one it has `sources`, but no `uses`."""
        self._path = path
        self._newline = "\r\n" if "\r\n" in text else "\n"
        self._rows = re.split(r"\r\n?|\n", text.rstrip("\x1a"))
        self._events = self._read_events()
        for event in self._events:
            self._name_sources(event)
        self.sources = [s for event in self._events for s in event.sources if not _is_generated(s)]
        self.uses: list[Use] = []
        if rate:
            self._add_uses(Fraction(nominal_rate(rate)))

    def relinked(self, results: Mapping[Use, Rendered], path: Path) -> str:
        rows: list[str | None] = list(self._rows)
        for event in self._events:
            added = []
            for source in event.sources:
                if not (result := source.use and results.get(source.use)):
                    continue
                # The result is on no reel, and the old one would lead an editor back to the source.
                rows[source.row] = _unreeled(source.match)
                for row in event.notes:
                    note = self._rows[row]
                    if self._side_of(note, event) == source.side or "TRUNCATED REEL" in note:
                        rows[row] = None
                    elif source.speed and source.speed.string == note:
                        rows[row] = _unreeled(source.speed)
                added += [
                    f"* {source.side} CLIP NAME: {result.path.name}",
                    f"* {source.side} CLIP: {result.address(source.media.address, path)}",
                ]
            if added:
                speeds = [row for row in event.notes if _SPEED.fullmatch(self._rows[row])]
                last = max(
                    [event.sources[-1].row, event.notes[0] - 1 if event.notes else 0, *speeds]
                )
                rows[last] = self._newline.join([str(rows[last]), *added])
        return self._newline.join(row for row in rows if row is not None)

    def _read_events(self) -> list[_Event]:
        events: list[_Event] = []
        number, drop_frame = None, False
        for row, line in enumerate(self._rows):
            if match := _EVENT.fullmatch(line):
                if match[1] != number or (events[-1].notes and match["kind"].upper() == "C"):
                    events.append(_Event())
                number, track = match[1], match["track"].upper()
                if "V" in track or track == "B":
                    codes = [self._code(code, row, drop_frame) for code in match["codes"].split()]
                    events[-1].sources.append(_Source(row, match, codes))
            elif re.match(r"\s*\d", line):
                raise InputError(f"{self._path} line {row + 1}: not an event; export as CMX 3600")
            elif line.strip().upper().startswith("FCM:"):
                drop_frame = "NON" not in line.upper()
            elif events and line.strip():
                events[-1].notes.append(row)
        return events

    def _code(self, text: str, row: int, drop_frame: bool = False) -> Timecode:
        if not (code := Timecode.parse(re.sub("[.,]", ";", text))):
            raise InputError(f"{self._path} line {row + 1}: {text} is no timecode; correct it")
        return replace(code, drop_frame=code.drop_frame or drop_frame)

    def _side_of(self, note: str, event: _Event) -> str | None:
        """Which source a comment names, if it names one."""
        if not (match := _NAME.fullmatch(note) or _FILE.fullmatch(note)):
            return None
        filmed = [source for source in event.sources if not _is_generated(source)]
        side = match[1].upper()
        if side == "SOURCE":
            return filmed[-1].side if filmed else None
        named = any(
            re.search(r"\bTO\s+(CLIP|FILE)", self._rows[row].upper()) for row in event.notes
        )
        return filmed[0].side if len(filmed) == 1 and not named else side

    def _name_sources(self, event: _Event) -> None:
        for source in event.sources[1:]:
            source.side = "TO"
        for source in event.sources:
            notes = [self._rows[row] for row in event.notes]
            for row, speed in zip(event.notes, map(_SPEED.fullmatch, notes), strict=True):
                code = speed and self._code(speed["code"], row, source.codes[0].drop_frame)
                if speed and (len(event.sources) == 1 or code == source.codes[0]):
                    source.speed = source.speed or speed
            notes = [note for note in notes if self._side_of(note, event) == source.side]
            names = [match[2] for note in notes if (match := _NAME.fullmatch(note))]
            names += [_AVID_ADDS.sub("", name) for name in names]
            files = [m[2] for note in notes if (m := _FILE.fullmatch(note)) and m[2] != "(NULL)"]
            reels = [source.match["reel"]] if source.match["reel"] != "AX" else []
            fileless = names and not (files or reels or MEDIA_NAME.search(names[-1]))
            source.media = MediaName(
                files[0] if files else "",
                tuple(dict.fromkeys([*names, *reels])),
                bool(fileless) and source.codes[0].seconds in _GENERATORS_START,
            )

    def _add_uses(self, rate: Fraction) -> None:
        last = None
        for event in self._events:
            for source in (source for source in event.sources if not _is_generated(source)):
                source.use = self._use(event, source, rate)
                if last and source is not event.sources[-1] and last.codes[1] == source.codes[0]:
                    source.use.continues = last.use
                self.uses.append(source.use)
                last = source

    def _use(self, event: _Event, source: _Source, rate: Fraction) -> Use:
        def seconds(first: Timecode, later: Timecode) -> Fraction:
            return first.frames_to(later, rate) / rate

        source_in, source_out, record_in, record_out = source.codes
        # Only the file knows whether its labels drop frames, so times count from a whole second.
        label, begin = replace(source_in, frames=0), source_in.frames / rate
        length, recorded = seconds(source_in, source_out), seconds(record_in, record_out)
        overlap = Fraction(0)
        if source is not event.sources[-1]:  # It plays on under the transition.
            overlap = int(event.sources[-1].match["length"] or 0) / rate
        speed = Fraction(source.speed["fps"]) / rate if source.speed else Fraction(1)
        times = begin, begin + length, begin + (recorded + overlap) * speed
        use = Use(source.media, begin, min(times), max(times), label=label)
        # Avid places a locator by record timecode, and OpenTimelineIO by the source's.
        from_otio = any("OTIO" in self._rows[row] for row in event.notes)
        for row in event.notes:
            if match := _LOCATOR.fullmatch(self._rows[row]):
                code = self._code(match[1], row)
                on_record, in_source = seconds(record_in, code), seconds(source_in, code)
                places = [on_record * speed] if 0 <= on_record < recorded else []
                if 0 <= in_source < length:
                    places.insert(0 if from_otio else 1, in_source)
                use.markers += [(Marker(match[2]), begin + time) for time in places[:1]]
        return use


def list_rate(
    text: str,
    path: Path,
    given: Fraction | None,
    find: Callable[[Iterable[MediaName]], Mapping[MediaName, Sequence[Clip]]],
) -> Fraction | None:
    """The `given` rate, or else that of the clips, if the list agrees with it."""
    sources = EdlEdit(text, path, None).sources
    found = find(source.media for source in sources)
    labels = nominal_rate(given) if given else math.inf
    for source in sources:
        if source.media in found and max(code.frames for code in source.codes) >= labels:
            raise InputError(
                f"{path} line {source.row + 1}: a timecode counts over {labels} frames a second; "
                "correct timeline.fps"
            )
    if given or not found:
        return given
    rate, *others = {Fraction(nominal_rate(c.rate)) for clips in found.values() for c in clips}
    codes = [code for source in sources for code in source.codes]
    highest = max(code.frames for code in codes)
    doubt = bool(others) or highest >= rate or highest < _FASTEST_USUAL < rate
    if not any(code.drop_frame for code in codes):
        plain = [source.codes for source in sources if source.media in found and not source.speed]
        doubt |= any(a.frames_to(b, rate) != c.frames_to(d, rate) for a, b, c, d in plain)
    if doubt:
        raise InputError(
            f"{path} states no frame rate, and its clips leave it in doubt; "
            "set timeline.fps in a batch file"
        )
    return rate


def _is_generated(source: _Source) -> bool:
    return source.match["reel"].upper() in _GENERATED


def _unreeled(match: re.Match[str]) -> str:
    start, end = match.span("reel")
    return match.string[:start] + "AX".ljust(end - start) + match.string[end:]
