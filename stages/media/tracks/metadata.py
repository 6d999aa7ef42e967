"""Tags and chapters, from the source to the output."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import TYPE_CHECKING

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


def lasting(tags: dict[str, str]) -> dict[str, str]:
    """The tags that stay true after rendering."""
    return {_text(key): _text(value) for key, value in tags.items() if not _STALE.fullmatch(key)}


def _text(tag: str) -> str:
    """Valid UTF-8, which containers require, even of a tag from an old camera."""
    return tag.encode(errors="surrogateescape").decode(errors="replace")


def chapters(
    container: InputContainer, shift: Fraction, begin: Fraction | None, end: Fraction | None
) -> list[Chapter]:
    """The chapters that overlap [begin, end) of the source, cut to it and moved `shift` earlier."""
    kept: list[Chapter] = []
    for chapter in container.chapters():
        base = Fraction(chapter["time_base"] or Fraction(1, 1000))
        first = max(chapter["start"] * base, shift if begin is None else begin)
        last = chapter["end"] * base if end is None else min(chapter["end"] * base, end)
        if first < last or first == last == chapter["start"] * base == chapter["end"] * base:
            kept.append(
                {
                    "id": len(kept) + 1,
                    "start": round((first - shift) * 1000),
                    "end": round((last - shift) * 1000),
                    "time_base": Fraction(1, 1000),
                    "metadata": lasting(chapter["metadata"]),
                }
            )
    return kept
