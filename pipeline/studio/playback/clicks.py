"""What a click in the picture means: a sketch of its outline at once, and then the pick itself.

A pick looks through a crop of its own, so it has to encode a picture after the click. The sketch
asks only the segmenter's decoder, about the whole frame, which is encoded while the playhead rests.
"""

from __future__ import annotations

import contextlib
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
from ....stages.cues import Target
from ....stages.subjects.casting import SAME
from ....stages.subjects.footage import Workbench
from ....stages.subjects.picks import picked
from ....stages.subjects.settings import NamedSubject
from ...job.plan import Plan
from ...storage.memory import Memory
from .casts import AnalysedFootage
from .follow_focus import FollowFocus
from .outlines import rings
from .priority import Behind, Patience, Priority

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
        self._encodings = Memory[Any](ENCODINGS)
        self._things = Memory[Sequence[Detection]](ANSWERS)
        self._answers = Memory[Future](ANSWERS)
        self._preparing: list[Future] = []
        self._lock = threading.Lock()

    def prepare(self, follow: FollowFocus, index: int) -> None:
        """Look at a frame that may be clicked, in place of any other that is waiting its turn."""

        def encode() -> None:
            if bench := _bench(follow):
                self._encoding(bench, index)

        def look() -> None:
            wait([encoded])
            if not encoded.cancelled() and (bench := _bench(follow)):
                self._detections(bench, index)

        with self._lock:
            for waiting in self._preparing:
                waiting.cancel()
            encoded = self._quick.submit(encode)
            self._preparing = [encoded, self._slow.submit(look)]

    def pick(
        self, plan: Plan, follow: FollowFocus, index: int, target: Target, sketched: bool
    ) -> dict[str, Any]:
        """The best answer so far. Once it is `exact`, no `outline` means a backdrop.

        `known` is the job's name for what was clicked, and `thing` is the detector's.
        """
        known = _masks(plan, follow, index)
        if target.kind == "point":
            under = [name for name, mask in known.items() if covers(mask, target.value)]
            if name := min(under, key=lambda name: known[name].sum(), default=None):
                return {"exact": True, "outline": rings(known[name]), "known": name}
        if not sketched:
            sketch = self._answer(self._quick, follow, self._sketch, index, target)
            return {"exact": False, "outline": rings(sketch)}
        mask, thing = self._answer(self._slow, follow, self._pick, index, target) or (None, None)
        same = (name for name in known if mask is not None and overlap(known[name], mask) > SAME)
        return {"exact": True, "outline": rings(mask), "thing": thing, "known": next(same, None)}

    def fix(
        self, plan: Plan, follow: FollowFocus, index: int, name: str, point: Point, add: bool
    ) -> dict[str, Any]:
        """A sketch of the subject after one more fix than `plan` has."""
        before = _masks(plan, follow, index).get(name)
        if before is None or not bounds(before):
            return {"outline": None}
        key = hash(before.tobytes())

        def sketch(bench: Workbench, *_: object) -> np.ndarray:
            marks = ((innermost(before), True), (point, add))
            mask = self._segments(bench, index, Prompt(marks, mask=before / 255))[0][0]
            return np.maximum(before, mask) if add else np.minimum(before, mask)

        return {"outline": rings(self._answer(self._quick, follow, sketch, index, key, point, add))}

    def close(self) -> None:
        for thread in (self._quick, self._slow):
            thread.shutdown(wait=False, cancel_futures=True)

    def _answer(
        self, thread: ThreadPoolExecutor, follow: FollowFocus, work: Callable, *question: Hashable
    ) -> Any:
        """`work(bench, *question)`, done once however often it is asked. None without models."""

        def run() -> Any:
            with self._priority.foreground():
                return (bench := _bench(follow)) and work(bench, *question)

        _ = follow.analysis.masks
        key = (thread, follow, question)
        with self._lock:
            answer = self._answers.get(key)
            if answer is None or (answer.done() and answer.exception()):
                answer = self._answers.put(key, thread.submit(run))
        if not wait([answer], WAIT).done:
            raise Behind("subject")
        return answer.result()

    def _pick(self, bench: Workbench, index: int, target: Target) -> tuple[np.ndarray, str] | None:
        if not ((found := picked(bench, target, index)) and found.bounds):
            return None
        shape, own = found.mask.shape, found.bounds
        for thing in self._detections(bench, index):
            box = Crop.of_box(thing.box, shape)
            if min(box.area, own.area) > NAMED_BY * box.union(own).area:
                return found.mask, thing.name
        return found.mask, "subject"

    def _sketch(self, bench: Workbench, index: int, target: Target) -> np.ndarray:
        if target.kind == "box":
            return self._segments(bench, index, Prompt(box=target.value))[0][0]
        (x, y), marks = target.value, ((target.value, True),)
        for thing in sorted(self._things.get(index) or (), key=_likelihood):
            x0, y0, x1, y1 = thing.box
            if x0 <= x <= x1 and y0 <= y <= y1:
                return self._segments(bench, index, Prompt(marks, thing.box))[0][0]
        answers = self._segments(bench, index, Prompt(marks))
        return max(answers, key=lambda each: (each[1] > PLAUSIBLE, each[0].sum()))[0]

    def _segments(self, bench: Workbench, index: int, prompt: Prompt) -> list[Any]:
        """Each answer's mask and quality."""
        shape = bench.footage.thumb(index).shape
        found = bench.segmenter.prompted(self._encoding(bench, index), prompt)
        return [(from_logits(logits, Crop.whole(shape), shape), score) for logits, score in found]

    def _encoding(self, bench: Workbench, index: int) -> Any:
        kept = self._encodings.get(index)
        return self._encodings.put(
            index, kept or bench.segmenter.encode(bench.footage.thumb(index))
        )

    def _detections(self, bench: Workbench, index: int) -> Sequence[Detection]:
        return self._things.put(index, detect(bench.footage.thumb(index), bench.device))


def _bench(follow: FollowFocus) -> Workbench | None:
    """As it would be for the job with a picked subject. None if that would have no mask."""
    analysis = follow.analysis
    plan = replace(analysis.plan, subjects=(NamedSubject("", 0, Target("auto")),))
    if plan.quality == "fast":
        return None
    return Workbench(AnalysedFootage(analysis), analysis.masks, plan.quality, plan.device)


def _masks(plan: Plan, follow: FollowFocus, index: int) -> dict[str, np.ndarray]:
    """Of the named subjects, if they have been followed to this frame."""
    with contextlib.suppress(Behind):
        found = follow.named(plan, index, Patience.of_request(WAIT))
        return {name: mask for name, (mask, _) in found.items() if mask is not None}
    return {}


def _likelihood(thing: Detection) -> tuple[bool, float]:
    """People and animals first, and then the smallest, as a pick tries them."""
    x0, y0, x1, y1 = thing.box
    return thing.name not in LIVING, (x1 - x0) * (y1 - y0)
