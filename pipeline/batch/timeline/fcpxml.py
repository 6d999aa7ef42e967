"""Final Cut Pro's FCPXML.

OpenTimelineIO's adapter counts 23.976 as 23 frames a second, finds no media in version 1.9 or
later, and drops transitions and changes of speed, so the document is read here.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from pathlib import Path
from urllib.parse import urljoin
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ....models.errors import InputError
from ....stages.media.timecode import nominal_rate
from .edit import MAX_VISITS, Marker, Markers, MediaName, Rendered, Seconds, Span, Use

ALWAYS: Span = (-math.inf, math.inf)

_HEAD = '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE fcpxml>\n'
_CLIPS = ("asset-clip", "video", "clip", "ref-clip", "sync-clip", "mc-clip", "audition")
_STORY = (*_CLIPS, "spine", "gap", "title", "audio")
_CONFORMED = Fraction(1, 20)
"""A rate within this share of the project's, or of half or twice it, plays at that rate."""


class FcpxmlEdit:
    def __init__(self, text: str, path: Path) -> None:
        self._path = path
        self._elements: dict[Element, tuple[Use, Fraction | None]] = {}
        """Each with the rate at which it can be cut shorter, if it can."""
        self._visits = itertools.count()
        try:
            self._root = ElementTree.fromstring(text.lstrip())
            self._parents = {child: parent for parent in self._root.iter() for child in parent}
            self._resources = {item.get("id"): item for item in self._root.findall("resources/*")}
            for sequence in self._root.findall(".//project/sequence"):
                self._sequence(sequence, ALWAYS, [])
        except (SyntaxError, ValueError, KeyError, ArithmeticError, RecursionError) as error:
            cause = f"it has no resource {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{path} cannot be read ({cause!s:.200}); export it again") from None
        self.uses = [use for use, _ in self._elements.values()]

    def relinked(self, results: Mapping[Use, Rendered], path: Path) -> str:
        if path.parent != self._path.parent:  # A bundle's tracking data and media lie inside it.
            for node, key in itertools.product(self._root.findall("resources//*"), ("src", "url")):
                if (old := node.get(key)) and ":" not in old:
                    node.set(key, urljoin(self._path.as_uri(), old))
        assets: dict[tuple[Element, Path], str] = {}
        free = (f"r{n}" for n in itertools.count(1) if f"r{n}" not in self._resources)
        for element, (use, rate) in self._elements.items():
            if result := results.get(use):
                old = self._resources[element.get("ref")]
                if (old, result.path) not in assets:
                    assets[old, result.path] = name = next(free)
                    self._root.findall("resources")[0].append(_asset(old, name, result))
                if rate:
                    _cut(element, self._parents[element], use, result, rate)
                if result.shift:
                    _shift(element, result.shift)
                element.set("ref", assets[old, result.path])
        return _HEAD + ElementTree.tostring(self._root, "unicode") + "\n"

    def _sequence(self, sequence: Element, shown: Span, marks: Markers) -> None:
        rate = self._rate(sequence)
        for spine in sequence.findall("spine"):
            self._story(spine, shown, marks, rate)

    def _story(self, story: Element, shown: Span, marks: Markers, rate: Fraction | None) -> None:
        """Clips one after another, between which a transition takes no time of its own."""
        padded = [None, *story, None]
        for before, element, after in zip(padded, padded[1:-1], padded[2:], strict=False):
            if element.tag in _STORY:
                beside = [e for e in (before, after) if e is not None and e.tag == "transition"]
                first, last = _place(element)
                under = [(mark, time) for mark, time in marks if first <= time < last]
                self._visit(element, shown, under, rate, [_place(each) for each in beside])

    def _visit(
        self, element: Element, shown: Span, marks: Markers, rate: Fraction | None, also: list[Span]
    ) -> None:
        """Times are its parent's. `also` is where it plays beyond its own place."""
        if next(self._visits) > MAX_VISITS:
            raise ValueError(f"it has over {MAX_VISITS:,} clips")
        offset = _time(element, "offset")
        if element.tag == "audition":  # The first is the one that plays.
            element = next(child for child in [*element, Element("gap")] if child.tag in _STORY)
        # `start`, markers and the offsets of what is connected are in the clip's own time, which
        # runs at `scale` times its parent's. Only `duration` is in the parent's.
        start, scale = _time(element, "start"), self._scale(element, rate)

        def local(time: Seconds) -> Seconds:
            return start + (time - offset) * scale

        shown = local(shown[0]), local(shown[1])
        marks = [(mark, local(time)) for mark, time in marks]
        if element.tag == "spine":
            self._story(element, shown, marks, rate)
            return
        spans = [(start, start + _time(element, "duration") * scale)]
        spans += [(local(first), local(last)) for first, last in also]
        split = element.tag == "asset-clip" and "audioDuration" in element.attrib
        if split:
            sound = _time(element, "audioStart", start)
            spans.append((sound, sound + _time(element, "audioDuration") * scale))
        whole = min(span[0] for span in spans), max(span[1] for span in spans)
        own = max(shown[0], whole[0]), min(shown[1], whole[1])

        children = [child for child in element if child.tag in _STORY]
        inside = [c for c in children if element.tag == "sync-clip" or c.get("lane", "0") == "0"]
        connected = [child for child in children if child not in inside]
        for child in sorted(connected, key=lambda child: -int(child.get("lane", 0))):
            at = _time(child, "offset")
            self._visit(
                child, (at + (shown[0] - at) / scale, at + (shown[1] - at) / scale), [], rate, []
            )
        if own[0] >= own[1] or element.get("enabled") == "0" or element.get("srcEnable") == "audio":
            return
        marks += [
            (Marker(text, _time(marker, "duration")), _time(marker, "start"))
            for marker in element.findall("marker")
            for text in {marker.get("value", ""), marker.get("note", "")}
        ]
        played, source_time = _retimed(element, own)
        marks = [(mark, source_time(time)) for mark, time in marks]
        resource = self._resource(element)
        if resource.tag == "asset":
            plain = scale == 1 and element.find("timeMap") is None and not split
            plain &= self._parents[element].tag != "audition"
            in_point = min(max(source_time(max(own[0], start)), played[0]), played[1])
            played = played if plain else _retimed(element, whole)[0]
            self._add_use(element, in_point, played, marks, rate if plain else None)
        for sequence in resource.findall("sequence"):
            self._sequence(sequence, played, marks)
        sources = element.findall("mc-source")
        angles = {
            s.get("angleID") for s in sources if s.get("srcEnable", "all") in ("all", "video")
        }
        for multicam in resource.findall("multicam"):
            for angle in multicam.findall("mc-angle"):
                if angle.get("angleID") in angles:
                    self._story(angle, played, marks, self._rate(multicam) or rate)
        for child in inside:
            # Some writers leave the times of a clip's own picture at 0, whatever its timecode.
            wide = [played] if element.tag == "clip" and len(inside) == 1 else []
            self._visit(child, played, marks, self._rate(element) or rate, wide)

    def _resource(self, element: Element) -> Element:
        named = element.tag in _CLIPS and "ref" in element.attrib
        return self._resources[element.get("ref")] if named else Element("none")

    def _add_use(
        self,
        element: Element,
        in_point: Seconds,
        played: Span,
        marks: Markers,
        rate: Fraction | None,
    ) -> None:
        asset = self._resource(element)
        if element in self._elements:  # in a compound clip or an angle that is used again
            use = self._elements[element][0]
            use.start, use.end = min(use.start, played[0]), max(use.end, played[1])
            use.markers += marks
        elif asset.get("hasVideo", asset.get("format", "0")) != "0":
            media = MediaName(_original(asset).get("src", ""), (asset.get("name", ""),))
            first = _time(asset, "start")
            available = first, first + _time(asset, "duration")
            use = Use(media, in_point, *played, self._rate(asset), available, marks)
            self._elements[element] = use, rate

    def _scale(self, element: Element, rate: Fraction | None) -> Fraction:
        """How fast a rate conform plays a clip: 25p in a 24p project at 24/25."""
        conform = element.find("conform-rate")
        if conform is None or not rate or conform.get("scaleEnabled", "1") != "1":
            return Fraction(1)
        own = Fraction(conform.get("srcFrameRate") or self._rate(self._resource(element)) or rate)
        own = own if own.denominator == 1 else Fraction(round(own) * 1000, 1001)
        scales = (rate * times / own for times in (1, 2, Fraction(1, 2)))
        # Apple's chart ends there, but its exports also play 23.976 at 24 in a project at 30 or 60.
        return next((s for s in scales if abs(s - 1) < _CONFORMED), nominal_rate(own) / own)

    def _rate(self, element: Element) -> Fraction | None:
        form = self._resources.get(element.get("format", ""))
        period = None if form is None else _time(form, "frameDuration")
        return 1 / period if period else None


