"""A server on this machine that stands in for Hugging Face, with one file."""

import hashlib
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from huggingface_hub import constants

COMMIT = "c0ffee" + "0" * 34


class LocalHub(ThreadingHTTPServer):
    def __init__(self, content):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.content, self.tag = content, hashlib.sha256(content).hexdigest()
        self.fetched = []  # each GET's path, and the byte at which it started
        self.breaks_after = len(content)  # bytes of each answer
        self.resumes = True
        self.half_sent, self.go_on = threading.Event(), threading.Event()
        self.go_on.set()


class _Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self._answer(0)

    def do_GET(self):
        hub = self.server
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if hub.resumes else 0
        hub.fetched.append((self.path, start))
        self._answer(start)
        body = hub.content[start : start + hub.breaks_after]
        with suppress(ConnectionError):
            self.wfile.write(body[: len(body) // 2])
            hub.half_sent.set()
            hub.go_on.wait()
            self.wfile.write(body[len(body) // 2 :])

    def _answer(self, start):
        self.send_response(404 if "absent" in self.path else 206 if start else 200)
        self.send_header("Content-Length", len(self.server.content) - start)
        self.send_header("X-Repo-Commit", COMMIT)
        self.send_header("ETag", f'"{self.server.tag}"')
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def serving(content, cache, monkeypatch):
    """The hub's client asks this server, and keeps its files in `cache`."""
    with LocalHub(content) as hub:
        template = hub.url + "/{repo_id}/resolve/{revision}/{filename}"
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(cache))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", True)
        threading.Thread(target=hub.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield hub
        finally:
            hub.go_on.set()
            hub.shutdown()
