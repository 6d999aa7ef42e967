"""Final Cut Pro 7's XML, which Premiere exports and imports.

A clip's `in` and `out`, markers and keyframes count from its file's first frame, at the clip's own
rate and after any change of speed. So unlike other formats, they must move with the result. Where
they cannot be moved with certainty, the whole file is rendered and they stay.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ....models.errors import InputError
from ....stages.media.timecode import Timecode, nominal_rate
from .edit import MAX_VISITS, Marker, Markers, MediaName, Rendered, Seconds, Span, Use

TICKS = 254_016_000_000
"""In a second, in Premiere's `pproTicksIn` and `pproTicksOut`."""

_HEAD = '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE xmeml>\n'
_GRAPH = "filter/effect[effectid='timeremap']/parameter[parameterid='graphdict']"


@dataclass(frozen=True)
class _Timing:
    """How a clip's own frames, which `in` and `out` count, relate to its source's seconds."""

    rate: Fraction
    speed: Fraction | None
    """None unless it is steady and forwards, from the file's first frame."""
    source_time: Callable[[Seconds], Seconds]


class XmemlEdit:
    def __init__(self, text: str, path: Path) -> None:
        self._items: dict[Element, tuple[Use, _Timing]] = {}
        self._visits = itertools.count()
        try:
            root = self._root = ElementTree.fromstring(text.lstrip())
            # A file or a sequence is spelled out once, and elsewhere has only its `id`.
            self._defined = {
                (element.tag, element.get("id")): element
                for tag in ("file", "sequence")
                for element in reversed([*root.iter(tag)])
                if len(element) and element.get("id")
            }
            for sequence in (*root.findall("sequence"), *root.findall(".//children/sequence")):
                self._sequence(sequence, (-math.inf, math.inf), [])
        except (SyntaxError, ValueError, ArithmeticError, RecursionError) as error:
            raise InputError(f"{path} cannot be read ({error!s:.200}); export it again") from None
        self.uses = [use for use, _ in self._items.values()]

    def relinked(self, results: Mapping[Use, Rendered], path: Path) -> str:
        taken = {element.get("id") for element in self._root.iter()}
        taken |= {element.text for element in self._root.iter("masterclipid")}
        numbers = (n for n in itertools.count(1) if not {f"file-{n}", f"masterclip-{n}"} & taken)
        made: dict[Path, int] = {}
        for item, (use, timing) in self._items.items():
            if not (result := results.get(use)):
                continue
            reference = item.findall("file")[0]
            if result.path not in made:
                number = made[result.path] = next(numbers)
                address = result.address(use.media.address or "file://localhost/", path)
                file = _file(self._definition(reference), result, address)
                self._defined["file", f"file-{number}"] = file
            number = made[result.path]
            item[list(item).index(reference)] = new = Element("file", id=f"file-{number}")
            new.tail = reference.tail
            # Premiere gives all clips of one master clip the same file.
            _put(item, "masterclipid", f"masterclip-{number}")
            if not result.whole:
                _move(item, use, timing, result)
        # Sound stays on the source, whose definition may have been in a clip that has left it.
        unspelled = dict(self._defined)
        for file in [*self._root.iter("file")]:
            definition = unspelled.pop(("file", file.get("id")), None)
            if definition is not None and not len(file):
                file.text, file[:] = definition.text, list(definition)
        return _HEAD + ElementTree.tostring(self._root, "unicode") + "\n"

    def _definition(self, element: Element) -> Element:
        return (
            element
            if len(element)
            else self._defined.get((element.tag, element.get("id")), element)
        )

    def _sequence(self, reference: Element, shown: Span, markers: Markers) -> None:
        sequence = self._definition(reference)
        tracks = [track for track in sequence.findall("media/video/track") if _enabled(track)]
        if not tracks:
            return
        rate = _rate(sequence) or _rate(sequence.find("media/video/format/samplecharacteristics"))
        if not rate:
            raise ValueError("a sequence has no rate")
        markers = [*markers, *_markers(sequence, rate)]
        for track in reversed(tracks):
            items = [None, *(item for item in track if item.tag.endswith("item")), None]
            for before, item, after in zip(items, items[1:-1], items[2:], strict=False):
                if item is not None and item.tag == "clipitem" and _enabled(item):
                    self._clip(item, (before, after), shown, markers, rate)

    def _clip(
        self,
        item: Element,
        beside: tuple[Element | None, Element | None],
        shown: Span,
        markers: Markers,
        sequence_rate: Fraction,
    ) -> None:
        if next(self._visits) > MAX_VISITS:
            raise ValueError(f"it has over {MAX_VISITS:,} clips")
        timing = _timing(item, _rate(item) or sequence_rate)
        begin = max(int(_number(item, "in")), 0) / timing.rate
        length = max(_number(item, "out") / timing.rate - begin, 0)
        # -1 means under a transition, whose frames `in` and `out` include.
        first, last = (
            _number(other if at < 0 and _is_transition(other) else item, key, -1) / sequence_rate
            for key, other in zip(("start", "end"), beside, strict=True)
            for at in [_number(item, key, -1)]
        )
        first = last - length if first < 0 else first
        last = first + length if last < 0 else last
        if first >= shown[1] or last <= shown[0]:
            return
        # Premiere's `out` can be a frame short of what plays.
        shift, last = begin - first, max(last, first + length)
        own = max(shown[0], first), min(shown[1], last)
        in_point = timing.source_time(own[0] + shift)
        if min(_number(item, "start"), _number(item, "end")) < 0 or timing.rate != sequence_rate:
            own = first, last  # It cannot be trimmed to the part of a nested sequence that shows.
        played = -math.inf, math.inf
        if timing.speed:
            played = timing.source_time(own[0] + shift), timing.source_time(own[1] + shift)
        local = [(marker, time + shift) for marker, time in markers if first <= time < last]
        markers = [(m, timing.source_time(t)) for m, t in (*local, *_markers(item, timing.rate))]

        for nested in item.findall("sequence"):
            self._sequence(nested, played, markers)
        if item in self._items:  # in a nested sequence that is used again
            use = self._items[item][0]
            use.start, use.end = min(use.start, played[0]), max(use.end, played[1])
            use.markers += markers
        elif (reference := item.find("file")) is not None:
            file = self._definition(reference)
            address = (file.findtext("pathurl") or "").strip()
            if address or file.find("mediaSource") is None:  # or it is black, a title or the like
                names = (file.findtext("name"), item.findtext("name"))
                names += (file.findtext("timecode/reel/name"),)
                media = MediaName(address, tuple(name.strip() for name in names if name))
                rate = _rate(file)
                use = Use(media, in_point, *played, rate, markers=markers, label=_label(file))
                use.available = (Fraction(0), _number(file, "duration") / rate) if rate else None
                use.step = (timing.speed or 1) / timing.rate
                self._items[item] = use, timing


