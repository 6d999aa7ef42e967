"""Where the work runs."""

from __future__ import annotations

import ctypes
import functools
import importlib.util
import re

from .errors import InputError


def check_device(name: str, key: str = "render.device") -> None:
    """Refuse a name that is not a device's, without looking at the machine."""
    if not isinstance(name, str) or not re.fullmatch(r"auto|cpu|cuda(:[0-9]{1,3})?", name):
        raise InputError(f"{key} is {name!r}; use auto, cpu, cuda or cuda:N")


def _has_driver() -> bool:
    for library in ("libcuda.so.1", "nvcuda.dll"):
        try:
            ctypes.CDLL(library)
        except OSError:
            continue
        return True
    return False


@functools.cache
def _gpus() -> tuple[int, str]:
    """How many GPUs can be used, and if none, why. The cheap checks come before importing torch."""
    if not _has_driver():
        return 0, "this machine has no NVIDIA driver"
    if importlib.util.find_spec("cupy") is None:
        return 0, "CuPy is missing (pip install 'focuspull[cuda]')"
    import torch

    if not torch.cuda.is_available():
        return 0, "this build of torch finds no GPU"
    return torch.cuda.device_count(), ""


def resolve_device(name: str) -> str:
    """`auto`, `cpu`, `cuda` or `cuda:N`, as "cpu" or "cuda:N"."""
    check_device(name)
    if name == "cpu":
        return name
    count, why_none = _gpus()
    if name == "auto":
        return "cuda:0" if count else "cpu"
    if not count:
        raise InputError(f"render.device is {name}, but {why_none}; use cpu or auto")
    index = int(name.partition(":")[2] or 0)
    if index >= count:
        valid = ", ".join(f"cuda:{gpu}" for gpu in range(count))
        raise InputError(f"render.device is {name}, but there is no such GPU; use {valid}")
    return f"cuda:{index}"