def _retimed(element: Element, span: Span) -> tuple[Span, Callable[[Seconds], Seconds]]:
    """What `element` plays of its source in `span`, and the source's time for its own."""
    points = element.findall("timeMap/timept")
    if not points:
        return span, lambda time: time
    times, values = ([float(_time(p, key)) for p in points] for key in ("time", "value"))

    def source_time(time: Seconds) -> float:
        return float(np.interp(float(time), times, values))

    first, last = span
    if len(points) > 2 and any(point.get("interp") != "linear" for point in points):
        # A curve is known only at its points.
        first = max((time for time in times if time <= first), default=first)
        last = min((time for time in times if time >= last), default=last)
    reached = [source_time(t) for t in (first, last, *times) if first <= t <= last]
    return (min(reached), max(reached) + 1e-6), source_time


def _cut(element: Element, parent: Element, use: Use, result: Rendered, rate: Fraction) -> None:
    """Shorten a clip that runs past its result, as one in an angle or a compound clip may.

    What is cut off stays beside it on the source, since its sound may play under another angle.
    """
    offset, start, duration = (_time(element, key) for key in ("offset", "start", "duration"))
    first = result.start - result.shift - start
    head = min(math.ceil(first * rate), math.floor((use.start - start) * rate)) / rate
    tail = max(math.floor((first + result.length) * rate), math.ceil((use.end - start) * rate))
    head, tail = max(head, Fraction(0)), min(tail / rate, duration)
    if head >= tail or tail - head == duration:
        return
    pieces = []
    for begin, end in ((Fraction(0), head), (head, tail), (tail, duration)):
        if begin == head < end:
            pieces.append(piece := element)
        elif begin < end and parent.tag != "clip":  # which holds one picture, and sound apart
            pieces.append(piece := copy.deepcopy(element))
            piece[:] = [c for c in piece if "lane" not in c.attrib and not c.tag.endswith("marker")]
        else:
            continue
        piece.attrib.update(offset=f"{offset + begin}s", start=f"{start + begin}s")
        piece.set("duration", f"{end - begin}s")
    place = list(parent).index(element)
    parent[place : place + 1] = pieces


