"""The job file's `encode` section."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from ....models.errors import InputError, use_one_of
from ..formats import ALIASES, CODECS

# x264, x265 and SVT-AV1 take settings that read or write a file of the job's choosing.
_NAMES_A_FILE = re.compile(
    r"file|stats|^pass$|dump|csv|^recon|analysis(save|load)|scalinglist|^cqm$|clbin|opencl|dhdr10|"
    r"rpu|fgstable|^(aom)?filmgrain$|^(input|output)$|^svt$|abrladder|zones"
)


@dataclass
class EncodeSettings:
    codec: str = "auto"
    quality: float | None = None
    """On the codec's own scale, such as CRF. None is visually lossless."""
    preset: str = "auto"
    """A speed such as `slow`, or a ProRes or DNxHR profile."""
    options: dict[str, str] = field(default_factory=dict)
    """Raw options for FFmpeg's encoder, and `pix_fmt`."""
    hardware: bool = False
    """Use NVENC or VideoToolbox, if it can write the same kind of picture."""

    @property
    def codec_name(self) -> str:
        return ALIASES.get(self.codec.lower(), self.codec.lower())

    def validate(self) -> None:
        if self.codec_name not in ("auto", *CODECS):
            raise InputError(
                f"encode.codec is {self.codec!r}; {use_one_of(self.codec, ['auto', *CODECS])}"
            )
        if self.codec_name != "auto":
            self.check_for(self.codec_name)
        else:
            presets = {name: None for codec in CODECS.values() for name in codec.presets}
            self._check_preset(presets, "")
            if self.quality is not None and not 0 <= self.quality <= 100:
                raise InputError(
                    f"encode.quality is {self.quality:g}; use 0 to 51 for H.264 and HEVC"
                )
        for key, value in self.options.items():
            self._check_option(str(key), str(value))

    def check_for(self, name: str) -> None:
        """Check quality and preset against the codec that will really be used."""
        codec = CODECS[name]
        self._check_preset(codec.presets, f" for {name}")
        if self.quality is None:
            return
        if codec.quality is None:
            cure = (
                f"use encode.preset ({', '.join(codec.presets)})" if codec.presets else "remove it"
            )
            raise InputError(f"encode.quality is {self.quality:g}, but {name} has none; {cure}")
        best, _, worst = codec.quality
        if not min(best, worst) <= self.quality <= max(best, worst):
            raise InputError(
                f"encode.quality is {self.quality:g}; "
                f"for {name} use {best} (best) to {worst} (smallest)"
            )

    def _check_preset(self, presets: Iterable[str], where: str) -> None:
        choices = ["auto", *presets]
        if self.preset.lower() not in choices:
            raise InputError(
                f"encode.preset is {self.preset!r}{where}; {use_one_of(self.preset, choices)}"
            )

    @staticmethod
    def _check_option(key: str, value: str) -> None:
        nested = key.endswith(("params", "opts"))
        names = [key, *(part.split("=")[0] for part in value.split(":") if nested)]
        for name in names:
            plain = re.sub(r"[^a-z0-9]", "", name.lower()).replace("profile", "")
            if _NAMES_A_FILE.search(plain):
                raise InputError(
                    f"encode.options has {name!r}, which can read or write other files; remove it"
                )
        if nested and re.search(r"""[\\'"]""", value):
            raise InputError(
                f"encode.options.{key} has a quote or a backslash; use key=value:key=value"
            )
