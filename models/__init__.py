"""Arrays in, arrays out. `Renderer` and `Matte` are the public names; the rest is private.

Imports no other folder.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .renderer.engines import Matte, Renderer

__all__ = ["Matte", "Renderer"]


def __getattr__(name: str) -> Any:
    # Importing any module of this package runs this file, so it loads nothing until asked.
    if name in __all__:
        from .renderer import engines

        return getattr(engines, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
