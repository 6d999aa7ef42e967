"""Runs jobs. `load_job` and `render` are the interface; the modules behind them are private.

May import `stages` and `models`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .job.loading import load_job
    from .run import render

__all__ = ["load_job", "render"]
_HOMES = {"load_job": ".job.loading", "render": ".run"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `--help` imports none of the heavy libraries.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
