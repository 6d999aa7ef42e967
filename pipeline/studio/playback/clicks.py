"""What a click in the picture means: a sketch of its outline at once, and then the pick itself.

A pick looks through a crop of its own, so it has to encode a picture after the click. The sketch
asks only the segmenter's decoder, about the whole frame, which is encoded while the playhead rests.
"""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

import numpy as np

from ....models.subjects.coco import LIVING
from ....models.subjects.detector import Detection, detect
from ....models.subjects.masks import Crop, bounds, covers, from_logits, innermost, overlap
from ....models.subjects.picking import PLAUSIBLE
from ....models.subjects.segmentation import Point, Prompt
from ....stages.cues import AUTO, Target
from ....stages.storage.lru import LruCache
from ....stages.subjects.footage import NotReady
from ....stages.subjects.picks import MaskMaker
from ....stages.subjects.settings import NamedSubject
from ....stages.subjects.shot import SAME
from ...job.plan import Plan
from .analysis import Analysis
from .outlines import named_masks, rings
from .priority import Priority

WAIT = 0.4
"""Seconds that a request waits for an answer, before the page has to ask again."""

ENCODINGS = 4
ANSWERS = 32

NAMED_BY = 0.5
"""The overlap with a detection's box at which a new subject takes that thing's name."""


class Clicks:
    def __init__(self, priority: Priority) -> None:
        self._priority = priority
        self._quick, self._slow = (ThreadPoolExecutor(1, name) for name in ("sketch", "pick"))
        self._encodings = LruCache[Any](ENCODINGS)
        self._things = LruCache[Sequence[Detection]](ANSWERS)
        self._answers = LruCache[Future](ANSWERS)
        self._preparing: list[Future] = []
        self._lock = threading.Lock()

    def prepare(self, analysis: Analysis, index: int) -> None:
        """Look at a frame that may be clicked, in place of any other that is waiting its turn."""

        def encode() -> None:
            if maker := _maker(analysis):
                self._encoding(maker, index)

        def look() -> None:
            wait([encoded])
            if not encoded.cancelled() and (maker := _maker(analysis)):
                self._detections(maker, index)

        with self._lock:
            for waiting in self._preparing:
                waiting.cancel()
            encoded = self._quick.submit(encode)
            self._preparing = [encoded, self._slow.submit(look)]

    def pick(
        self, plan: Plan, analysis: Analysis, index: int, target: Target, sketched: bool
    ) -> dict[str, Any]:
        """The best answer so far. Once it is `exact`, no `outline` means a backdrop.

        `known` is the job's name for what was clicked, and `thing` is the detector's.
        """
        known = _masks(plan, analysis, index)
        if target.kind == "point":
            under = [name for name, mask in known.items() if covers(mask, target.value)]
            if name := min(under, key=lambda name: known[name].sum(), default=None):
                return {"exact": True, "outline": rings(known[name]), "known": name}
        if not sketched:
            sketch = self._answer(self._quick, analysis, self._sketch, index, target)
            return {"exact": False, "outline": rings(sketch)}
        mask, thing = self._answer(self._slow, analysis, self._pick, index, target) or (None, None)
        same = (name for name in known if mask is not None and overlap(known[name], mask) > SAME)
        return {"exact": True, "outline": rings(mask), "thing": thing, "known": next(same, None)}

    def fix(
        self, plan: Plan, analysis: Analysis, index: int, name: str, point: Point, add: bool
    ) -> dict[str, Any]:
        """A sketch of the subject after one more fix than `plan` has."""
        before = _masks(plan, analysis, index).get(name)
        if before is None or not bounds(before):
            return {"outline": None}
        key = hash(before.tobytes())

        def sketch(maker: MaskMaker, *_: object) -> np.ndarray:
            marks = ((innermost(before), True), (point, add))
            mask = self._segments(maker, index, Prompt(marks, mask=before / 255))[0][0]
            return np.maximum(before, mask) if add else np.minimum(before, mask)

        return {
            "outline": rings(self._answer(self._quick, analysis, sketch, index, key, point, add))
        }

    def close(self) -> None:
        for thread in (self._quick, self._slow):
            thread.shutdown(wait=False, cancel_futures=True)

    def _answer(
        self, thread: ThreadPoolExecutor, analysis: Analysis, work: Callable, *question: Hashable
    ) -> Any:
        """`work(maker, *question)`, done once however often it is asked. None without models."""

        def run() -> Any:
            with self._priority.foreground():
                return (maker := _maker(analysis)) and work(maker, *question)

        _ = analysis.footage
        key = (thread, analysis, question)
        with self._lock:
            answer = self._answers.get(key)
            if answer is None or (answer.done() and answer.exception()):
                answer = self._answers.put(key, thread.submit(run))
        if not wait([answer], WAIT).done:
            raise NotReady("subject")
        return answer.result()

    def _pick(self, maker: MaskMaker, index: int, target: Target) -> tuple[np.ndarray, str] | None:
        if not ((found := maker.outline(target, index)) and found.bounds):
            return None
        shape, own = found.mask.shape, found.bounds
        for thing in self._detections(maker, index):
            box = Crop.of_box(thing.box, shape)
            if min(box.area, own.area) > NAMED_BY * box.union(own).area:
                return found.mask, thing.name
        return found.mask, "subject"

    def _sketch(self, maker: MaskMaker, index: int, target: Target) -> np.ndarray:
        if target.kind == "box":
            return self._segments(maker, index, Prompt(box=target.value))[0][0]
        (x, y), marks = target.value, ((target.value, True),)
        for thing in sorted(self._things.get(index) or (), key=_likelihood):
            x0, y0, x1, y1 = thing.box
            if x0 <= x <= x1 and y0 <= y <= y1:
                return self._segments(maker, index, Prompt(marks, thing.box))[0][0]
        answers = self._segments(maker, index, Prompt(marks))
        return max(answers, key=lambda each: (each[1] > PLAUSIBLE, each[0].sum()))[0]

    def _segments(self, maker: MaskMaker, index: int, prompt: Prompt) -> list[Any]:
        """Each answer's mask and quality."""
        shape = maker.footage.readers.thumb(index).shape
        found = maker.segmenter.prompted(self._encoding(maker, index), prompt)
        return [(from_logits(logits, Crop.whole(shape), shape), score) for logits, score in found]

    def _encoding(self, maker: MaskMaker, index: int) -> Any:
        kept = self._encodings.get(index)
        return self._encodings.put(
            index, kept or maker.segmenter.encode(maker.footage.readers.thumb(index))
        )

    def _detections(self, maker: MaskMaker, index: int) -> Sequence[Detection]:
        return self._things.put(index, detect(maker.footage.readers.thumb(index), maker.device))


def _maker(analysis: Analysis) -> MaskMaker | None:
    """As it would be for the job with a picked subject. None if that would have no outline."""
    maker = analysis.mask_maker(replace(analysis.plan, subjects=(NamedSubject("", 0, AUTO),)))
    return maker if maker.outlines else None


def _masks(plan: Plan, analysis: Analysis, index: int) -> dict[str, np.ndarray]:
    """Of the named subjects, if they have been followed to this frame."""
    with contextlib.suppress(NotReady):
        read = functools.partial(named_masks, plan, analysis, index)
        return analysis.wait(index, WAIT, read) if plan.subjects else {}
    return {}


def _likelihood(thing: Detection) -> tuple[bool, float]:
    """People and animals first, and then the smallest, as a pick tries them."""
    x0, y0, x1, y1 = thing.box
    return thing.name not in LIVING, (x1 - x0) * (y1 - y0)
