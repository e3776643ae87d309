"""What the controller knows of each node. There is no I/O here.

An agent that says hello is CONNECTED, in a new *epoch*. It is told to open its radio, and answers
in its own time. The radio's clock is then set, and the node is READY: it gets a grant for every
cycle. If the radio or its clock fails, the agent stays connected and is asked again later.
A failure may be taken in after its agent has left or returned, and is then kept as the reason.
"""

import threading
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

from nodes.messages import Failure
from nodes.radios.base import RadioInfo

State = Enum("State", "ABSENT CONNECTED OPENING OPEN READY")
Change = Enum("Change", "SAID_HELLO TOLD_TO_OPEN OPENED CLOCK_SET FAILED LEFT")

TRANSITIONS: dict[State, dict[Change, State]] = {
    State.ABSENT: {Change.SAID_HELLO: State.CONNECTED, Change.FAILED: State.ABSENT},
    State.CONNECTED: {
        Change.TOLD_TO_OPEN: State.OPENING,
        Change.FAILED: State.CONNECTED,
        Change.LEFT: State.ABSENT,
    },
    State.OPENING: {
        Change.OPENED: State.OPEN,
        Change.FAILED: State.CONNECTED,
        Change.LEFT: State.ABSENT,
    },
    State.OPEN: {
        Change.CLOCK_SET: State.READY,
        Change.FAILED: State.CONNECTED,
        Change.LEFT: State.ABSENT,
    },
    State.READY: {Change.LEFT: State.ABSENT},
}

GONE = Failure("gone", "it has left the network")


@dataclass(frozen=True)
class OpenedRadio:
    """A node's radio as it read back, and the agent that opened it."""

    epoch: int
    software: str
    info: RadioInfo


@dataclass(frozen=True)
class Node:
    state: State = State.ABSENT
    epoch: int = 0
    software: str = ""
    opening: OpenedRadio | None = None
    """The latest, even if the node has since left or failed."""
    failure: Failure = GONE
    """Why it is not ready, if it is not."""


class NodeTable:
    """The one owner of the nodes' states. Any thread may use it."""

    def __init__(self, names: Iterable[str]) -> None:
        self._nodes = dict.fromkeys(names, Node())
        self._lock = threading.Lock()
        self.changes = 0
        """How many have been made."""

    def __getitem__(self, name: str) -> Node:
        return self._nodes[name]

    def snapshot(self) -> dict[str, Node]:
        return dict(self._nodes)

    def named(self, state: State) -> list[str]:
        """Return the names of the nodes in a state, in the config's order."""
        return [name for name, node in self._nodes.items() if node.state is state]

    def apply(self, name: str, change: Change, **fields: Any) -> bool:
        """Make a change and set fields of `Node`. Return False if the change no longer applies."""
        with self._lock:
            node = self._nodes[name]
            if state := TRANSITIONS[node.state].get(change):
                self._nodes[name] = replace(node, state=state, **fields)
                self.changes += 1
            return state is not None
