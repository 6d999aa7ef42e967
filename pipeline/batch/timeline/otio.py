"""OpenTimelineIO's own format.

The library reads it, and the copy is the original JSON with its links changed. So the copy keeps
its writer's schema versions, and whatever this library does not know.
"""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from ....models.errors import InputError
from .edit import Marker, Markers, MediaName, Rendered, Seconds, Use

Node = dict[str, Any]


class OtioEdit:
    def __init__(self, text: str, path: Path) -> None:
        try:
            import opentimelineio
        except ImportError:
            raise InputError(
                f"{path} needs OpenTimelineIO; in the checkout, run pip install '.[timeline]'"
            ) from None
        otio: Any = opentimelineio
        self._schema, self._source = otio.schema, path
        self._nodes: list[Node] = []
        try:
            self._document = json.loads(text)
            readable = json.dumps(self._readable(self._document, otio.core.type_version_map()))
            self._clips = {
                use: clip
                for timeline in self._timelines(otio.adapters.read_from_string(readable))
                for use, clip in self._visit(timeline.tracks, -math.inf, math.inf, [])
            }
        except InputError:
            raise
        except (
            otio.exceptions.OTIOError, ValueError, KeyError, ArithmeticError, RecursionError
        ) as error:  # fmt: skip
            cause = " ".join(str(error).split())[:200]
            raise InputError(f"{path} cannot be read ({cause}); export it again") from None
        self.uses = list(self._clips)

    def relinked(self, results: Mapping[Use, Rendered], path: Path) -> str:
        if path.parent != self._source.parent:
            self._keep_relative_links(path.parent)
        for use, result in results.items():
            clip = self._clips[use]
            node, used = self._nodes[clip.metadata["node"]], clip.trimmed_range()
            if not node.get("source_range"):  # It was all of the medium.
                start, length = _seconds(used.start_time), _seconds(used.duration)
                node["source_range"] = _range(start, length, _rate(used.duration.rate))
            marked = (marker["marked_range"] for marker in node.get("markers") or ())
            for span in (node["source_range"], *marked) if result.shift else ():
                time = span["start_time"]
                time["value"] = float(Fraction(time["value"]) + result.shift * _rate(time["rate"]))
            reference = {
                "OTIO_SCHEMA": "ExternalReference.1",
                "metadata": {},
                "name": result.path.name,
                "available_range": _range(result.start, result.length, result.rate),
                "target_url": result.address(use.media.address, path),
            }
            if "media_references" in node:
                node["media_references"][clip.active_media_reference_key] = reference
            else:
                node["media_reference"] = reference
        return json.dumps(self._document, indent=4)

    def _readable(self, node: Any, known: Mapping[str, int]) -> Any:
        """A copy that this library can read, in which each clip has its place in `_nodes`."""
        if not isinstance(node, dict):
            return [self._readable(n, known) for n in node] if isinstance(node, list) else node
        new = {key: self._readable(item, known) for key, item in node.items() if key != "metadata"}
        name, _, version = str(node.get("OTIO_SCHEMA")).partition(".")
        if name == "Clip":
            new["metadata"] = {"node": len(self._nodes)}
            self._nodes.append(node)
        if name in known and int(version) > known[name]:
            if name != "Marker":  # whose colour is all that has changed
                raise InputError(
                    f"{self._source} is from a newer OpenTimelineIO, with {name}.{version}; run "
                    "pip install -U opentimelineio, or export the timeline as XML or an EDL"
                )
            new |= {"OTIO_SCHEMA": "Marker.2", "color": "RED"}
        return new

    def _keep_relative_links(self, folder: Path) -> None:
        for node in self._nodes:
            references = *node.get("media_references", {}).values(), node.get("media_reference")
            for reference in filter(None, references):
                for key in ("target_url", "target_url_base"):
                    if (old := reference.get(key)) and ":" not in old and not os.path.isabs(old):
                        new = Path(os.path.relpath(self._source.parent / old, folder)).as_posix()
                        reference[key] = new + "/" * old.endswith("/")

    def _timelines(self, root: Any) -> list[Any]:
        if isinstance(root, self._schema.SerializableCollection):
            return [timeline for child in root for timeline in self._timelines(child)]
        return [root] if isinstance(root, self._schema.Timeline) else []

    def _visit(self, item: Any, low: Seconds, high: Seconds, marks: Markers) -> Iterator[Any]:
        """The uses, with their clips, from `low` to `high` seconds after `item` begins."""
        schema = self._schema
        if low >= high or not item.enabled or getattr(item, "kind", "") == schema.TrackKind.Audio:
            return
        if isinstance(item, schema.Gap):
            return
        trim = item.trimmed_range()
        begin = _seconds(trim.start_time)
        if math.isinf(low) and item.source_range is not None:
            low, high = 0, _seconds(trim.duration)
        if isinstance(item, schema.Track):
            begin = max(begin, 0)  # One that came from an EDL starts at minus its record timecode.
        speed = self._speed(item)
        start, end = _played(begin, low, high, speed)
        marks = [(mark, begin + time * speed) for mark, time in marks] if speed else []
        marks += [
            (Marker(text, _seconds(m.marked_range.duration)), _seconds(m.marked_range.start_time))
            for m in item.markers
            for text in {m.name, m.comment}
        ]
        if isinstance(item, schema.Clip):
            if media := self._media(item):
                in_point = begin + max(low, 0) * (speed or 0)
                yield self._use(item, Use(media, in_point, start, end, markers=marks)), item
            return
        for child, first, last, before, after in self._places(item):
            under = [(mark, time - first) for mark, time in marks if first <= time < last]
            shown = max(start, first - before) - first, min(end, last + after) - first
            yield from self._visit(child, *shown, under)

    def _places(self, parent: Any) -> Iterator[tuple[Any, Seconds, Seconds, Seconds, Seconds]]:
        """Each child, its start and end, and how far transitions reach before and after those."""
        children, time = list(parent), Fraction(0)
        if isinstance(parent, self._schema.Stack):
            yield from ((child, 0, _seconds(child.duration()), 0, 0) for child in children[::-1])
            return
        padded = [None, *children, None]
        for previous, child, following in zip(padded, children, padded[2:], strict=False):
            if not isinstance(child, self._schema.Transition):
                first, time = time, time + _seconds(child.duration())
                before = getattr(previous, "in_offset", None)
                after = getattr(following, "out_offset", None)
                yield child, first, time, _seconds(before), _seconds(after)

    def _speed(self, item: Any) -> Fraction | None:
        """None for a ramp, whose curve each editor stores in its own way."""
        speed = Fraction(1)
        for effect in item.effects:
            if isinstance(effect, self._schema.LinearTimeWarp):
                speed *= Fraction(effect.time_scalar).limit_denominator(100_000)
            elif isinstance(effect, self._schema.TimeEffect):
                return None
        return speed

    def _media(self, clip: Any) -> MediaName | None:
        reference = clip.media_reference
        if isinstance(reference, self._schema.GeneratorReference):
            return None
        address = getattr(reference, "target_url", "")
        if isinstance(reference, self._schema.ImageSequenceReference):
            address = reference.abstract_target_url(f"%0{max(reference.frame_zero_padding, 1)}d")
        return MediaName(address, tuple(name for name in (reference.name, clip.name) if name))

    def _use(self, clip: Any, use: Use) -> Use:
        reference = clip.media_reference
        known = reference.available_range
        use.rate = _rate((clip.trimmed_range() if known is None else known).start_time.rate)
        if known is not None:
            start = _seconds(known.start_time)
            use.available = start, start + _seconds(known.duration)
        if isinstance(reference, self._schema.ImageSequenceReference):
            use.first_number = reference.start_frame
        return use


def _played(
    begin: Seconds, low: Seconds, high: Seconds, speed: Fraction | None
) -> tuple[Seconds, Seconds]:
    """The stretch of an item's own time that plays from `low` to `high` after `begin`."""
    if speed is None:
        return -math.inf, math.inf
    if speed == 0:
        return begin, begin + 1e-6
    times = [begin + low * speed, begin + high * speed]
    if speed < 0:  # Editors differ on which end of a reversed clip `begin` is.
        times += [begin - low * speed, begin - high * speed]
    return min(times), max(times)


def _range(start: Fraction, length: Fraction, rate: Fraction) -> Node:
    first, duration = (
        {"OTIO_SCHEMA": "RationalTime.1", "rate": float(rate), "value": float(time * rate)}
        for time in (start, length)
    )
    return {"OTIO_SCHEMA": "TimeRange.1", "duration": duration, "start_time": first}


def _rate(rate: float) -> Fraction:
    return Fraction(rate).limit_denominator(1001)


def _seconds(time: Any) -> Fraction:
    return Fraction(0) if time is None else Fraction(time.value) / _rate(time.rate)
