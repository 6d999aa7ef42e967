"""What a job is: the schema of its keys, each section owned by the stage that reads it."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from ...models.lens.settings import check_range
from ...stages.cues import CameraSettings
from ...stages.depth import DepthSettings
from ...stages.encode import EncodeSettings
from ...stages.media.pixels.settings import ColourSettings
from ...stages.render import LensSettings, RenderSettings
from ...stages.subjects.settings import SubjectSettings
from .schedule import read_cues
from .subjects import check_subjects
from .times import read_time


@dataclass
class Range:
    """The frames from `start` up to, but without, `end`."""

    start: str | None = None
    end: str | None = None

    def validate(self) -> None:
        read_time("range.start", self.start)
        read_time("range.end", self.end)


@dataclass
class Job:
    input: str | None = None
    output: str | None = None
    fps: float = 24.0
    """The rate of an input that is an image sequence."""
    range: Range = field(default_factory=Range)
    look: str | None = None
    """The preset whose keys were laid under the job's own when it was loaded."""
    subjects: dict[str, SubjectSettings] = field(default_factory=dict)
    focus: Any = "auto"
    blur: Any = 30
    lens: LensSettings = field(default_factory=LensSettings)
    camera: CameraSettings = field(default_factory=CameraSettings)
    depth: DepthSettings = field(default_factory=DepthSettings)
    colour: ColourSettings = field(default_factory=ColourSettings)
    render: RenderSettings = field(default_factory=RenderSettings)
    encode: EncodeSettings = field(default_factory=EncodeSettings)

    @property
    def sequence_rate(self) -> Fraction:
        """`fps`, with 23.976, 29.97 and 59.94 taken as the exact rates that they stand for."""
        ntsc = Fraction(round(self.fps) * 1000, 1001)
        if self.fps > 20 and abs(ntsc - self.fps) < 0.005:
            return ntsc
        return Fraction(self.fps).limit_denominator(1000)

    def validate(self) -> None:
        """Check everything that can be known without opening the input."""
        check_range("fps", self.fps, 0.01, 1000)
        check_subjects(self.subjects)
        read_cues("focus", self.focus, self.subjects)
        read_cues("blur", self.blur)
        self.colour.validate()
        for section in (self.range, self.lens, self.camera, self.depth, self.render, self.encode):
            section.validate()
