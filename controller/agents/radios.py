"""The nodes that are ready to take part: present, with an open radio, on the network's time."""

import logging
import time
from collections.abc import Collection
from dataclasses import dataclass

from controller.agents.dispatcher import GONE, Dispatcher
from controller.agents.events import EventLog
from controller.agents.router import Member
from controller.settings import NetworkSettings
from controller.timing.clocks import Synchronised, align, synchronise
from controller.timing.timeline import Timeline
from nodes.messages import Dismiss, Failure, Open, Opened
from nodes.radios.base import RadioInfo

_RETRY_SECONDS = 10.0
_ADRIFT_S = 20  # in which clocks 20 ppm apart move by 0.4 ms


@dataclass(frozen=True)
class OpenRadio:
    member: Member
    info: RadioInfo


class Roster:
    def __init__(
        self, settings: NetworkSettings, fleet: Dispatcher, timeline: Timeline, journal: EventLog
    ) -> None:
        self._settings, self._fleet, self._timeline = settings, fleet, timeline
        self._journal = journal
        self._ready: dict[str, OpenRadio] = {}
        self._retry_at: dict[str, float] = {}
        self._aligned_at = 0
        self.opened: dict[str, OpenRadio] = {}
        """Each node's latest radio, even if the node has since left or failed."""
        self.failures: dict[str, Failure] = {}
        """Why a node could not be made ready, the last time that it was tried."""
        fleet.on_tick = self._observe

    @property
    def ready(self) -> dict[str, OpenRadio]:
        with self._fleet.lock:
            members = self._fleet.members
            return {n: r for n, r in self._ready.items() if members.get(n) is r.member}

    def why_absent(self, name: str) -> str:
        return self.failures.get(name, GONE).text

    def admit(self) -> bool:
        """Open and synchronise the radios of agents that have joined. Return whether any were."""
        ready, members = self.ready, self._fleet.members
        newcomers = {
            node.name: members[node.name]
            for node in self._settings.nodes
            if node.name in members
            and node.name not in ready
            and time.monotonic() >= self._retry_at.get(node.name, 0)
        }
        opened = self._open(newcomers) if newcomers else {}
        if not opened:
            return False
        real_time = any(radio.info.real_time for radio in opened.values())
        outcome = self._set_clocks(list(opened), real_time)
        for name, reason in outcome.failed.items():
            self._fail(name, Failure("clock", reason))
            del opened[name]
        if opened:
            with self._fleet.lock:
                self._timeline.restart(outcome.now, real_time)
                self._ready |= opened
        for name, radio in opened.items():
            self.failures.pop(name, None)
            level = logging.INFO if radio.member.epoch > 1 else logging.DEBUG
            self._journal.note(name, "joined", "joined the network", level)
        return bool(opened)

    def realign(self, names: Collection[str]) -> None:
        """Keep free-running nodes that hear nobody from drifting beyond their search."""
        settings, tick = self._settings, self._timeline.next_tick
        if settings.free_running and tick > self._aligned_at + _ADRIFT_S * settings.sample_rate:
            self._aligned_at = tick
            if adrift := [name for name in self.ready if name in names]:
                self._set_clocks(adrift, self._timeline.real_time)

    def _set_clocks(self, names: list[str], real_time: bool) -> Synchronised:
        settings, ready = self._settings, self.ready
        return (align if settings.free_running else synchronise)(
            self._fleet,
            names,
            [node.name for node in settings.nodes if node.name in ready and node.name not in names],
            sample_rate=settings.sample_rate,
            not_before=self._timeline.next_tick,
            real_time=real_time,
        )

    def _open(self, newcomers: dict[str, Member]) -> dict[str, OpenRadio]:
        settings = self._settings
        codes = {node.name: index for index, node in enumerate(settings.transmitters)}
        commands = {
            node.name: Open(
                node.role,
                node.radio,
                settings.frame,
                codes.get(node.name, 0),
                len(codes),
                node.tolerance,
            )
            for node in settings.nodes
            if node.name in newcomers
        }
        opened = {}
        for name, reply in self._fleet.ask(commands, settings.timing.open_timeout_s).items():
            if isinstance(reply, Opened):
                opened[name] = self.opened[name] = OpenRadio(newcomers[name], reply.radio)
            elif isinstance(reply, Failure):
                self._fail(name, reply)
        return opened

    def _fail(self, name: str, failure: Failure) -> None:
        self.failures[name] = failure
        if name in self._fleet.members:
            self._fleet.tell({name: Dismiss()})
            self._retry_at[name] = time.monotonic() + _RETRY_SECONDS

    def _observe(self, member: Member, tick: int) -> None:
        radio = self._ready.get(member.name)
        if radio and radio.member is member:
            self._timeline.observe(tick)
