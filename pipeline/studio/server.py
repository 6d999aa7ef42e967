"""`studio`: serve the page for one clip, on this computer only."""

from __future__ import annotations

import contextlib
import os
import secrets
import socket
import threading
import webbrowser
from collections.abc import Iterator
from pathlib import Path

import uvicorn

from ...models.errors import InputError
from ..job.loading import Layer
from .api import make_app
from .guard import Guard
from .session import Session

LOOPBACK = "127.0.0.1"


def serve(layer: Layer, job_path: Path | None, port: int, open_browser: bool) -> None:
    """Print the page's address, and serve it until interrupted."""
    with running(layer, job_path, port) as (address, thread):
        print(address, flush=True)
        if open_browser:
            threading.Thread(target=_open_browser, args=(address,), daemon=True).start()
        while thread.is_alive():
            thread.join(0.5)


@contextlib.contextmanager
def running(
    layer: Layer, job_path: Path | None, port: int = 0
) -> Iterator[tuple[str, threading.Thread]]:
    """The address of a studio, and the thread that serves it until the block is left."""
    with _listen(port) as listener, contextlib.closing(Session(layer, job_path)) as session:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        config = uvicorn.Config(
            Guard(make_app(session), port, token),
            log_config=None,
            log_level="error" if os.environ.get("FOCUSPULL_DEBUG") else "critical",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
        thread.start()
        try:
            yield f"http://{LOOPBACK}:{port}/{token}/", thread
        finally:
            server.should_exit = True
            thread.join(5)


def _listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno).lower() if error.errno else error
        raise InputError(
            f"cannot listen on port {port}: {cause}; choose another, or leave out --port"
        ) from None
    # Headers and body are written apart, and the body must not wait 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _open_browser(address: str) -> None:
    with contextlib.suppress(webbrowser.Error):
        browser = webbrowser.get()
        # The plain kind runs in the terminal, as lynx does, and could not show the page.
        if type(browser) not in (webbrowser.GenericBrowser, webbrowser.Elinks) or (
            "BROWSER" in os.environ
        ):
            browser.open(address)
