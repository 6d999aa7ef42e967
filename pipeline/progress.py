"""A job's progress on standard error: its frames, and what it is doing while none comes."""

from __future__ import annotations

import sys
import threading
import time
from typing import Any

from .console import printable

SILENT_SECONDS = 2.0
"""A longer wait for a frame is explained."""
TERMINAL_SECONDS, LOG_SECONDS = 0.2, 5.0
"""Between updates: on a terminal, and anywhere else."""


class ProgressBar:
    """Use it in a `with` block.

    A terminal's line of waiting is wiped. Anywhere else it would stay, so there it is not shown
    until the analysis has begun, and a refusal is still one line.
    """

    def __init__(self, label: str, quiet: bool) -> None:
        self._label, self._quiet, self._terminal = printable(label), quiet, sys.stderr.isatty()
        self._interval = TERMINAL_SECONDS if self._terminal else LOG_SECONDS
        self._began = self._moved = time.monotonic()
        self._doing: tuple[str, float] | None = None
        self._frames: Any = None
        self._waiting: Any = None
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._ticker = threading.Thread(target=self._tick, name="progress", daemon=True)

    def __enter__(self) -> ProgressBar:
        if not self._quiet:
            self._ticker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        with self._lock:
            for bar in (self._waiting, self._frames):
                if bar is not None:
                    bar.close()

    def update(self, done: int, total: int) -> None:
        with self._lock:
            if self._frames is None:
                if self._waiting is not None:
                    self._waiting.close()
                layout = (
                    "{l_bar}{bar}| {n}/{total} frames, {fps:.1f} fps, {remaining} left{postfix}"
                )
                self._frames = self._bar(layout, total=total, initial=done, smoothing=0.05)
            self._moved = time.monotonic()
            self._frames.set_postfix_str("", refresh=False)
            self._frames.update(done - self._frames.n)

    def tell(self, doing: str) -> None:
        self._doing = doing, time.monotonic()

    def _tick(self) -> None:
        while not self._ended.wait(self._interval):
            now, (doing, since) = time.monotonic(), self._doing or ("", 0.0)
            if now - self._moved < SILENT_SECONDS or not (self._terminal or doing):
                continue
            doing = doing if now - since < 2 * SILENT_SECONDS else ""
            with self._lock:
                if self._ended.is_set():
                    return
                if self._frames is not None:
                    self._frames.set_postfix_str(doing)
                    continue
                if self._waiting is None:
                    self._waiting = self._bar(
                        "{desc}: first frame on its way{postfix}", leave=False
                    )
                self._waiting.set_postfix_str(f"{now - self._began:.0f} s{doing and ': '}{doing}")

    def _bar(self, layout: str, **options: Any) -> Any:
        from tqdm import tqdm

        class Bar(tqdm):
            @property
            def format_dict(self) -> dict[str, object]:  # pyright: ignore[reportIncompatibleMethodOverride]
                values = super().format_dict
                rate = values["rate"] or (self.n - values["initial"]) / max(values["elapsed"], 1e-3)
                return {**values, "fps": rate}

        options |= {"disable": self._quiet, "mininterval": self._interval, "dynamic_ncols": True}
        return Bar(desc=self._label, bar_format=layout, **options)
