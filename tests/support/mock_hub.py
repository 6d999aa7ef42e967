"""A hub on loopback with one model, which can be made busy, slow or silent."""

import contextlib
import hashlib
import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

MODEL = "maker/model"
PIECE_BYTES = 1 << 18


class MockHub(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files = {
            "config.json": b"{}",
            "model.safetensors": bytes(range(256)) * 8192,
            "pytorch_model.bin": b"a pickle",
        }
        self.main = "c" * 40
        self.commits = [self.main]
        """Those that can be asked for by name. A mirror may have none."""
        self.requests = []
        self.statuses = []
        """Given, in turn, in place of the next answers."""
        self.stalls_at = None
        """Either "listing", or "weights" for half way through them."""
        self.piece_seconds = 0.0
        self.closing = threading.Event()
        self.address = f"http://127.0.0.1:{self.server_port}"

    def handle_error(self, request, client_address):
        """A client that hangs up is expected."""


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        hub, path = self.server, self.path.partition("?")[0]
        hub.requests.append(path)
        name = path.rpartition("/")[2]
        revision = re.search("/(?:tree|resolve)/([^/]*)|$", path)[1]
        self.commit = revision if revision in hub.commits else hub.main
        if hub.stalls_at == "listing":
            hub.closing.wait()
        elif MODEL not in path or revision not in ("main", *hub.commits):
            self.answer(b"", 404)
        elif hub.statuses:
            self.answer(b"", hub.statuses.pop(0))
        elif "/tree/" in path:
            files = hub.files.items()
            listing = [{"type": "file", "path": n, "size": len(b), "oid": "0"} for n, b in files]
            self.answer(json.dumps(listing).encode())
        else:
            self.answer(hub.files[name])

    do_HEAD = do_GET

    def answer(self, body, status=200):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("ETag", hashlib.sha1(body).hexdigest())
        self.send_header("X-Repo-Commit", self.commit)
        self.end_headers()
        for start in range(0, len(body) if self.command == "GET" else 0, PIECE_BYTES):
            if start:
                time.sleep(self.server.piece_seconds)
            if self.server.stalls_at == "weights" and start >= len(body) / 2:
                self.server.closing.wait()
            self.wfile.write(body[start : start + PIECE_BYTES])


@contextlib.contextmanager
def serving():
    with MockHub() as hub:
        threading.Thread(target=hub.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield hub
        finally:
            hub.closing.set()
            hub.shutdown()
