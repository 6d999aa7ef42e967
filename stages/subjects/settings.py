"""A job's `subjects`: as they are written, and as one clip times them."""

from __future__ import annotations

import functools
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ..cues import Cue, Target

if TYPE_CHECKING:
    from ..media.read.clip import Clip

PICKS = frozenset(("point", "box", "name", "auto"))
"""The kinds of focus target that are followed."""


@dataclass
class SubjectSettings:
    """One entry of `subjects`. It has a `pick` or a `matte`, and fixes only with a pick."""

    pick: Any = None
    """A point, a box or a COCO name."""
    at: str | None = None
    """When `pick` and `depth` are read. None is the first rendered frame."""
    fixes: list[Any] = field(default_factory=list)
    """Clicks that correct the mask: `{at, add: [x, y]}` or `{at, remove: [x, y]}`."""
    depth: float | None = None
    """Its disparity at `at`, from 0 to 1, in place of the estimate."""
    matte: str | None = None
    """The user's own matte: an image, or a sequence or video as long as the input or its range."""


@dataclass(frozen=True)
class Click:
    index: int
    point: tuple[float, float]
    add: bool
    """Whether what is under the point joins the subject or leaves it."""


@dataclass(frozen=True)
class NamedSubject:
    """An entry of `subjects` with its times as frames. `Plan.subjects` lists them."""

    name: str
    """In lower case, as in `Target("subject", name)`."""
    index: int
    pick: Target | None = None
    """Of kind point, box or name. None with a matte."""
    fixes: tuple[Click, ...] = ()
    depth: float | None = None
    matte: Clip | None = field(default=None, compare=False)
    matte_start: int = 0
    """The input's frame that the matte's first frame belongs to."""


@dataclass(frozen=True)
class SubjectPlan:
    """What a job wants followed: its named subjects, and whatever its cues point out."""

    cues: tuple[Cue, ...]
    named: tuple[NamedSubject, ...]
    stop: int
    """Cues from this frame on point nobody out."""
    own_map: bool = False
    """Whether disparity is the user's own."""

    @property
    def cues_outline(self) -> bool:
        """The user's own map is taken as given, unless subjects are named too."""
        return bool(self.named) or not self.own_map

    @property
    def depths(self) -> dict[str, float]:
        """The distances that the user has given, by name."""
        return {each.name: each.depth for each in self.named if each.depth is not None}

    @functools.cached_property
    def key(self) -> Hashable:
        """Changes when what is followed would. Distances and easings do not count."""
        named = tuple(replace(each, depth=None) for each in self.named)
        cues = tuple((c.at, c.to.kind == "disparity" or c.to, c.track) for c in self.cues)
        return named, cues, self.stop
