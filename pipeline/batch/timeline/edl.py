"""CMX 3600 edit decision lists.

OpenTimelineIO's adapter gives the incoming side of a dissolve the outgoing side's file, and writes
no sound events, so the list is read here.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from ....models.errors import InputError
from ....stages.media.read.clip import Clip
from ....stages.media.timecode import Timecode, nominal_rate
from .edit import Link, Marker, Use

_CODE = r"\d\d[:;]\d\d[:;]\d\d[:;.,]\d{2,3}"
_EVENT = re.compile(
    rf"\s*(\d+)\s+(?P<reel>\S.*?)\s+(?P<track>\S+)\s+(?P<kind>C|D|W\d+|K ?[BO]?)\s+"
    rf"(?:(?P<length>\d+)\s+)?(?P<codes>(?:{_CODE}\s+){{3}}{_CODE})\s*",
    re.IGNORECASE,
)
_SPEED = re.compile(rf"\s*M2\s+(?P<reel>.*?)\s+(?P<fps>[-+]?\d+\.?\d*)\s+(?P<code>{_CODE})\s*")
_LOCATOR = re.compile(rf"\s*\*?\s*LOC:\s*({_CODE})\s+(?:[A-Z]+\s+(?![:=]))?(.*)", re.IGNORECASE)
_NAME = re.compile(r"\s*\*?\s*(FROM|TO) CLIP NAME:\s*(.*?)\s*", re.IGNORECASE)
_FILE = re.compile(
    r"\s*\*?\s*(?:OTIO REFERENCE )?(FROM|TO|SOURCE)(?: CLIP| FILE)?:\s*(.*?)\s*", re.IGNORECASE
)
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
    link: Link = field(default_factory=Link)
    side: str = "FROM"
    use: Use | None = None


@dataclass
class _Event:
    sources: list[_Source] = field(default_factory=list)
    notes: list[int] = field(default_factory=list)
    """The rows of the comments and M2 lines under it."""


class EdlEdit:
    def __init__(
        self,
        text: str,
        path: Path,
        rate: Fraction | None,
        find: Callable[[Iterable[Link]], Mapping[Link, Clip]],
    ) -> None:
        """An EDL states no rate. Without `rate` it is that of the clips, which `find` gives."""
        self._path = path
        self._newline = "\r\n" if "\r\n" in text else "\n"
        self._rows = re.split(r"\r\n?|\n", text.rstrip("\x1a"))
        self._events = self._read_events()
        for event in self._events:
            self._name_sources(event)
        filmed = [s for event in self._events for s in event.sources if not _is_generated(s)]
        clips = find(source.link for source in filmed)
        self.uses: list[Use] = []
        if clips:
            self._rate = Fraction(nominal_rate(rate)) if rate else self._guess(filmed, clips)
            for event in self._events:
                self._add_uses(event, clips)

    def relinked(self, path: Path) -> str:
        rows: list[str | None] = list(self._rows)
        for event in self._events:
            added = []
            for source in event.sources:
                if not (source.use and source.use.result):
                    continue
                # The result is on no reel, and the old one would lead an editor back to the source.
                rows[source.row] = _unreeled(source.match)
                for row in event.notes:
                    note = self._rows[row]
                    if self._side_of(note, event) == source.side or "TRUNCATED REEL" in note:
                        rows[row] = None
                    elif (speed := _SPEED.fullmatch(note)) and self._speed(event, source):
                        rows[row] = _unreeled(speed)
                added += [
                    f"* {source.side} CLIP NAME: {source.use.result.path.name}",
                    f"* {source.side} CLIP: {source.use.address(path)}",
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
        named = any(re.search(r"\bTO (CLIP|FILE)", self._rows[row].upper()) for row in event.notes)
        return filmed[0].side if len(filmed) == 1 and not named else side

    def _name_sources(self, event: _Event) -> None:
        for source in event.sources[1:]:
            source.side = "TO"
        for source in event.sources:
            notes = [self._rows[row] for row in event.notes]
            notes = [note for note in notes if self._side_of(note, event) == source.side]
            names = [re.sub(" FF$", "", m[2]) for note in notes if (m := _NAME.fullmatch(note))]
            files = [match[2] for note in notes if (match := _FILE.fullmatch(note))]
            reels = [source.match["reel"]] if source.match["reel"] != "AX" else []
            source.link = Link(files[0] if files else "", (*names, *reels))

    def _guess(self, sources: list[_Source], clips: Mapping[Link, Clip]) -> Fraction:
        rate, *others = {nominal_rate(clip.rate) for clip in clips.values()}
        codes = [code for source in sources for code in source.codes]
        highest = max(code.frames for code in codes)
        doubt = bool(others) or highest >= rate or highest < _FASTEST_USUAL < rate
        if not any(code.drop_frame for code in codes):
            for event in self._events:
                for source in event.sources:
                    a, b, c, d = (code.count(Fraction(rate)) for code in source.codes)
                    plain = source.link in clips and self._speed(event, source) is None
                    doubt |= plain and b - a != d - c
        if doubt:
            raise InputError(
                f"{self._path} states no frame rate, and its clips leave it in doubt; "
                "set timeline.fps in a batch file"
            )
        return Fraction(rate)

    def _speed(self, event: _Event, source: _Source) -> Fraction | None:
        """The frames a second of a change of speed."""
        for row in event.notes:
            match = _SPEED.fullmatch(self._rows[row])
            code = match and self._code(match["code"], row, source.codes[0].drop_frame)
            if match and (len(event.sources) == 1 or code == source.codes[0]):
                return Fraction(match["fps"])
        return None

    def _add_uses(self, event: _Event, clips: Mapping[Link, Clip]) -> None:
        for source in event.sources:
            if _is_generated(source) or source.link not in clips:
                continue
            use = source.use = self._use(event, source, clips[source.link])
            last = self.uses[-1] if self.uses else None
            goes_on = source is not event.sources[-1] and last and last.end == use.start
            if last and goes_on and clips[last.link] is clips[use.link]:
                last.end, source.use = use.end, last
                last.markers += use.markers
            else:
                self.uses.append(use)

    def _use(self, event: _Event, source: _Source, clip: Clip) -> Use:
        if max(code.frames for code in source.codes) >= self._rate:
            raise InputError(
                f"{self._path} line {source.row + 1}: a timecode counts over {self._rate} frames "
                "a second; correct timeline.fps"
            )
        own = Timecode.parse(clip.details.get("timecode") or "")
        drop_frame = (own or source.codes[0]).drop_frame
        begin, end = (self._seconds(code, drop_frame) for code in source.codes[:2])
        recorded = source.codes[2].drop_frame
        first, last = (self._seconds(code, recorded) for code in source.codes[2:])
        if source is not event.sources[-1]:  # It plays on under the transition.
            overlap = int(event.sources[-1].match["length"] or 0) / self._rate
        else:
            overlap = Fraction(0)
        fps = self._speed(event, source)
        speed = Fraction(1) if fps is None else fps / self._rate
        reach = (last - first + overlap) * speed
        times = [begin, end + overlap] if fps is None else [begin, end, begin + reach]
        use = Use(source.link, begin, min(times), max(times), Fraction(nominal_rate(clip.rate)))
        use.drop_frame = drop_frame
        # Avid places a locator by record timecode, and OpenTimelineIO by the source's.
        from_otio = any("OTIO" in self._rows[row] for row in event.notes)
        for row in event.notes:
            if match := _LOCATOR.fullmatch(self._rows[row]):
                code = self._code(match[1], row)
                on_record, in_source = (
                    self._seconds(code, drop) for drop in (recorded, drop_frame)
                )
                places = [begin + (on_record - first) * speed] if first <= on_record < last else []
                if begin <= in_source < end:
                    places.insert(0 if from_otio else 1, in_source)
                use.markers += [(Marker(match[2]), time) for time in places[:1]]
        return use

    def _seconds(self, code: Timecode, drop_frame: bool) -> Fraction:
        return replace(code, drop_frame=drop_frame).count(self._rate) / self._rate


def _is_generated(source: _Source) -> bool:
    return source.match["reel"].upper() in _GENERATED


def _unreeled(match: re.Match[str]) -> str:
    start, end = match.span("reel")
    return match.string[:start] + "AX".ljust(end - start) + match.string[end:]
