"""Bokeh's server, with its scripts served from the installed package."""

import asyncio
import logging
import socket
from pathlib import Path

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop

from testbed.analysis.criteria import AS_STORED, Criteria
from testbed.views.dashboard import HOST
from testbed.views.dashboard.page import Page


def serve(path: Path, listener: socket.socket, criteria: Criteria = AS_STORED) -> None:
    """Serve the run at `path` until interrupted."""
    for library in ("bokeh", "tornado"):
        logging.getLogger(library).setLevel(logging.ERROR)
    settings.resources.set_value("server")
    asyncio.run(_serve(path, listener, criteria))


async def _serve(path: Path, listener: socket.socket, criteria: Criteria) -> None:
    def open_page(document: Document) -> None:
        Page(path, document, criteria)

    # The data go over the websocket alone, which no other site's page may open.
    origins = [f"{host}:{listener.getsockname()[1]}" for host in (HOST, "localhost")]
    application = Application(FunctionHandler(open_page))
    routes = BokehTornado({"/": application}, extra_websocket_origins=origins)
    http = HTTPServer(routes)
    listener.setblocking(False)
    http.add_sockets([listener])
    BaseServer(IOLoop.current(), routes, http).start()
    await asyncio.Event().wait()
