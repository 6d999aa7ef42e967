"""The render stage: each frame through the lens."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ..models.devices import check_device
from ..models.errors import InputError
from ..models.lens import check_lens
from ..models.renderer import ENGINES, Renderer
from .frame import Frame


@dataclass
class LensSettings:
    blades: int = 0
    rotation: float = 0.0
    gamma: float = 2.2
    highlights: float = 0.4
    sharp_zone: float | None = None
    squeeze: float = 1.0
    cats_eye: float = 0.0
    breathing: float = 0.0
    grain: float = 1.0

    def validate(self) -> None:
        check_lens("lens.", **{**vars(self), "sharp_zone": self.sharp_zone or 0})


@dataclass
class RenderSettings:
    engine: str = "hybrid"
    device: str = "auto"

    def validate(self) -> None:
        if self.engine not in ENGINES:
            raise InputError(f"render.engine is {self.engine!r}; use hybrid, classical or neural")
        check_device(self.device)


def render(frames: Iterable[Frame], lens: LensSettings, settings: RenderSettings) -> Iterator[Frame]:
    from ..models.enlarge import enlarge

    renderer = Renderer(settings.engine, settings.device)
    for frame in frames:
        assert frame.disparity is not None
        image = frame.picture.rgb()
        blur = frame.blur * min(image.shape[:2]) / 1080
        frame.image = renderer(
            image, enlarge(frame.disparity, image), blur, frame.focus, lens.gamma,
            blades=lens.blades, rotation=lens.rotation, sharp_zone=frame.sharp_zone,
        )  # fmt: skip
        yield frame
