"""Having the agents open their radios. Nothing here waits for them."""

import time
from collections.abc import Collection

from controller.agents.dispatcher import Dispatcher, Request
from controller.agents.states import GONE, Change, NodeTable, OpenedRadio, State
from controller.settings import NetworkSettings
from nodes.messages import Dismiss, Failure, Open, Opened

_FIRST_RETRY_S = 2.0
_LONGEST_RETRY_S = 16.0


class RadioOpener:
    """A radio that fails is tried again, after a pause that doubles each time."""

    def __init__(self, settings: NetworkSettings, nodes: NodeTable, dispatcher: Dispatcher) -> None:
        self.settings, self._nodes, self._dispatcher = settings, nodes, dispatcher
        self._timeout_s = settings.timing.open_timeout_s
        self._requests: dict[str, Request] = {}
        self._pauses_s: dict[str, float] = {}
        self._retry_at: dict[str, float] = {}

    def ask(self) -> None:
        """Tell each agent that is connected, and is not in its pause, to open its radio."""
        with self._dispatcher.lock:
            now, connected = time.monotonic(), self._nodes.named(State.CONNECTED)
            if due := [name for name in connected if now >= self._retry_at.get(name, 0)]:
                for name in due:
                    self._nodes.apply(name, Change.TOLD_TO_OPEN)
                commands = self._commands(due)
                self._requests |= dict.fromkeys(
                    due, self._dispatcher.request(commands, self._timeout_s)
                )

    def take_replies(self) -> bool:
        """Take in the answers so far. Return whether any are still to come."""
        with self._dispatcher.lock:
            for name in [n for n, request in self._requests.items() if n not in request.waiting]:
                reply, node = self._requests.pop(name).replies[name], self._nodes[name]
                if isinstance(reply, Opened):
                    opening = OpenedRadio(node.epoch, node.software, reply.radio)
                    self._nodes.apply(name, Change.OPENED, opening=opening)
                elif reply is GONE:  # it may have hung as it opened
                    self._pause(name)
                elif isinstance(reply, Failure):
                    self.fail(name, reply)
        return bool(self._requests)

    def fail(self, name: str, failure: Failure) -> None:
        """Have a radio closed, and try it again later."""
        if self._nodes.apply(name, Change.FAILED, failure=failure):
            self._dispatcher.tell({name: Dismiss()})
        self._pause(name)

    def succeed(self, name: str) -> bool:
        """Make a node ready, now that its clock is set. Return False if it has left meanwhile."""
        self._pauses_s.pop(name, None)
        return self._nodes.apply(name, Change.CLOCK_SET, failure=GONE)  # for its next absence

    def _commands(self, names: Collection[str]) -> dict[str, Open]:
        settings = self.settings
        codes = {node.name: index for index, node in enumerate(settings.transmitters)}
        common = settings.timing.cycles_ahead + 3, dict(settings.protocols)
        return {
            n.name: Open(
                n.role,
                n.radio,
                settings.frame,
                codes.get(n.name, 0),
                len(codes),
                n.tolerance,
                *common,
            )
            for n in settings.nodes
            if n.name in names
        }

    def _pause(self, name: str) -> None:
        pause_s = self._pauses_s.get(name, _FIRST_RETRY_S)
        self._retry_at[name] = time.monotonic() + pause_s
        self._pauses_s[name] = min(2 * pause_s, _LONGEST_RETRY_S)
