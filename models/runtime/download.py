"""The process that `hub.fetch` starts and watches: `download.py MODEL CACHE SECONDS`.

Each line that it prints is a JSON list of a word and a value. It is run by its path, so it imports
nothing of focuspull.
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


def _tell(word: str, value: object = None) -> None:
    print(json.dumps([word, value]), flush=True)


def _causes(error: BaseException | None) -> list[BaseException]:
    return [error, *_causes(error.__cause__)] if error else []


def main(model: str, cache: str, seconds: float) -> None:
    import huggingface_hub as client
    from huggingface_hub import constants

    answered = False

    def limit(request: Any) -> None:
        request.extensions["timeout"] = dict.fromkeys(("connect", "read", "write", "pool"), seconds)

    def hear(response: Any) -> None:
        nonlocal answered
        answered = True
        if response.status_code in TRANSIENT_STATUSES:
            wait = response.headers.get("Retry-After", "")
            _tell("busy", [response.status_code, int(wait) if wait.isdecimal() else 0])
            raise _Busy
        _tell("answered")

    constants.DOWNLOAD_CHUNK_SIZE = CHUNK_BYTES
    try:
        hooks = client.get_session().event_hooks
        hooks["request"].append(limit)
        hooks["response"].append(hear)
        sizes = {
            file.path: getattr(file, "size", 0)
            for file in client.list_repo_tree(model)
            if file.path.endswith((".json", ".safetensors"))
        }
        _tell("size", sum(sizes.values()))
        # Weights come last, so a snapshot that has them has its settings too.
        for name in sorted(sizes, key=lambda name: name.endswith(".safetensors")):
            client.hf_hub_download(model, name, cache_dir=cache)
        _tell("done")
    except _Busy:
        pass
    except Exception as error:  # the client passes on whatever its transport raises
        responses = [getattr(cause, "response", None) for cause in _causes(error)]
        if statuses := [response.status_code for response in responses if response is not None]:
            _tell("refused", statuses[0])
        elif isinstance(error, OSError) and error.strerror:
            _tell("unwritable", error.strerror)
        else:
            _tell("broken" if answered else "unreachable", type(error).__name__)


if __name__ == "__main__":
    # Unwinding lets the client remove its half-written file.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]))
