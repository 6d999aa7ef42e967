"""The driver's account of a clip that several workers share: what is analysed, and what drawn."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from ...stages.encode import Output
from ..job.plan import Plan
from ..job.schedule import under_way
from . import handover

MIN_STRETCH_FRAMES = 120
"""A shorter stretch would spend more on starting its analysis than it saves."""

Span = tuple[int, int]


@dataclass(eq=False)
class Stretch:
    """Whole shots that one worker analyses in order.

    Depth and focus start afresh at a cut, so its records are those of an unsplit render.
    """

    cut: int | None
    """Where it begins. None is where the job's analysis does."""
    spans: deque[Span]
    """The frames still to hand over. A worker may be busy with the first span."""


class SharedClip:
    """Holds the output's work folder from now until `close`."""

    def __init__(self, plan: Plan, output: Output) -> None:
        self._plan, self._workspace, self._hold = plan, output.workspace, ExitStack()
        self._hold.enter_context(output.workspace.share(leading=True))
        self._unready = output.missing()
        self._names: dict[int, str] = {}
        self.undrawn = len(self._unready)
        """How many pieces are not yet stored."""
        self.opening = Stretch(None, deque(self._unready))

    def analysed(self, stretch: Stretch, names: Sequence[str]) -> list[tuple[int, list[str]]]:
        """Note the stretch's next span. Returns the pieces that can now be drawn, each as its
        first frame and the names of its records."""
        first, stop = stretch.spans.popleft()
        self._names.update(zip(range(first, stop), names, strict=True))
        # A span lies in one piece, but a piece with a cut in it may wait for another stretch.
        piece = next(piece for piece in self._unready if piece[0] <= first < piece[1])
        if any(index not in self._names for index in range(*piece)):
            return []
        self._unready.remove(piece)
        return [(piece[0], [self._names.pop(index) for index in range(*piece)])]

    def drawn(self, names: Sequence[str]) -> None:
        self.undrawn -= 1
        for name in names:
            handover.discard(self._workspace.folder, name)

    @property
    def divisible(self) -> bool:
        """Whether enough is left to analyse for a search for cuts to be worth while."""
        return sum(stop - first for first, stop in self.opening.spans) >= 1.5 * MIN_STRETCH_FRAMES

    def divide(self, cuts: Sequence[int], workers: int) -> list[Stretch]:
        """Take the later shots from the opening stretch, for other workers to analyse."""
        kept, later = self.opening.spans, []
        for cut in reversed(split_points(self._plan, cuts, workers)):
            if kept and kept[0][1] <= cut < kept[-1][1]:
                spans = list(kept)
                later.append(Stretch(cut, deque((max(a, cut), b) for a, b in spans if b > cut)))
                kept.clear()
                kept.extend((a, min(b, cut)) for a, b in spans if a < cut)
        return later[::-1]

    def close(self, failed: bool) -> None:
        self._hold.close()
        if failed:
            self._workspace.tidy()


def split_points(plan: Plan, cuts: Sequence[int], workers: int) -> list[int]:
    """The cuts to split at: about two stretches a worker, and never in the middle of a move."""
    if plan.has_action:  # Each stretch would survey the whole range again.
        return []
    length = max(MIN_STRETCH_FRAMES, (plan.stop - plan.start) // (2 * workers))
    moves = [*plan.focus.focus[1:], *plan.focus.blur[1:]]
    points: list[int] = []
    for cut in cuts:
        room = cut - (points[-1] if points else plan.start) >= length
        moving = any(under_way(cue, float(plan.clip.times[cut])) for cue in moves)
        if room and plan.stop - cut >= MIN_STRETCH_FRAMES // 2 and not moving:
            points.append(cut)
    return points
