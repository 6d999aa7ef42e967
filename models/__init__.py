"""Arrays in, arrays out. `Renderer` is the public name; the rest is private."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .renderer.api import Renderer

__all__ = ["Renderer"]


def __getattr__(name: str) -> Any:
    # Importing any module of this package runs this file, so it loads nothing until asked.
    if name == "Renderer":
        from .renderer.api import Renderer

        return Renderer
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
