"""A timeline's copy is read back before it is written, and held against the original."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ....models.errors import InputError
from ....stages.media.read.clip import probe
from .edit import Rendered, Use
from .media import file_at
from .opening import TimelineDocument
from .placement import SLACK, Placement, place

log = logging.getLogger("focuspull")

Relinks = Mapping[int, tuple[Placement, Rendered]]
"""By the use's place in `Edit.uses`."""


def checked_copy(document: TimelineDocument, relinks: Relinks, path: Path) -> str:
    """The copy, in which a use that cannot be shown to keep its frames keeps its source."""
    while True:
        edit = document.read()
        text = edit.relinked({edit.uses[n]: result for n, (_, result) in relinks.items()}, path)
        faults = _faults(document, text, path, relinks) if relinks else {}
        if not faults:
            return text
        for number, fault in faults.items():
            source, result = relinks[number]
            name, frame = Path(source.clip.path).name, source.frame(source.use.in_point)
            log.warning(
                f"{name} from frame {frame} stays on its source, since with {result.path.name} "
                f"{fault}; delete that file to have it made again, or cut it in by hand"
            )
        relinks = {number: pair for number, pair in relinks.items() if number not in faults}


def _faults(document: TimelineDocument, text: str, path: Path, relinks: Relinks) -> dict[int, str]:
    def others(uses: list[Use]) -> list[object]:
        kept = (use for number, use in enumerate(uses) if number not in relinks)
        return [len(uses), *((u.media.names, u.label, u.in_point, u.start, u.end) for u in kept)]

    try:
        uses = document.reader(text, path).uses
    except InputError:
        return dict.fromkeys(relinks, "the copy cannot be read")
    if others(uses) != others(document.uses):
        return dict.fromkeys(relinks, "other clips would change")
    faults = {number: _fault(*pair, uses[number], path) for number, pair in relinks.items()}
    return {number: fault for number, fault in faults.items() if fault}


def _fault(before: Placement, result: Rendered, use: Use, timeline: Path) -> str | None:
    if file_at(use.media.address, timeline.parent) != result.path:
        return "the copy names another file"
    try:
        clip = probe(str(result.path))
        # A part of a clip whose rate varies can seem to have another rate.
        varies = before.clip.variable_rate
        after = place(use, [replace(clip, rate=before.clip.rate) if varies else clip])
    except InputError:
        return "the cut's frames are not found"
    if (clip.timecode or not use.available) and not after.by_timecode:
        return "the timecodes of the copy and the file differ"

    def shown(placement: Placement) -> list[float]:
        times = placement.use.in_point, placement.use.start, placement.use.end
        return [min(max(placement.position(time), 0), placement.length) for time in times]

    skipped = float(result.skipped * result.rate)
    error = max(abs(b - skipped - a) for b, a in zip(shown(before), shown(after), strict=True))
    # Frames at uneven times lie up to half a frame from their labels.
    return "the cut shows other frames" if error > SLACK + (0.75 if varies else 0.05) else None
