"""In place of the lens: one subject, cut out of each frame with a soft matte."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .frame import Frame
from .media.read.damage import spans
from .outline import at_size
from .record import Body


@dataclass(frozen=True)
class Cutout:
    subject: str | None = None
    """One of the job's names. None is the subject in focus."""
    coloured: bool = False
    """Whether the image is the subject with alpha, (H, W, 4), and not its matte, (H, W)."""


def cutout(frames: Iterable[Frame], wanted: Cutout) -> Iterator[Frame]:
    """Set `frame.image`. Its colour is freed of the background's, and is not premultiplied."""
    from ..models.matting.foreground import cut_out, freed_colour

    empty = []
    for frame in frames:
        body = frame.record.subjects.get(wanted.subject) if wanted.subject else in_focus(frame)
        image = frame.picture.rgb()
        if body is not None and body.alpha is not None:
            alpha = at_size(body.alpha, frame.picture.size)
            image = freed_colour(image, alpha) if wanted.coloured else image
        elif body is not None and body.mask is not None and body.box:
            alpha, image = cut_out(image, body.mask / np.float32(255))
        else:
            alpha = np.zeros(image.shape[:2], np.float32)
            empty.append(frame.index)
        frame.image = np.dstack([image, alpha]) if wanted.coloured else alpha
        yield frame
    if empty:
        why = f"{wanted.subject} is out of sight" if wanted.subject else "no subject is in focus"
        logging.getLogger("focuspull").warning(
            "the matte is empty where %s: frames %s", why, spans(empty)
        )


def in_focus(frame: Frame) -> Body | None:
    """During a pull to a subject it is the one nearest to the lens, so it changes half-way."""

    def defocus(body: Body) -> float:
        return abs(body.focus - frame.lens.focus)

    bodies = [
        body
        for body in frame.record.subjects.values()
        if frame.lens.subject or defocus(body) <= body.zone
    ]
    return min(
        bodies, key=lambda body: (defocus(body), body.box != frame.lens.subject), default=None
    )
