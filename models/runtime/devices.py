"""Where the work runs."""

from __future__ import annotations

import ctypes
import functools
import importlib.util
import logging
import re
import textwrap

from ..errors import InputError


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


@functools.cache
def _fault(gpu: int) -> str:
    """Why this GPU cannot render, or "" if it can."""
    try:
        from ..renderer.cuda.trial import try_gpu

        try_gpu(gpu)
    except Exception as error:  # CuPy, NVRTC and the driver each have errors of their own.
        cause = textwrap.shorten(str(error), 200) or type(error).__name__
        return f"a trial render on cuda:{gpu} failed ({cause})"
    return ""


@functools.cache
def _automatic() -> str:
    """The first GPU if it works. Whoever has a driver is told, once, why it is not used."""
    count, why_not = _gpus()
    if count and not (why_not := _fault(0)):
        return "cuda:0"
    if _has_driver():
        logging.getLogger("focuspull").warning(f"using the CPU, because {why_not}")
    return "cpu"


def resolve_device(name: str) -> str:
    """`auto`, `cpu`, `cuda` or `cuda:N`, as "cpu" or "cuda:N"."""
    check_device(name)
    if name == "cpu":
        return name
    if name == "auto":
        return _automatic()
    count, why_none = _gpus()
    if not count:
        raise InputError(f"render.device is {name}, but {why_none}; use cpu or auto")
    index = int(name.partition(":")[2] or 0)
    if index >= count:
        valid = ", ".join(f"cuda:{gpu}" for gpu in range(count))
        raise InputError(f"render.device is {name}, but there is no such GPU; use {valid}")
    if fault := _fault(index):
        raise InputError(f"render.device is {name}, but {fault}; use cpu or auto")
    return f"cuda:{index}"
