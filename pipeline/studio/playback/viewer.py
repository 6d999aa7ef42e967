"""One frame as the page shows it."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from ....models.errors import InputError
from ....stages.cutout import Cutout
from ....stages.frame import Frame, Lens
from ....stages.record import Record
from ....stages.subjects.footage import NotReady
from ...chain import Chain
from ...job.plan import Plan
from .analysis import Analysis
from .curves import lenses
from .outlines import WAIT
from .pictures import Pictures
from .provisional import provisional

THUMBNAIL_LINES = 96


def look_at(
    plan: Plan,
    analysis: Analysis,
    index: int,
    view_name: str,
    lines: int | None,
    subject: str | None = None,
) -> tuple[np.ndarray, dict[str, Any]]:
    """The picture, as uint8, and what is known of the lens there. A matte is `subject`'s, if any.

    Until the frame can be rendered, `behind` or `error` says why. The picture is then the source,
    or is `provisional`.
    """
    facts: dict[str, Any] = {"index": index}
    pictures = analysis.pictures
    if view_name == "source":
        return _bytes(pictures.picture(index, lines).rgb()), facts
    try:
        try:
            record, lens = analysis.wait(index, WAIT, lambda: _focused(plan, analysis, index))
        except NotReady as behind:
            facts |= {"behind": str(behind)}
            (record, lens), lines = provisional(plan, analysis, index), None
            facts |= {"provisional": True}
    except NotReady:
        failure = analysis.failure
        return pictures.draft(index), {"index": index, "error": failure} if failure else facts
    except InputError as error:
        return pictures.draft(index), {"index": index, "error": str(error)}
    frame = Frame(
        index, float(plan.clip.times[index]), pictures.picture(index, lines), record, lens
    )
    cutout = Cutout(subject) if view_name == "matte" and _in_sight(frame, subject) else None
    (frame,) = Chain(plan, view=view_name, cutout=cutout, draft=not lines).draw(iter([frame]))
    assert frame.image is not None
    facts |= {"focus": float(lens.focus), "blur": float(lens.blur), "subject": lens.subject}
    return _bytes(frame.image), facts | {"zone": float(lens.sharp_zone)}


def thumbnail(pictures: Pictures, index: int) -> np.ndarray:
    draft = pictures.draft(index)
    width = max(1, round(draft.shape[1] * THUMBNAIL_LINES / draft.shape[0]))
    return cv2.resize(draft, (width, THUMBNAIL_LINES), interpolation=cv2.INTER_AREA)


def _focused(plan: Plan, analysis: Analysis, index: int) -> tuple[Record, Lens]:
    record = analysis.record(plan, index)
    *_, (_, lens) = lenses(plan, analysis.subjects(plan, index), [index])
    return record, lens


def _in_sight(frame: Frame, subject: str | None) -> bool:
    body = frame.record.subjects.get(subject)
    return bool(body and body.box and body.mask is not None)


def _bytes(image: np.ndarray) -> np.ndarray:
    levels = cv2.convertScaleAbs(np.maximum(image, 0), alpha=255)
    return levels if levels.ndim == 3 else cv2.cvtColor(levels, cv2.COLOR_GRAY2RGB)
