"""Final Cut Pro's FCPXML.

OpenTimelineIO's adapter counts 23.976 as 23 frames a second, finds no media in version 1.9 or
later, and drops transitions and changes of speed, so the document is read here.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ....models.errors import InputError
from .edit import Link, Marker, Result, Seconds, Use

Span = tuple[Seconds, Seconds]
Marks = list[tuple[Marker, Seconds]]

ALWAYS: Span = (-math.inf, math.inf)
MAX_VISITS = 200_000
"""Compound clips inside one another multiply."""

_HEAD = '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE fcpxml>\n'
_CLIPS = ("asset-clip", "video", "clip", "ref-clip", "sync-clip", "mc-clip", "audition")
_STORY = (*_CLIPS, "spine", "gap", "title", "audio")
_CONFORMED = Fraction(1, 20)
"""A clip whose rate is within this share of the project's plays frame for frame."""


class FcpxmlEdit:
    def __init__(self, text: str, path: Path) -> None:
        self._elements: dict[Element, Use] = {}
        self._visits = itertools.count()
        try:
            self._root = ElementTree.fromstring(text)
            self._resources = {item.get("id"): item for item in self._root.findall("resources/*")}
            for sequence in self._root.findall(".//project/sequence"):
                self._sequence(sequence, ALWAYS, [])
        except (SyntaxError, ValueError, KeyError, ArithmeticError, RecursionError) as error:
            cause = f"it has no resource {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{path} cannot be read ({cause!s:.200}); export it again") from None
        self.uses = list(self._elements.values())

    def relinked(self, path: Path) -> str:
        assets: dict[tuple[Element, Result], str] = {}
        free = (f"r{n}" for n in itertools.count(1) if f"r{n}" not in self._resources)
        for element, use in self._elements.items():
            if use.result:
                old = self._resources[element.get("ref")]
                if (old, use.result) not in assets:
                    assets[old, use.result] = name = next(free)
                    self._root.findall("resources")[0].append(_asset(old, name, use.result))
                element.set("ref", assets[old, use.result])
        return _HEAD + ElementTree.tostring(self._root, "unicode") + "\n"

    def _sequence(self, sequence: Element, shown: Span, marks: Marks) -> None:
        rate = self._rate(sequence)
        for spine in sequence.findall("spine"):
            self._story(spine, shown, marks, rate)

    def _story(self, story: Element, shown: Span, marks: Marks, rate: Fraction | None) -> None:
        """Clips one after another, between which a transition takes no time of its own."""
        padded = [None, *story, None]
        for before, element, after in zip(padded, padded[1:-1], padded[2:], strict=False):
            if element.tag in _STORY:
                beside = [e for e in (before, after) if e is not None and e.tag == "transition"]
                first, last = _place(element)
                under = [(mark, time) for mark, time in marks if first <= time < last]
                self._visit(element, shown, under, rate, [_place(each) for each in beside])

    def _visit(
        self, element: Element, shown: Span, marks: Marks, rate: Fraction | None, also: list[Span]
    ) -> None:
        """Times are its parent's. `also` is where it plays beyond its own place."""
        if next(self._visits) > MAX_VISITS:
            raise ValueError(f"it has over {MAX_VISITS:,} clips")
        offset = _time(element, "offset")
        if element.tag == "audition":  # The first is the one that plays.
            element = next(child for child in [*element, Element("gap")] if child.tag in _STORY)
        start = _time(element, "start")
        shift, end = start - offset, start + _time(element, "duration")
        shown = shown[0] + shift, shown[1] + shift
        marks = [(mark, time + shift) for mark, time in marks]
        if element.tag == "spine":
            self._story(element, shown, marks, rate)
            return
        spans = [(start, end), *((first + shift, last + shift) for first, last in also)]
        if element.tag == "asset-clip" and "audioDuration" in element.attrib:  # a split edit
            sound = _time(element, "audioStart", start)
            spans.append((sound, sound + _time(element, "audioDuration")))
        own = max(shown[0], min(s[0] for s in spans)), min(shown[1], max(s[1] for s in spans))

        children = [child for child in element if child.tag in _STORY]
        inside = [c for c in children if element.tag == "sync-clip" or c.get("lane", "0") == "0"]
        connected = [child for child in children if child not in inside]
        for child in sorted(connected, key=lambda child: -int(child.get("lane", 0))):
            self._visit(child, shown, [], rate, [])
        if own[0] >= own[1] or element.get("enabled") == "0" or element.get("srcEnable") == "audio":
            return
        marks += [
            (Marker(text, _time(marker, "duration")), _time(marker, "start"))
            for marker in element.findall("marker")
            for text in {marker.get("value", ""), marker.get("note", "")}
        ]
        played, source_time = self._retimed(element, own, rate)
        marks = [(mark, source_time(time)) for mark, time in marks]
        self._contents(element, source_time(max(own[0], start)), played, marks, rate)
        for child in inside:
            # Some writers leave the times of a clip's own picture at 0, whatever its timecode.
            wide = [played] if element.tag == "clip" and len(inside) == 1 else []
            self._visit(child, played, marks, rate, wide)

    def _contents(
        self, element: Element, in_point: Seconds, played: Span, marks: Marks, rate: Fraction | None
    ) -> None:
        if element.tag not in _CLIPS or "ref" not in element.attrib:
            return
        resource = self._resources[element.get("ref")]
        for sequence in resource.findall("sequence"):
            self._sequence(sequence, played, marks)
        sources = element.findall("mc-source")
        angles = {
            s.get("angleID") for s in sources if s.get("srcEnable", "all") in ("all", "video")
        }
        for angle in resource.findall("multicam/mc-angle"):
            if angle.get("angleID") in angles:
                self._story(angle, played, marks, rate)
        if resource.tag != "asset" or resource.get("hasVideo", resource.get("format", "0")) == "0":
            return
        if use := self._elements.get(element):  # in a compound clip that is used again
            use.start, use.end = min(use.start, played[0]), max(use.end, played[1])
            use.markers += marks
            return
        original = _original(resource)
        link = Link(original.get("src", ""), (resource.get("name", ""),))
        first = _time(resource, "start")
        available = first, first + _time(resource, "duration")
        in_point = min(max(in_point, played[0]), played[1])
        self._elements[element] = Use(
            link, in_point, *played, self._rate(resource), available, marks
        )

    def _retimed(
        self, element: Element, span: Span, rate: Fraction | None
    ) -> tuple[Span, Callable[[Seconds], Seconds]]:
        """What `element` plays of its source in `span`, and the source's time for its own."""
        scale = Fraction(1)
        for conform in element.findall("conform-rate"):
            if rate and conform.get("scaleEnabled", "1") == "1":
                typed = Fraction(conform.get("srcFrameRate") or rate)
                own = typed if typed.denominator == 1 else Fraction(round(typed) * 1000, 1001)
                scale = rate / own if abs(rate / own - 1) < _CONFORMED else scale
        points = element.findall("timeMap/timept")
        if not points:
            return (span[0] * scale, span[1] * scale), lambda time: time * scale
        times, values = ([float(_time(p, key)) for p in points] for key in ("time", "value"))

        def source_time(time: Seconds) -> float:
            return float(np.interp(float(time), times, values)) * scale

        first, last = span
        if len(points) > 2 and any(point.get("interp") != "linear" for point in points):
            # A curve is known only at its points.
            first = max((time for time in times if time <= first), default=first)
            last = min((time for time in times if time >= last), default=last)
        reached = [source_time(t) for t in (first, last, *times) if first <= t <= last]
        return (min(reached), max(reached) + 1e-6), source_time

    def _rate(self, element: Element) -> Fraction | None:
        form = self._resources.get(element.get("format", ""))
        period = None if form is None else _time(form, "frameDuration")
        return 1 / period if period else None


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


def _asset(old: Element, identifier: str, result: Result) -> Element:
    asset = copy.deepcopy(old)
    original = _original(asset)
    # Each of these would lead Final Cut back to the source.
    for parent in {asset, original}:
        parent[:] = [c for c in parent if c is original or c.tag not in ("media-rep", "bookmark")]
        for key in ("uid", "sig", "suggestedFilename"):
            parent.attrib.pop(key, None)
    original.set("src", result.path.as_uri())
    start, duration = result.start, result.frames / result.rate
    asset.attrib.update(id=identifier, name=result.path.stem)
    asset.attrib.update(start=f"{start}s", duration=f"{duration}s")
    return asset