def _timing(item: Element, rate: Fraction) -> _Timing:
    remap = {
        parameter.findtext("parameterid"): parameter
        for effect in item.findall("filter")
        if _enabled(effect)
        for parameter in effect.findall("effect[effectid='timeremap']/parameter")
    }
    speed = _number(remap.get("speed"), "value", 100) / 100
    keys = remap["graphdict"].findall("keyframe") if "graphdict" in remap else []
    graph = sorted((_number(key, "when"), _number(key, "value")) for key in keys)
    backwards = speed < 0 or _flag(remap.get("reverse"), "value")
    offset = _number(item, "subclipinfo/startoffset")
    ticks = _number(item, "pproTicksIn", -1) / TICKS * rate
    steady = (
        speed > 0
        and min(_number(item, "in", -1), _number(item, "out", -1)) >= 0
        and not (backwards or offset or _flag(item, "stillframe"))
        and not _flag(remap.get("variablespeed"), "value")
        and all(abs(when * speed - value) <= max(speed, 1) for when, value in graph)
        and (ticks < 0 or abs(ticks - _number(item, "in")) <= 1)
    )
    if steady:
        return _Timing(rate, speed, lambda time: time * speed)
    if len(graph) < 2:
        frames = _number(item, "duration") or _number(item, "out")
        graph = [(Fraction(0), Fraction(0)), (frames, frames * abs(speed))]
    whens, values = np.array(graph, float).T
    if backwards and values[0] < values[-1]:
        values = values[-1] - values
    last = max(values.max() - 1, 0)

    def source_time(time: Seconds) -> Seconds:
        return float((min(np.interp(float(time * rate), whens, values), last) + offset) / rate)

    return _Timing(rate, None, source_time)


