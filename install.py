"""Install focuspull into .venv, with the build of torch that suits this machine.

    python install.py [EXTRA ...]        for example: python install.py cuda12 ray

docs/install.md describes the extras and FOCUSPULL_TORCH. This file needs only the standard library.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
INDEX_TIMEOUT = 15
"""Seconds that torch's own index gets to answer."""


def program(name: str) -> Path:
    return ENVIRONMENT / (f"Scripts/{name}.exe" if os.name == "nt" else f"bin/{name}")


def torch_build(extras: list[str], system: str, has_gpu: bool) -> str:
    """uv's name for the build to take from torch's own index, or `pypi`.

    PyPI's is for CUDA 13 on Linux, where it is several GB, and for the CPU on Windows.
    """
    if system == "darwin":
        return "pypi"
    if "cuda12" in extras:
        return "cu126"  # The last with code for GTX 10-series cards.
    if {"cuda", "cuda13"} & set(extras):
        return "cu130" if system == "win32" else "pypi"
    if system == "win32":
        return "auto" if has_gpu else "pypi"
    return "pypi" if has_gpu else "cpu"


def is_installed(build: str) -> bool:
    """Any torch will do, unless one CUDA was asked for."""
    version = f"*+{build}" if build.startswith("cu") else "*"
    folders = "Lib/site-packages", "lib/*/site-packages"
    return any(any(ENVIRONMENT.glob(f"{each}/torch-{version}.dist-info")) for each in folders)


def succeeds(*command: str | Path, timeout: float | None = None) -> bool:
    """With `timeout`, it is only a question: it runs quietly and is not tried twice."""
    quick = {"UV_HTTP_RETRIES": "0"} if timeout else {}
    try:
        done = subprocess.run(
            command, cwd=ROOT, env=os.environ | quick, timeout=timeout, capture_output=bool(quick)
        )
    except (subprocess.TimeoutExpired, OSError):
        return False
    return done.returncode == 0


def can_have(uv: str | Path, python: str | Path, build: str) -> bool:
    trial = "--dry-run", "--no-deps", "--reinstall", "--torch-backend", build, "torch"
    return succeeds(uv, "pip", "install", "--python", python, *trial, timeout=INDEX_TIMEOUT)


def install(extras: list[str], build: str) -> bool:
    """Try the quickest way first. pip is last because only it reads pip's own configuration."""
    python, uv = program("python"), shutil.which("uv")
    pip = python, "-m", "pip", "install"
    project = "-e", f".[{','.join(extras)}]" if extras else "."
    # Where Python cannot keep bytecode, every job would otherwise compile torch afresh.
    by_uv = "pip", "install", "--compile-bytecode", "--python", python, *project
    if build != "pypi" and not is_installed(build):
        # Only uv knows where torch keeps its builds.
        fetcher = uv or (succeeds(*pip, "-q", "uv") and program("uv"))
        reachable = fetcher and can_have(fetcher, python, build)
        afresh = "--reinstall-package", "torch", "--reinstall-package", "torchvision"
        if fetcher and reachable and succeeds(fetcher, *by_uv, *afresh, "--torch-backend", build):
            return True
        print(f"torch's {build} build cannot be had; taking PyPI's", file=sys.stderr)
    return bool(uv and succeeds(uv, *by_uv)) or succeeds(*pip, *project)


def main(extras: list[str]) -> int:
    if any(extra.startswith("-") for extra in extras):
        print(__doc__)
        return 0
    if sys.version_info < (3, 11):  # noqa: UP036
        print("focuspull needs Python 3.11 or later; run this with a newer one", file=sys.stderr)
        return 2
    if not program("pip").exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    build = torch_build(extras, sys.platform, bool(shutil.which("nvidia-smi")))
    if not install(extras, os.environ.get("FOCUSPULL_TORCH") or build):
        print("the install failed; docs/install.md lists what is supported", file=sys.stderr)
        return 1
    print(f"installed {program('focuspull')}")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
