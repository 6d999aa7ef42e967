"""Tags, timecode and chapters, from the source to the output."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from av.container import InputContainer

if TYPE_CHECKING:
    from av.container.core import Chapter

# These describe the old file's own encoding, and would be false of the new one.
_STALE = re.compile(
    r"major_brand|minor_version|compatible_brands|encoder|vendor_id|duration|rotate|timecode|"
    r"alpha_mode|software|bps.*|number_of_.*|_statistics_.*|variant_bitrate|.*_umid|uid|"
    r"generation_uid|operational_pattern_ul",
    re.IGNORECASE,
)
_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})")


def lasting(tags: dict[str, str]) -> dict[str, str]:
    """The tags that stay true after rendering."""
    return {key: value for key, value in tags.items() if not _STALE.fullmatch(key)}


def timecode(container: InputContainer) -> str | None:
    for tags in (*(stream.metadata for stream in container.streams), container.metadata):
        for key, value in tags.items():
            if key.lower() == "timecode" and _TIMECODE.fullmatch(value):
                return value
    return None


def advance(code: str, frames: int, rate: Fraction) -> str:
    """The timecode `frames` later. A `;` marks drop-frame, which skips labels each minute but
    every tenth."""
    match = _TIMECODE.fullmatch(code)
    if match is None or frames == 0:
        return code
    hours, minutes, seconds, labels = (int(match[group]) for group in (1, 2, 3, 5))
    base = max(1, round(rate))
    skipped = base // 15 if match[4] != ":" and base % 30 == 0 else 0
    minutes += 60 * hours
    count = (minutes * 60 + seconds) * base + labels - skipped * (minutes - minutes // 10) + frames
    tens, rest = divmod(count, 600 * base - 9 * skipped)
    count += skipped * (9 * tens + max(0, rest - skipped) // (60 * base - skipped))
    seconds, labels = divmod(count, base)
    clock = f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{clock}{match[4]}{labels:02}"


def chapters(
    container: InputContainer, shift: Fraction, begin: Fraction | None, end: Fraction | None
) -> list[Chapter]:
    """The chapters that overlap [begin, end) of the source, cut to it and moved `shift` earlier."""
    kept: list[Chapter] = []
    for chapter in container.chapters():
        base = chapter["time_base"] or Fraction(1, 1000)
        first = max(chapter["start"] * base, shift if begin is None else begin)
        last = chapter["end"] * base if end is None else min(chapter["end"] * base, end)
        if first < last or first == last == chapter["start"] * base == chapter["end"] * base:
            kept.append(
                {
                    "id": len(kept) + 1,
                    "start": round((first - shift) * 1000),
                    "end": round((last - shift) * 1000),
                    "time_base": Fraction(1, 1000),
                    "metadata": chapter["metadata"],
                }
            )
    return kept


def summary(container: InputContainer) -> dict[str, Any]:
    """What travels beside the picture, ready for JSON."""

    def codec(stream: Any) -> str:
        return stream.codec_context.codec.canonical_name if stream.codec_context else "unknown"

    return {
        "audio": [
            {
                "codec": codec(stream),
                "channels": stream.codec_context.channels if stream.codec_context else None,
                "sample_rate": stream.codec_context.sample_rate if stream.codec_context else None,
                "language": stream.language,
            }
            for stream in container.streams.audio
        ],
        "subtitles": [
            {"codec": codec(stream), "language": stream.language}
            for stream in container.streams.subtitles
        ],
        "chapters": len(container.chapters()),
        "timecode": timecode(container),
        "creation_time": container.metadata.get("creation_time"),
    }