def _move(item: Element, use: Use, timing: _Timing, result: Rendered) -> None:
    """Count a clip's frames from the result's first."""
    assert timing.speed
    per_second = timing.rate / timing.speed
    frames = result.skipped * per_second
    duration = max(int(result.length * per_second), math.ceil(use.end * per_second - frames))
    for marker in item.findall("marker"):
        if not 0 <= _number(marker, "in") - frames < duration:
            item.remove(marker)
    for key in item.findall("filter//keyframe"):
        _put(key, "when", _number(key, "when") - frames)
    for graph in item.findall(_GRAPH):
        _put(graph, "valuemax", round(result.length * timing.rate))
        for key in graph.findall("keyframe"):
            when = _number(key, "when")
            _put(key, "value", _number(key, "value") - frames * timing.speed)
            if not 0 <= when <= duration:
                _put(key, "when", when := min(max(when, 0), duration))
                _put(key, "value", when * timing.speed)
    for tag, keys in (("marker", ("in", "out")), ("filter", ("start", "end"))):
        for part, key in itertools.product(item.findall(tag), keys):
            if _number(part, key, -1) >= 0:
                _put(part, key, max(_number(part, key) - frames, 0))
    # Of a clip in a nested sequence, only the part that shows may have been rendered.
    head, tail = (
        max(frames - _number(item, "in"), 0),
        min(duration + frames - _number(item, "out"), 0),
    )
    for cut, own, place in ((head, "in", "start"), (tail, "out", "end")):
        ticks = f"pproTicks{own.title()}"
        _put(item, own, _number(item, own) + cut - frames)
        _put(item, place, _number(item, place) + cut)
        _put(item, ticks, round(_number(item, ticks) + (cut - frames) / timing.rate * TICKS))
    _put(item, "duration", duration)


def _file(old: Element, result: Rendered, address: str) -> Element:
    file = copy.deepcopy(old)
    for key, text in (("name", result.path.name), ("pathurl", address)):
        if file.find(key) is None:
            ElementTree.SubElement(file, key)
        _put(file, key, text)
    for key in ("duration", "media/video/duration"):
        _put(file, key, round(result.length * (_rate(file) or result.rate)))
    rate, code = result.timecode_rate, result.timecode
    new = ElementTree.fromstring(
        f"<timecode><rate><timebase>{nominal_rate(rate)}</timebase>"
        f"<ntsc>{'TRUE' if rate.denominator == 1001 else 'FALSE'}</ntsc></rate>"
        f"<string>{code}</string><frame>{code.count(rate)}</frame>"
        f"<displayformat>{'DF' if code.drop_frame else 'NDF'}</displayformat></timecode>"
    )
    new.extend(file.findall("timecode/reel")[:1])
    place = next(
        (n for n, child in enumerate(file) if child.tag in ("timecode", "media")), len(file)
    )
    file[:] = [*file[:place], new, *(child for child in file[place:] if child.tag != "timecode")]
    return file


def _label(file: Element) -> Timecode | None:
    """The timecode that the timeline gives a file's first frame."""
    rate = _rate(file)
    written = _rate(file.find("timecode")) or rate
    code = Timecode.parse((file.findtext("timecode/string") or "").strip())
    if not (code and rate and written):
        return None
    dropping = code.drop_frame or (file.findtext("timecode/displayformat") or "").strip() == "DF"
    return Timecode(code.seconds, code.frames, dropping).recounted(written, rate)


def _markers(parent: Element, rate: Fraction) -> Iterator[tuple[Marker, Seconds]]:
    for marker in parent.findall("marker"):
        first = _number(marker, "in")
        length = max(_number(marker, "out") - first, 0) / rate
        for text in {marker.findtext("name") or "", marker.findtext("comment") or ""}:
            yield Marker(text, length), first / rate


def _rate(parent: Element | None) -> Fraction | None:
    base = _number(parent, "rate/timebase")
    return (base * Fraction(1000, 1001) if _flag(parent, "rate/ntsc") else base) or None


def _number(parent: Element | None, key: str, default: int = 0) -> Fraction:
    text = "" if parent is None else (parent.findtext(key) or "").strip()
    if not text:
        return Fraction(default)
    return Fraction(int(text)) if text.isdecimal() else Fraction(repr(float(text)))


def _flag(parent: Element | None, key: str) -> bool:
    return parent is not None and (parent.findtext(key) or "").strip().upper() in ("TRUE", "1")


def _enabled(element: Element) -> bool:
    return not element.findtext("enabled") or _flag(element, "enabled")


def _is_transition(element: Element | None) -> bool:
    return element is not None and element.tag == "transitionitem"


def _put(parent: Element, key: str, value: str | int | Fraction) -> None:
    """Change a child's text, if there is such a child."""
    if (child := parent.find(key)) is not None:
        fractional = isinstance(value, Fraction) and value.denominator > 1
        child.text = repr(float(value)) if fractional else str(value)
