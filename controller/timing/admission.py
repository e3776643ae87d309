"""Taking nodes into the network: their radios are opened, and then set to its time."""

import logging
from collections.abc import Collection

from controller.agents.dispatcher import Dispatcher
from controller.agents.events import EventLog
from controller.agents.radios import RadioOpener
from controller.agents.states import NodeTable, State
from controller.settings import NetworkSettings
from controller.timing.clocks import ClockSetter
from controller.timing.scheduler import Scheduler
from controller.timing.timeline import Timeline
from nodes.messages import Reframe

_REALIGN_S = 20  # in which clocks 20 ppm apart move by 0.4 ms


class Admission:
    def __init__(
        self,
        settings: NetworkSettings,
        nodes: NodeTable,
        dispatcher: Dispatcher,
        scheduler: Scheduler,
        timeline: Timeline,
        events: EventLog,
    ) -> None:
        self._settings, self._nodes, self._events = settings, nodes, events
        self._scheduler, self._timeline, self._dispatcher = scheduler, timeline, dispatcher
        self._opener = RadioOpener(settings, nodes, dispatcher)
        self._aligned_at = 0

    def has_work(self, unheard: Collection[str]) -> bool:
        """Return whether `admit` or `realign` has any. New agents are told to open their radios."""
        self._opener.take_replies()
        self._opener.ask()
        return bool(self._nodes.named(State.OPEN) or self._adrift(unheard))

    def admit(self, *, wait: bool = False) -> bool:
        """Take in the nodes whose radios have opened, and return whether there were any.

        Agents that have joined are told to open theirs. Only with `wait` are they waited for.
        """
        self._opener.take_replies()
        self._opener.ask()
        if wait:
            self._scheduler.poller.wait_while(self._opener.take_replies)
        if not (opened := self._nodes.named(State.OPEN)):
            return False
        real_time = any((o := self._nodes[name].opening) and o.info.real_time for name in opened)
        settings, clocks = self._settings, self._clock_setter(real_time)
        clocks.set_all(
            opened, self._nodes.named(State.READY), settings.on_pps, settings.free_running
        )
        for name, failure in clocks.failures.items():
            self._opener.fail(name, failure)
        with self._dispatcher.lock:  # so that no grant for the old time goes to a new node
            joined = [n for n in opened if n not in clocks.failures and self._opener.succeed(n)]
            if joined:
                self._timeline.restart(clocks.now, real_time)
        for name in joined:
            level = logging.INFO if self._nodes[name].epoch > 1 else logging.DEBUG
            self._events.note(name, "joined", "joined the network", level)
        return bool(joined)

    def reframe(self, settings: NetworkSettings) -> None:
        """Give the frame of `settings` to all nodes, and to those that join later."""
        with self._dispatcher.lock:  # so that every grant is for the format that its node has
            self._settings = self._opener.settings = settings
            self._dispatcher.tell(dict.fromkeys(self._nodes.snapshot(), Reframe(settings.frame)))
            self._timeline.reframe(settings.frame)

    def realign(self, unheard: Collection[str]) -> None:
        """Keep free-running nodes that hear nobody from drifting beyond their search."""
        if adrift := self._adrift(unheard):
            self._aligned_at = self._timeline.next_tick
            others = [name for name in self._nodes.named(State.READY) if name not in adrift]
            self._clock_setter(self._timeline.real_time).set_by_reading(adrift, others)

    def _adrift(self, unheard: Collection[str]) -> list[str]:
        due_at = self._aligned_at + _REALIGN_S * self._settings.sample_rate
        if not unheard or self._timeline.next_tick <= due_at:
            return []
        free = self._settings.free_running
        return [name for name in self._nodes.named(State.READY) if name in unheard and name in free]

    def _clock_setter(self, real_time: bool) -> ClockSetter:
        rate, tick = self._settings.sample_rate, self._timeline.next_tick
        return ClockSetter(self._scheduler.ask, rate, tick, real_time)
