"""What IUNet reads at each pixel.

The features are measures of colour, never colours, and all lie within ±1. The formulas are
written once, in operators alone: numba runs them on lanes and torch on planes.
"""

from __future__ import annotations

from typing import Any

from numba.extending import register_jitable

from .constants import ALIKE

FEATURES = 16
"""Those of `features_of`, and whether this is the last step."""

Colour = tuple[Any, Any, Any]

formula: Any = register_jitable(error_model="numpy", forceinline=True)

FAINT, SLIGHT, PLAIN, HALF, ONE, WIDE = 0.03, 0.1, 0.25, 0.5, 1.0, 6.0


@formula
def minus(a: Colour, b: Colour) -> Colour:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@formula
def dot(a: Colour, b: Colour) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@formula
def apart(a: Colour, b: Colour) -> Any:
    return abs(a[0] - b[0]) + abs(a[1] - b[1]) + abs(a[2] - b[2])


@formula
def squashed(value: Any, knee: Any) -> Any:
    """Into (-1, 1), reaching a half at `knee`: faint differences show and HDR stays in range."""
    return value / (abs(value) + knee)


@formula
def features_of(
    pixels: tuple[Colour, Colour, Colour],
    own: tuple[Colour, Any],
    near_side: tuple[Colour, Any],
    far_side: tuple[Colour, Colour, Any],
    correction: Colour,
) -> tuple[Any, ...]:
    (image, right, below), (base, defocus) = pixels, own
    (near, near_defocus), (far, far_base, far_defocus) = near_side, far_side
    axis = minus(near, far)
    per_axis = ONE / (dot(axis, axis) + ALIKE)
    to_near, to_far = apart(image, near), apart(image, far)
    return (
        # Defocus, softly clipped.
        squashed(defocus, WIDE),
        squashed(defocus, ONE),
        squashed(near_defocus, HALF),
        squashed(far_defocus, HALF),
        # Which side a pixel's colour belongs to, whatever the depth map says.
        squashed(dot(minus(image, far), axis) * per_axis - HALF, HALF),
        (to_far - to_near) / (to_far + to_near + FAINT),
        squashed(to_far + to_near, HALF),
        squashed(axis[0] + axis[1] + axis[2], HALF),
        squashed(apart(right, image), SLIGHT),
        squashed(apart(below, image), SLIGHT),
        # What the base render and the smaller sizes have done here.
        squashed(dot(minus(image, base), axis) * per_axis, PLAIN),
        squashed(apart(image, base), SLIGHT),
        squashed(apart(base, far_base), PLAIN),
        squashed(dot(correction, axis) * per_axis, SLIGHT),
        squashed(dot(minus(base, far_base), axis) * per_axis - HALF, HALF),
    )
