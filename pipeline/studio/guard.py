"""Lets through only the page that this launch opened.

The token is the first part of every path. A cookie would also go to every other server on this
computer, whatever its port.
"""

from __future__ import annotations

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..job.document import MAX_BYTES

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token = app, token
        self._hosts = {f"{name}:{port}" for name in ("127.0.0.1", "localhost")}
        if port == 80:
            self._hosts |= {"127.0.0.1", "localhost"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        if scope["type"] != "http":
            return
        if refusal := self._refusal(scope):
            await PlainTextResponse(*refusal)(scope, receive, send_with_headers)
        else:
            await self._app({**scope, "root_path": f"/{self._token}"}, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[str, int] | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if host not in self._hosts:
            return "Wrong host; use the address that `focuspull studio` printed.", 403
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "Wrong origin; the studio answers only its own page.", 403
        token = scope["path"].removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(token.encode(errors="replace"), self._token.encode()):
            return "Wrong token; use the whole address that `focuspull studio` printed.", 403
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MAX_BYTES:
            return "Too large; send at most 1 MiB, with its length.", 413
        return None
