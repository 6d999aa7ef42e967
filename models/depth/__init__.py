"""Choose and load a depth model. Importing this is cheap; loading imports torch."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import logging
import os
import re
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from ..errors import InputError

if TYPE_CHECKING:
    import numpy as np

DEFAULT_MODEL = "depth-anything/Depth-Anything-V2-Small-hf"
BUILTIN_WEIGHTS = Path(__file__).parents[1] / "weights" / "depth.safetensors"

_HUB_ID = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_SETTINGS = ("config.json", "preprocessor_config.json")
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


def _is_whole(folder: Path) -> bool:
    settings = all((folder / name).is_file() for name in _SETTINGS)
    return settings and any(folder.glob("*.safetensors"))


def _fetch(model: str) -> Path:
    """A hub model's folder. A whole cached copy is used without asking the hub."""
    from huggingface_hub import snapshot_download

    files = ["*.json", "*.safetensors"]
    with contextlib.suppress(Exception):
        folder = Path(snapshot_download(model, allow_patterns=files, local_files_only=True))
        if _is_whole(folder):
            return folder
    try:
        folder = Path(snapshot_download(model, allow_patterns=files))
    except Exception as error:  # the hub's client passes on whatever its transport raises
        raise InputError(
            f"depth.model {model} is neither a folder nor a model that the hub can supply "
            f"({type(error).__name__}); check the name and the connection, or use builtin"
        ) from error
    if not _is_whole(folder):
        raise InputError(
            f"depth.model {model} lacks safetensors weights, {' or '.join(_SETTINGS)}; "
            "use builtin, or a model made for transformers"
        )
    return folder


@functools.cache
def _locate(model: str) -> tuple[str, Path | None]:
    """The model that will run and its folder, which for builtin is None. Settled once a process."""
    if model == "builtin":
        return model, None
    if model != "auto":
        return model, Path(model) if os.path.isabs(model) else _fetch(model)
    try:
        return DEFAULT_MODEL, _fetch(DEFAULT_MODEL)
    except InputError:
        logging.getLogger("focuspull").warning(
            "the hub cannot supply %s, so the builtin depth model is used; "
            "depth.model=builtin chooses it without this warning",
            DEFAULT_MODEL,
        )
        return "builtin", None


def identity(model: str) -> str:
    """A string that changes when the weights behind `model` do. Downloads them if need be."""
    with _loading:
        name, folder = _locate(chosen(model))
    if folder is None:
        return f"builtin:{hashlib.sha256(BUILTIN_WEIGHTS.read_bytes()).hexdigest()[:16]}"
    files = sorted(f for f in folder.glob("*") if f.suffix in (".safetensors", ".json"))
    stamps = [(f.name, f.stat().st_size, f.stat().st_mtime_ns) for f in files if f.exists()]
    return f"{name}:{hashlib.sha256(repr(stamps).encode()).hexdigest()[:16]}"


def load_estimator(model: str, device: str) -> Estimator:
    """The model on `cpu` or `cuda:N`, loaded once in a process."""
    with _loading:
        return _load(*_locate(chosen(model)), device)


@functools.lru_cache(maxsize=4)
def _load(name: str, folder: Path | None, device: str) -> Estimator:
    if folder is None:
        from .builtin import BuiltinEstimator

        return BuiltinEstimator(BUILTIN_WEIGHTS, device)
    from .hub import HubEstimator

    return HubEstimator(name, folder, device)
