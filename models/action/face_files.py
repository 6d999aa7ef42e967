"""MediaPipe's face networks (Apache-2.0), taken once from Google's own wheel.

The package cannot be a dependency: it brings a second OpenCV, and the last version that holds the
networks needs NumPy 1. So pip downloads that wheel, and two files are kept. None of its code runs.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import logging
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from filelock import FileLock

WHEEL = "mediapipe==0.10.21"
FILES = {
    "face_detection/face_detection_short_range.tflite": (
        "bbff11cebd1eb27a1e004cae0b0e63ec8c551cbf34a4451148b4908b8db3eca8"
    ),
    "face_landmark/face_landmark.tflite": (
        "1055cb9d4a9ca8b8c688902a3a5194311138ba256bcc94e336d8373a5f30c814"
    ),
}
"""Their places under the wheel's `mediapipe/modules`, and their SHA-256."""

_ONE_WHEEL = ("--only-binary=:all:", "--platform=manylinux_2_28_x86_64", "--python-version=3.11")
"""The files are the same for every platform, and this wheel is known to exist."""
LONGEST_DOWNLOAD = 600
"""Seconds."""


@functools.cache
def face_files() -> tuple[Path, ...] | None:
    """The detector and the mesh; or None, with a notice. It is settled once a process."""
    from huggingface_hub import constants

    folder = Path(constants.HF_ASSETS_CACHE) / "focuspull" / "mediapipe"
    try:
        if not _whole(folder):
            if constants.HF_HUB_OFFLINE:
                raise OSError("HF_HUB_OFFLINE is set")
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(folder / "lock"):
                if not _whole(folder):
                    _download(folder)
    except (OSError, KeyError, subprocess.TimeoutExpired, zipfile.BadZipFile) as error:
        logging.getLogger("focuspull").warning(
            "lips and looks are not read, as the face networks of %s cannot be had (%s); "
            "go online once",
            WHEEL,
            error,
        )
        return None
    return tuple(folder / Path(name).name for name in FILES)


def _whole(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        kept = {name: (folder / Path(name).name).read_bytes() for name in FILES}
        return {name: hashlib.sha256(data).hexdigest() for name, data in kept.items()} == FILES
    return False


def _download(folder: Path) -> None:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        pip = sys.executable, "-P", "-m", "pip", "download", "--no-deps", "--retries=1"
        done = subprocess.run(
            [*pip, "--disable-pip-version-check", *_ONE_WHEEL, "--dest", scratch, WHEEL],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=LONGEST_DOWNLOAD,
        )
        if not (wheel := next(Path(scratch).glob("*.whl"), None)):
            said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise OSError(f"pip says: {said:.120}")
        with zipfile.ZipFile(wheel) as archive:
            for name, expected in FILES.items():
                data = archive.read(f"mediapipe/modules/{name}")
                if hashlib.sha256(data).hexdigest() != expected:
                    raise OSError(f"its {Path(name).name} is not Google's")
                (draft := Path(scratch) / "draft").write_bytes(data)
                os.replace(draft, folder / Path(name).name)
