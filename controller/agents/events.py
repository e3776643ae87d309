"""The run's log: what happened to which node, for the user now and for the record later."""

import logging
import time
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass

from controller.results import LogEntry
from nodes.messages import Failure

log = logging.getLogger(__name__)

_MOST_KEPT = 100_000  # between two drains; reached only if nobody records
_MOST_SHOWN = 100


@dataclass(frozen=True)
class Event(LogEntry):
    failure: Failure | None = None
    """If a node reported one."""


class EventLog:
    """Any thread may write to it."""

    def __init__(self) -> None:
        self._events: deque[Event] = deque(maxlen=_MOST_KEPT)
        self.muted: Collection[str] = ()
        """The kinds that are dropped."""

    def note(
        self,
        node: str,
        kind: str,
        text: str,
        level: int = logging.WARNING,
        failure: Failure | None = None,
    ) -> None:
        if kind in self.muted:
            return
        self._events.append(Event(time.time(), node, kind, text, failure))
        log.log(level, "%s", f"{node}: {text}" if node else text)

    def pending(self) -> tuple[LogEntry, ...]:
        """Return the latest events that have not been drained."""
        latest = list(self._events)[-_MOST_SHOWN:]
        return tuple(LogEntry(each.time, each.node, each.kind, each.text) for each in latest)

    def drain(self) -> list[Event]:
        """Return the events since the last call."""
        return [self._events.popleft() for _ in range(len(self._events))]
