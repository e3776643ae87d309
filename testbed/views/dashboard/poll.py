"""The page's side of poll.js, by which the browser sets the pace and notices a lost server."""

import asyncio
from collections.abc import Callable
from importlib import resources
from typing import Any

from bokeh.core.properties import Bool, Int
from bokeh.document import Document
from bokeh.model import DataModel
from bokeh.models import CustomJS
from bokeh.models.widgets.markups import Div

_SCRIPT = resources.files(__package__).joinpath("poll.js").read_text(encoding="utf-8")


class Poll(DataModel):
    asked = Int(0, help="The number of the browser's latest request.")
    answered = Int(0, help="The number of the latest request whose changes have all been sent.")
    width = Int(0, help="Of the browser's window, in CSS pixels. It is 0 until the first request.")
    over = Bool(False, help="Whether the state that is shown stays true without a server.")
    last_sent = Bool(False, help="Whether the server has sent its last update.")
    last_seen = Bool(False, help="The browser's echo of `last_sent`.")


def answer_polls(
    document: Document, poll: Poll, state: Div, lost: Div, refresh: Callable[[], None]
) -> None:
    """Call `refresh` at each request. Without a server, the browser shows `lost`."""

    def answer(attr: str, old: int, new: int) -> None:
        try:
            refresh()
        finally:
            poll.update(answered=new)

    poll.on_change("asked", answer)
    poll.js_link("last_sent", poll, "last_seen")
    document.add_root(poll)
    state.syncable = lost.syncable = lost.visible = False
    script = CustomJS(args={"poll": poll, "state": state, "lost": lost}, code=_SCRIPT)
    for event in ("document_ready", "connection_lost"):
        document.js_on_event(event, script)
    document.config.update(reconnect_session=False, notify_connection_status=False)


async def send_last_update(session: Any) -> None:
    """Return once the browser has it or has gone. Closing sooner could drop the update."""
    poll = session.document.select_one({"type": Poll})
    await session.with_document_locked(poll.update, asked=poll.asked + 1)
    await session.with_document_locked(poll.update, last_sent=True)
    while session.connection_count and not poll.last_seen:
        await asyncio.sleep(0.05)
