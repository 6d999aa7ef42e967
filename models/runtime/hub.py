"""The one door to the Hugging Face hub.

A download runs in a process of its own, because the hub's client cannot be interrupted, has calls
without a timeout, and keeps its settings in globals that belong to whoever imported us.
"""

from __future__ import annotations

import contextlib
import json
import logging
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from http import HTTPStatus
from pathlib import Path
from typing import Any

from ..errors import InputError

STALL_SECONDS = 45.0
"""A download ends when no answer and no byte has come for this long."""
RETRY_SECONDS = (1.0, 3.0, 8.0)
"""The waits between tries."""
LONGEST_RETRY_SECONDS = 12.0
"""The most of a `Retry-After` that is waited out."""
UNANNOUNCED_SECONDS = 2.0
"""A download that is over this soon shows no progress."""
_POLL_SECONDS = 0.1

_WEIGHTS, _SHARDS = "model.safetensors", "model.safetensors.index.json"

log = logging.getLogger("focuspull")
progress_log = logging.getLogger("focuspull.progress")
"""Raising its level above WARNING hides a download's progress."""
_quieted = threading.RLock()


class HubError(InputError):
    """A model could not be downloaded. Asking again later may work."""


class NotServed(HubError):
    """There is no hub within reach, or it will not give this model."""


def fetch(model_id: str, needs: Sequence[str] = ("config.json",), otherwise: str = "") -> Path:
    """The folder with a model's safetensors weights and JSON settings. A folder is its own.

    A cached copy that has the weights and the files in `needs` is used without asking the hub.
    `otherwise` is the cure that needs no download, such as "set depth.source".
    """
    if os.path.isabs(model_id):
        return Path(model_id)
    try:
        if not (folder := cached(model_id, needs)):
            _download(model_id)
        if not (folder := folder or cached(model_id, needs)):
            lacks = " or ".join(["safetensors weights", *needs])
            raise NotServed(f"it lacks {lacks}; use a model made for transformers")
    except HubError as error:
        cure = f", or {otherwise}" if otherwise else ""
        raise type(error)(f"cannot download {model_id} from the hub: {error}{cure}") from None
    return folder


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Keep transformers' bars and tables out of our own progress and one-line errors.

    Threads take turns in it, since the settings are the whole process's.
    """
    from transformers.utils import logging as reports

    with _quieted:
        verbosity, bars = reports.get_verbosity(), reports.is_progress_bar_enabled()
        reports.set_verbosity(logging.CRITICAL)
        reports.disable_progress_bar()
        try:
            yield
        finally:
            reports.set_verbosity(verbosity)
            if bars:
                reports.enable_progress_bar()


def _cache() -> Path:
    from huggingface_hub import constants

    return Path(constants.HF_HUB_CACHE)


def _home(model_id: str) -> Path:
    return _cache() / f"models--{model_id.replace('/', '--')}"


def cached(model_id: str, needs: Sequence[str] = ()) -> Path | None:
    """The model's folder, if its weights and the files in `needs` have been downloaded."""
    home = _home(model_id)
    try:
        folder = home / "snapshots" / (home / "refs" / "main").read_text().strip()
        weights = [_WEIGHTS]
        if not (folder / _WEIGHTS).is_file():
            weights = json.loads((folder / _SHARDS).read_bytes())["weight_map"].values()
    except (OSError, ValueError, KeyError):
        return None
    return folder if all((folder / name).is_file() for name in {*weights, *needs}) else None


def _download(model_id: str) -> None:
    from huggingface_hub import constants

    if constants.HF_HUB_OFFLINE:
        raise NotServed("HF_HUB_OFFLINE is set; unset it once")
    for tries, wait in enumerate((*RETRY_SECONDS, None), 1):
        word, value = _try(model_id)
        if word == "done":
            return
        if word == "refused":
            raise NotServed(f"it answered {_status(value)}; check the name and your access to it")
        if word == "unreachable" and tries == 1:
            raise NotServed(f"there is no connection ({value}); go online once")
        if word == "unwritable":
            raise HubError(f"{_cache()} cannot be written ({value}); set HF_HOME to another folder")
        status, asked = value if word == "busy" else (None, 0)
        cause = f"answered {_status(status)}" if status else f"broke off ({value})"
        if wait is None:
            raise HubError(f"it {cause} on the last of {tries} tries; try again later")
        if tries == 1:
            log.warning("the hub %s for %s; trying again", cause, model_id)
        time.sleep(max(wait, min(asked, LONGEST_RETRY_SECONDS)))


def _status(code: int) -> str:
    with contextlib.suppress(ValueError):
        return f"{code} {HTTPStatus(code).phrase}"
    return str(code)


def _try(model_id: str) -> tuple[str, Any]:
    """One run of download.py, and its last word."""
    blobs = _home(model_id) / "blobs"
    # Bytes are counted on disk, so waiting for another process's download counts as moving.
    before = have = _bytes_in(blobs)
    moved = time.monotonic()
    with contextlib.closing(_Progress(model_id)) as progress:
        with contextlib.closing(_reports(model_id)) as reports:
            for word, value in reports:
                if word not in ("", "answered", "size"):
                    return word, value
                if word == "size":
                    progress.total = value
                had, have = have, _bytes_in(blobs)
                if have > had:
                    progress.show(have - before)
                if word or have > had:
                    moved = time.monotonic()
                elif time.monotonic() - moved > STALL_SECONDS:
                    break
        raise HubError(f"nothing came for {STALL_SECONDS:g} s; check the connection and try again")


def _reports(model_id: str) -> Generator[tuple[str, Any], None, None]:
    """What download.py says, with an empty word whenever it is silent for a moment."""
    script = Path(__file__).with_name("download.py")
    process = subprocess.Popen(
        [sys.executable, "-P", script, model_id, _cache(), str(2 * STALL_SECONDS)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        # Xet writes a file in large pieces, which hides whether anything is arriving.
        env=os.environ | {"HF_HUB_DISABLE_XET": "1", "HF_HUB_DISABLE_PROGRESS_BARS": "1"},
    )
    said: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()

    def listen() -> None:
        assert process.stdout is not None
        with process.stdout as lines:
            for line in lines:
                with contextlib.suppress(ValueError, TypeError):
                    word, value = json.loads(line)
                    said.put((word, value))
        said.put(("broken", f"the downloader ended with status {process.wait()}"))

    threading.Thread(target=listen, name="download", daemon=True).start()
    try:
        while True:
            try:
                yield said.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                yield "", None
    finally:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(timeout=2)
        process.kill()


def _bytes_in(folder: Path) -> int:
    total = 0
    for file in folder.glob("*"):
        with contextlib.suppress(OSError):  # it has just been given its final name
            total += file.stat().st_size
    return total


class _Progress:
    """A notice and a bar, once bytes have been arriving for a while: a failure stays one line."""

    def __init__(self, model_id: str) -> None:
        self.model_id, self.total = model_id, 0
        self._began: float | None = None
        self._bar: Any = None

    def show(self, done: int) -> None:
        from tqdm import tqdm

        self._began = self._began or time.monotonic()
        early = time.monotonic() - self._began < UNANNOUNCED_SECONDS
        if early or not progress_log.isEnabledFor(logging.WARNING):
            return
        if self._bar is None:
            progress_log.warning("downloading %s (%.0f MB), once", self.model_id, self.total / 1e6)
            self._bar = tqdm(
                total=self.total,
                initial=done,
                unit="B",
                unit_scale=True,
                leave=False,
                mininterval=0.2 if sys.stderr.isatty() else 5.0,
            )
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
