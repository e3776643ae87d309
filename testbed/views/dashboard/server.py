"""The dashboard's HTTP server: the page, its script, its updates and its figures."""

import functools
import os
import secrets
import select
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from pathlib import Path
from urllib.parse import parse_qsl

import msgspec

from testbed.analysis.criteria import AS_STORED, Criteria
from testbed.views import markup
from testbed.views.dashboard import LAST_LOOK_S, TOKEN_VARIABLE
from testbed.views.dashboard.page import Page

_PERIOD_S = 1.0
_QUIET_S = 3.0  # without a request, after which no page is taken to be open
_MOST_PAGES = 4
_POLICY = "default-src 'self'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
_FILES = resources.files(__package__)
_HEAD = f'<!doctype html><meta charset="utf-8">{markup.VIEWPORT}<style>{markup.STYLE}</style>'


def serve(
    path: Path,
    listener: socket.socket,
    criteria: Criteria = AS_STORED,
    *,
    token: str = "",
    until: int | None = None,
) -> None:
    """Serve the run at `path` until interrupted. Every address begins with `token`.

    Once the descriptor `until` can be read, the open pages get a last update, and serving ends.
    """
    server = _Server(listener, token, functools.partial(Page, path, criteria))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        select.select([] if until is None else [until], [], [])
        server.closing.set()
        deadline = time.monotonic() + LAST_LOOK_S
        while server.is_in_use and time.monotonic() < deadline:
            time.sleep(0.05)
    finally:
        server.stop_drawing()


class _Server(ThreadingHTTPServer):
    def __init__(
        self, listener: socket.socket, token: str, new_page: Callable[[bool, str], Page]
    ) -> None:
        super().__init__(listener.getsockname(), _Request, bind_and_activate=False)
        self.socket.close()
        self.socket = listener
        self._page = functools.lru_cache(_MOST_PAGES)(new_page)
        self.root = f"/{token}/" if token else "/"
        self.hosts = listener.getsockname()[0], "localhost", "127.0.0.1"
        self.closing, self._busy, self._answered_at = threading.Event(), threading.Lock(), 0.0

    @property
    def is_in_use(self) -> bool:
        return self._busy.locked() or time.monotonic() < self._answered_at + _QUIET_S

    def stop_drawing(self) -> None:
        """Let the present drawing end, and start no other: Python aborts if it exits during one."""
        self._busy.acquire(timeout=LAST_LOOK_S)

    def answer(self, name: str, query: dict[str, str]) -> tuple[str, bytes] | None:
        """Return the type and the content. matplotlib draws for one request at a time."""
        self._answered_at = time.monotonic()
        if name == "":
            return "text/html", _HEAD.encode() + _FILES.joinpath("page.html").read_bytes()
        if name == "page.js":
            return "text/javascript", _FILES.joinpath(name).read_bytes()
        if name not in ("update", "figure"):
            return None
        if "wait" in query:
            self.closing.wait(_PERIOD_S)
        with self._busy:
            page = self._page("rounds" in query, query.get("destination", ""))
            key, last = query.get("key", ""), self.closing.is_set()
            found = page.update(last=last) if name == "update" else page.figure(key)
            self._answered_at = time.monotonic()
        return "application/json", msgspec.json.encode(found)


class _Request(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def handle(self) -> None:
        with suppress(ConnectionError):
            super().handle()

    def do_GET(self) -> None:
        """Another site's page that has its name resolve to this host sends that name as Host."""
        root, (path, _, query) = self.server.root, self.path.partition("?")
        has_token = secrets.compare_digest(f"{path}/"[: len(root)].encode(), root.encode())
        if not has_token or self.headers.get("Host", "").split(":")[0] not in self.server.hosts:
            self.send_error(404)
        elif f"{path}/" == root:
            self._send(301, {"Location": root})
        elif found := self.server.answer(path[len(root) :], dict(parse_qsl(query))):
            kind, content = found
            self._send(200, {"Content-Type": kind, "Content-Security-Policy": _POLICY}, content)
        else:
            self.send_error(404)

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        self._send(404, {})

    def log_message(self, format: str, *args: object) -> None:
        pass

    def _send(self, status: int, headers: dict[str, str], content: bytes = b"") -> None:
        self.send_response_only(status)
        headers = {**headers, "Content-Length": str(len(content)), "Cache-Control": "no-store"}
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)


if __name__ == "__main__":  # as `watching` starts it
    folder, listener = Path(sys.argv[1]), socket.socket(fileno=int(sys.argv[2]))
    serve(folder, listener, token=os.environ[TOKEN_VARIABLE], until=sys.stdin.fileno())
    os._exit(0)
