"""One frame as the page shows it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from ....models.errors import InputError
from ...chain import Chain
from ...job.plan import Plan
from .follow_focus import FollowFocus
from .pictures import Pictures
from .priority import Behind, Patience

PATIENCE = 0.12
"""Seconds that a request spends following a subject, before it answers that it is behind."""

DRAFT_ENGINE = "occlusion"
"""`hybrid` without its networks, which take most of its time and change only depth edges."""

THUMBNAIL_LINES = 96


def look_at(
    plan: Plan, follow: FollowFocus, index: int, view_name: str, lines: int | None
) -> tuple[np.ndarray, dict[str, Any]]:
    """The picture, as uint8, and what is known of the lens there.

    Until the frame can be rendered the picture is the source, and `behind` or `error` says why.
    """
    facts: dict[str, Any] = {"index": index}
    pictures = follow.analysis.pictures
    if view_name == "source":
        return _bytes(pictures.picture(index, lines).rgb()), facts
    try:
        frame = follow.at(plan, index, Patience.of_request(PATIENCE))
    except Behind as behind:
        failure = follow.analysis.failure
        facts |= {"error": failure} if failure else {"behind": str(behind)}
        return pictures.draft(index), facts
    except InputError as error:
        return pictures.draft(index), facts | {"error": str(error)}
    frame.picture, frame.thumb = pictures.picture(index, lines), pictures.draft(index)
    if lines is None and plan.job.render.engine == "hybrid":
        draft = replace(plan.job.render, engine=DRAFT_ENGINE)
        plan = replace(plan, job=replace(plan.job, render=draft))
    (frame,) = Chain(plan, view=view_name).draw(iter([frame]))
    assert frame.image is not None
    facts |= {"focus": float(frame.focus), "blur": float(frame.blur), "subject": frame.subject}
    return _bytes(frame.image), facts | {"zone": float(frame.sharp_zone)}


def thumbnail(pictures: Pictures, index: int) -> np.ndarray:
    draft = pictures.draft(index)
    width = max(1, round(draft.shape[1] * THUMBNAIL_LINES / draft.shape[0]))
    return cv2.resize(draft, (width, THUMBNAIL_LINES), interpolation=cv2.INTER_AREA)


def _bytes(image: np.ndarray) -> np.ndarray:
    return cv2.convertScaleAbs(np.maximum(image, 0), alpha=255)
