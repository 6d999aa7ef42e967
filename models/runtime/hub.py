"""Models from the Hugging Face hub, and the copies of them on this machine.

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

REVISIONS = {
    "depth-anything/Depth-Anything-V2-Small-hf": "5426e4f0f36572d16453bbda7a8389317b1bef99",
    "facebook/dinov2-small": "ed25f3a31f01632728cabb09d1542f84ab7b0056",
    "facebook/sam2.1-hiera-tiny": "de431c4043854a71d8101e17995dfe596bf101a5",
    "facebook/detr-resnet-50": "1d5f47bd3bdd2c4bbfa585418ffe6da5028b4c0b",
}
"""The default models' commits. A stored result whose key names no revision was made with these,
so changing one must retire that model's results."""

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
_substitutes: dict[Path, Path] = {}
"""For each model's folder, the snapshot that this process uses in place of the pinned one."""


class HubError(InputError):
    """A model could not be downloaded. Asking again later may work."""


class NotServed(HubError):
    """There is no hub within reach, or it will not give this model."""


class _Refused(NotServed):
    """The hub answers, but not with this model at this revision."""


def fetch(model_id: str, needs: Sequence[str] = ("config.json",), otherwise: str = "") -> Path:
    """The folder with a model's safetensors weights and JSON settings. A folder is its own.

    A copy at the pinned revision that has the files in `needs` is used without asking the hub.
    `otherwise` is the cure that needs no download, such as "set depth.source".
    """
    if os.path.isabs(model_id):
        return Path(model_id)
    try:
        if model_id in REVISIONS:
            return _fetch_pinned(model_id, needs)
        return _fetch_revision(model_id, needs, "main")
    except HubError as error:
        cure = f", or {otherwise}" if otherwise else ""
        raise type(error)(f"cannot download {model_id} from the hub: {error}{cure}") from None


def _fetch_pinned(model_id: str, needs: Sequence[str]) -> Path:
    """The pinned revision. Failing that, an earlier download, or a mirror's main branch."""
    home, pinned = _home(model_id), REVISIONS[model_id]
    if home in _substitutes:
        return _substitutes[home]
    try:
        return _fetch_revision(model_id, needs, pinned)
    except HubError as error:
        if not isinstance(error, _Refused) and not cached(model_id, needs):
            raise
    folder = _fetch_revision(model_id, needs, "main")
    if folder.name != pinned:
        _substitutes[home] = folder
        notice = "%s runs at revision %.7s, as %.7s could not be downloaded; results may differ"
        log.warning(notice, model_id, folder.name, pinned)
    return folder


def _fetch_revision(model_id: str, needs: Sequence[str], revision: str) -> Path:
    if not cached(model_id, needs, revision):
        _download(model_id, revision)
    if folder := cached(model_id, needs, revision):
        return folder
    lacks = " or ".join(["safetensors weights", *needs])
    raise _Refused(f"it lacks {lacks}; use a model made for transformers")


def downloaded(model_id: str, needs: Sequence[str] = ()) -> Path | None:
    """The folder that `fetch` would give without a connection."""
    return (
        _substitutes.get(_home(model_id))
        or cached(model_id, needs, REVISIONS.get(model_id, "main"))
        or cached(model_id, needs)
    )


def other_revisions(*model_ids: str) -> list[str]:
    """`model@commit` for each of these that is here at another revision than its pinned one.

    It belongs in the key of whatever those models made. Fetch them first.
    """
    folders = {model: downloaded(model) for model in model_ids if model in REVISIONS}
    return [f"{m}@{at.name}" for m, at in folders.items() if at and at.name != REVISIONS[m]]


@contextlib.contextmanager
def offline() -> Iterator[None]:
    """Nothing in this process is downloaded meanwhile."""
    from huggingface_hub import constants

    before, constants.HF_HUB_OFFLINE = constants.HF_HUB_OFFLINE, True
    try:
        yield
    finally:
        constants.HF_HUB_OFFLINE = before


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


def cached(model_id: str, needs: Sequence[str] = (), revision: str = "main") -> Path | None:
    """The folder of a commit or of `main`, if its weights and the files in `needs` are here."""
    home = _home(model_id)
    try:
        commit = (home / "refs" / "main").read_text().strip() if revision == "main" else revision
        folder = home / "snapshots" / commit
        weights = [_WEIGHTS]
        if not (folder / _WEIGHTS).is_file():
            weights = json.loads((folder / _SHARDS).read_bytes())["weight_map"].values()
    except (OSError, ValueError, KeyError):
        return None
    return folder if all((folder / name).is_file() for name in {*weights, *needs}) else None


def _download(model_id: str, revision: str) -> None:
    from huggingface_hub import constants

    if constants.HF_HUB_OFFLINE:
        raise NotServed("HF_HUB_OFFLINE is set; unset it once")
    for tries, wait in enumerate((*RETRY_SECONDS, None), 1):
        event, value = _try(model_id, revision)
        if event == "done":
            return
        if event == "refused":
            raise _Refused(f"it answered {_status(value)}; check the name and your access to it")
        if event == "unreachable" and tries == 1:
            raise NotServed(f"there is no connection ({value}); go online once")
        if event == "unwritable":
            raise HubError(f"{_cache()} cannot be written ({value}); set HF_HOME to another folder")
        status, asked = value if event == "busy" else (None, 0)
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


def _try(model_id: str, revision: str) -> tuple[str, Any]:
    """One run of download.py, and its last event."""
    blobs = _home(model_id) / "blobs"
    # Bytes are counted on disk, so waiting for another process's download counts as moving.
    before = have = _bytes_in(blobs)
    moved = time.monotonic()
    with contextlib.closing(_Progress(model_id)) as progress:
        with contextlib.closing(_reports(model_id, revision)) as reports:
            for event, value in reports:
                if event not in ("", "answered", "size"):
                    return event, value
                if event == "size":
                    progress.total = value
                had, have = have, _bytes_in(blobs)
                if have > had:
                    progress.show(have - before)
                if event or have > had:
                    moved = time.monotonic()
                elif time.monotonic() - moved > STALL_SECONDS:
                    break
        raise HubError(f"nothing came for {STALL_SECONDS:g} s; check the connection and try again")


def _reports(model_id: str, revision: str) -> Generator[tuple[str, Any], None, None]:
    """What download.py says, with an empty event whenever it is silent for a moment."""
    script = Path(__file__).with_name("download.py")
    process = subprocess.Popen(
        [sys.executable, "-P", script, model_id, revision, _cache(), str(2 * STALL_SECONDS)],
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
                    event, value = json.loads(line)
                    said.put((event, value))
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