def _shift(element: Element, shift: Fraction) -> None:
    """Move a clip's own time, for a result whose timecode is not the source's clock."""
    moved = [(point, "value") for point in element.findall("timeMap/timept")]
    if not moved:
        moved = [(element, "start"), *[(element, "audioStart")] * ("audioStart" in element.attrib)]
        for child in element:
            if child.tag in _STORY or "offset" in child.attrib:
                moved.append((child, "offset"))
            else:
                pairs = itertools.product(child.iter(), ("start", "time"))
                moved += [(node, key) for node, key in pairs if node.get(key, "").endswith("s")]
    for node, key in moved:
        node.set(key, f"{_time(node, key) + shift}s")


def _time(element: Element, key: str, default: Fraction = Fraction(0)) -> Fraction:
    top, _, bottom = element.get(key, "").strip().removesuffix("s").partition("/")
    return Fraction(int(top), int(bottom)) if bottom else Fraction(float(top)) if top else default


def _place(element: Element) -> Span:
    offset = _time(element, "offset")
    timed = element[0] if element.tag == "audition" and len(element) else element
    return offset, offset + _time(timed, "duration")


def _original(asset: Element) -> Element:
    """Where `src` is: on the asset until version 1.8, and on its original media after that."""
    found = [rep for rep in asset.findall("media-rep") if rep.get("kind") != "proxy-media"]
    return found[0] if found else asset


def _asset(old: Element, identifier: str, result: Rendered) -> Element:
    asset = copy.deepcopy(old)
    original = _original(asset)
    # Each of these would lead Final Cut back to the source.
    for parent in {asset, original}:
        parent[:] = [c for c in parent if c is original or c.tag not in ("media-rep", "bookmark")]
        for key in ("uid", "sig", "suggestedFilename"):
            parent.attrib.pop(key, None)
    original.set("src", result.path.as_uri())
    asset.attrib.update(id=identifier, name=result.path.stem)
    asset.attrib.update(start=f"{result.start}s", duration=f"{result.length}s")
    return asset
