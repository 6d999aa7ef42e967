"""NVENC and VideoToolbox: what each takes, and the job's `encode` keys in its terms.

The names and scales are those of FFmpeg's nvenc.c and videotoolboxenc.c.
"""

from __future__ import annotations

from ..formats import CODECS
from .delivery import DeliverySpec

QP_TO_LAMBDA = 118
"""FFmpeg's units of quality to one step."""

_420 = {"yuv420p": "nv12", "yuv420p10le": "p010le"}
_NVENC = _420 | {
    "yuv422p": "nv16",
    "yuv422p10le": "p210le",
    "yuv444p": "yuv444p",
    "yuv444p10le": "yuv444p10msble",
}

ENCODERS: dict[str, dict[str, dict[str, str]]] = {
    "h264": {"h264_videotoolbox": {"yuv420p": "nv12"}, "h264_nvenc": _NVENC},
    "hevc": {"hevc_videotoolbox": _420 | {"yuv422p10le": "p210le"}, "hevc_nvenc": _NVENC},
    "av1": {"av1_nvenc": _420},
    "prores": {"prores_videotoolbox": {"yuv422p10le": "p210le", "yuv444p10le": "p410le"}},
}
"""By codec and encoder: each layout that some cards take, and the form in which they take it."""

_NVENC_PRESETS = {
    **{"ultrafast": "p1", "superfast": "p2", "veryfast": "p3", "faster": "p4", "fast": "p4"},
    **{"medium": "p5", "slow": "p6", "slower": "p7", "veryslow": "p7"},
}
_OWN_RATE = {"b", "cq", "qp", "rc", "global_quality"}
"""With any of these in `encode.options`, the rate control is the user's."""


def gpu_format(spec: DeliverySpec) -> str:
    return ENCODERS[spec.codec][spec.hardware][spec.signal.layout.name]


def gpu_options(spec: DeliverySpec) -> dict[str, str]:
    if spec.codec == "prores":
        return {"profile": CODECS["prores"].presets[spec.preset]}
    # Without B-frames no frame is coded out of its turn, whatever the card would have chosen.
    options, quality = {"bf": "0", "g": "250"}, spec.quality or 0
    if spec.hardware.endswith("_nvenc"):
        options["preset"] = _NVENC_PRESETS[spec.preset]
        # A fixed quantiser needs no time to settle at the start of each piece. AV1's runs to 255.
        step = round(quality * (4 if spec.codec == "av1" else 1))
        rate = {"rc": "constqp", "qp": str(step)} if quality else {"tune": "lossless"}
    else:
        # Apple's scale rises to 100. It has no presets.
        level = round((100 - 1.5 * quality) * QP_TO_LAMBDA)
        rate = {"flags": "+qscale", "global_quality": str(level)}
        if spec.signal.layout.shift == (1, 0):
            options["profile"] = "main42210"  # Ten bits would otherwise mean Main 10, so 4:2:0.
    return options if _OWN_RATE & spec.options.keys() else options | rate
