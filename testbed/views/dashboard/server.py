"""Bokeh's server, with its scripts served from the installed package."""

import asyncio
import logging
import secrets
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.routing import Matcher, Rule, RuleRouter

from testbed.analysis.criteria import AS_STORED, Criteria
from testbed.views.dashboard.page import Page
from testbed.views.dashboard.poll import send_last_update


def serve(
    path: Path,
    listener: socket.socket,
    criteria: Criteria = AS_STORED,
    *,
    token: str = "",
    on_open: Callable[[], None] = lambda: None,
    until: int | None = None,
) -> None:
    """Serve the run at `path` until interrupted. Every address begins with `token`.

    Once the descriptor `until` can be read, the open pages get a last update, and serving ends.
    """

    def open_page(document: Document) -> None:
        on_open()
        Page(path, document, criteria)

    for library in ("bokeh", "tornado"):
        logging.getLogger(library).setLevel(logging.ERROR)
    settings.resources.set_value("server")
    asyncio.run(_serve(Application(FunctionHandler(open_page)), listener, token, until))


async def _serve(
    application: Application, listener: socket.socket, token: str, until: int | None
) -> None:
    # The data go over the websocket alone, which no other site's page may open.
    host, port = listener.getsockname()
    origins = [f"{name}:{port}" for name in (host, "localhost")]
    routes = BokehTornado({"/": application}, prefix=token, extra_websocket_origins=origins)
    gate = RuleRouter([Rule(_HasToken(token), routes)])  # any other request gets an empty 404
    http = HTTPServer(gate, max_body_size=0)
    listener.setblocking(False)
    http.add_sockets([listener])
    BaseServer(IOLoop.current(), routes, http).start()
    ended = asyncio.Event()
    if until is not None:
        asyncio.get_running_loop().add_reader(until, ended.set)
    await ended.wait()
    await asyncio.gather(*map(send_last_update, routes.get_sessions("/")))
    logging.disable()  # answers that are still under way would be logged as cancelled


class _HasToken(Matcher):
    def __init__(self, token: str) -> None:
        self._start = f"/{token}".encode()

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        start = request.path.encode()[: len(self._start)]
        return {} if secrets.compare_digest(start, self._start) else None
