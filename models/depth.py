"""Choose and load a depth model. Importing this is cheap; loading imports torch."""

from __future__ import annotations

import functools
import hashlib
import logging
import os
import re
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from .errors import InputError

if TYPE_CHECKING:
    import numpy as np

DEFAULT_MODEL = "depth-anything/Depth-Anything-V2-Small-hf"
BUILTIN_WEIGHTS = Path(__file__).parent / "weights" / "depth.safetensors"

_HUB_ID = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_loading = threading.Lock()


class Estimator(Protocol):
    name: str
    """The model that really loaded."""

    def __call__(self, rgb: np.ndarray) -> np.ndarray:
        """(H, W, 3) uint8 to (h, w) float32 disparity, of any scale and shift; larger is nearer."""
        ...


def chosen(model: str) -> str:
    """`auto`, `builtin`, a hub id or an absolute folder, once the environment has had its say."""
    setting = "depth.model"
    if model.lower() == "auto" and (
        override := os.environ.get("FOCUSPULL_DEPTH_MODEL", "").strip()
    ):
        model, setting = override, "depth.model is auto and FOCUSPULL_DEPTH_MODEL"
    if model.lower() in ("auto", "builtin"):
        return model.lower()
    folder = os.path.expanduser(model)
    if os.path.isdir(folder):
        return os.path.realpath(folder)
    if _HUB_ID.fullmatch(model):
        return model
    raise InputError(
        f"{setting} is {model!r}; use auto, builtin, a hub id such as {DEFAULT_MODEL}, "
        "or a folder that exists"
    )


def identity(model: str) -> str:
    """A string that changes when the weights behind `model` do."""
    model = chosen(model)
    if model == "builtin":
        return f"builtin:{hashlib.sha256(BUILTIN_WEIGHTS.read_bytes()).hexdigest()[:16]}"
    if model == "auto":
        return f"{identity(DEFAULT_MODEL)} or {identity('builtin')}"
    folder = Path(model) if os.path.isabs(model) else _hub_folder(model)
    files = sorted(f for f in folder.glob("*") if f.suffix in (".safetensors", ".json"))
    stamps = [(f.name, f.stat().st_size, f.stat().st_mtime_ns) for f in files if f.exists()]
    return f"{model}:{hashlib.sha256(repr(stamps).encode()).hexdigest()[:16]}"


def _hub_folder(model: str) -> Path:
    """Where the hub's client keeps the model's files, whether or not it has them yet."""
    from huggingface_hub.constants import HF_HUB_CACHE

    root = Path(HF_HUB_CACHE) / f"models--{model.replace('/', '--')}"
    head = root / "refs" / "main"
    return root / "snapshots" / (head.read_text().strip() if head.is_file() else "none")


def load_estimator(model: str, device: str) -> Estimator:
    """The model on `cpu` or `cuda:N`, loaded once in a process."""
    with _loading:
        return _load(chosen(model), device)


@functools.lru_cache(maxsize=4)
def _load(model: str, device: str) -> Estimator:
    if model == "builtin":
        from .depth_builtin import BuiltinEstimator

        return BuiltinEstimator(BUILTIN_WEIGHTS, device)
    from . import depth_hub

    if model != "auto":
        return depth_hub.HubEstimator(model, device)
    try:
        return depth_hub.HubEstimator(DEFAULT_MODEL, device)
    except InputError:
        logging.getLogger("focuspull").warning(
            "the hub cannot supply %s, so the builtin depth model is used; "
            "depth.model=builtin chooses it without this warning",
            DEFAULT_MODEL,
        )
    return _load("builtin", device)
