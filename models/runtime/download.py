"""The process that `hub.fetch` starts and watches: `download.py MODEL REVISION CACHE SECONDS`.

Each line that it prints is a JSON list of an event and a value. It is run by its path, so it
imports nothing of focuspull.
"""

from __future__ import annotations

import json
import signal
import sys
from typing import Any

TRANSIENT_STATUSES = (408, 425, 429, 500, *range(502, 600))
"""A content network has numbers of its own for a server that is down, such as 522."""
CHUNK_BYTES = 4096
"""The client's own 10 MB would make a slow connection look like a stalled one."""


class _Busy(Exception):
    """Ends the try at once. The client would sleep for as long as the hub asks."""


class _Unanswered(Exception):
    """Ends the try at once. With no connection, the client would keep asking for 23 seconds."""


def _report(event: str, value: object = None) -> None:
    print(json.dumps([event, value]), flush=True)


def _causes(error: BaseException | None) -> list[BaseException]:
    return [error, *_causes(error.__cause__)] if error else []


def main(model: str, revision: str, cache: str, seconds: float) -> None:
    import huggingface_hub as client
    from huggingface_hub import constants

    asked = answered = False

    def on_request(request: Any) -> None:
        nonlocal asked
        if asked and not answered:
            raise _Unanswered
        asked = True
        request.extensions["timeout"] = dict.fromkeys(("connect", "read", "write", "pool"), seconds)

    def on_response(response: Any) -> None:
        nonlocal answered
        answered = True
        if response.status_code in TRANSIENT_STATUSES:
            wait = response.headers.get("Retry-After", "")
            _report("busy", [response.status_code, int(wait) if wait.isdecimal() else 0])
            raise _Busy
        _report("answered")

    constants.DOWNLOAD_CHUNK_SIZE = CHUNK_BYTES
    try:
        session = client.get_session()
        hooks = session.event_hooks
        hooks["request"].append(on_request)
        hooks["response"].append(on_response)
        # The client makes a new session after a failed connection, which needs the hooks too.
        client.set_client_factory(lambda: type(session)(event_hooks=hooks, follow_redirects=True))
        sizes = {
            file.path: getattr(file, "size", 0)
            for file in client.list_repo_tree(model, revision=revision)
            if file.path.endswith((".json", ".safetensors"))
        }
        _report("size", sum(sizes.values()))
        # Weights come last, so a snapshot that has them has its settings too.
        for name in sorted(sizes, key=lambda name: name.endswith(".safetensors")):
            client.hf_hub_download(model, name, revision=revision, cache_dir=cache)
        _report("done")
    except _Busy:
        pass
    except _Unanswered:
        _report("unreachable", "no answer")
    except Exception as error:  # the client passes on whatever its transport raises
        responses = [getattr(cause, "response", None) for cause in _causes(error)]
        if statuses := [response.status_code for response in responses if response is not None]:
            _report("refused", statuses[0])
        elif isinstance(error, OSError) and error.strerror:
            _report("unwritable", error.strerror)
        else:
            _report("broken" if answered else "unreachable", type(error).__name__)


if __name__ == "__main__":
    # Unwinding lets the client remove its half-written file.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    main(sys.argv[1], sys.argv[2], sys.argv[3], float(sys.argv[4]))
