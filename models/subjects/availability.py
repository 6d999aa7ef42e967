"""Whether the models that make masks can be had."""

from __future__ import annotations

import functools
import logging

from ..runtime.hub import NotServed, fetch, other_revisions
from . import segmentation


@functools.cache
def models_at_hand() -> bool:
    """Downloads them if need be, and is settled once a process.

    A hub that is only busy or slow is an error, since going without would give another picture.
    """
    for model in (segmentation.SEGMENTER, segmentation.DETECTOR):
        try:
            fetch(model, otherwise="set depth.quality=fast")
        except NotServed:
            logging.getLogger("focuspull").warning(
                "the hub cannot supply %s, so subjects get no masks; "
                "depth.quality=fast chooses that without this warning",
                model,
            )
            return False
    return True


def mask_revisions() -> list[str]:
    """For a stored mask's key, after `models_at_hand`. It is empty for the pinned models."""
    return other_revisions(segmentation.SEGMENTER, segmentation.DETECTOR)
