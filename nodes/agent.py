"""One node: join a controller, obey its grants, report, and wait for the next controller."""

import logging
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NoReturn

from msgspec.structs import replace

from nodes import messages as m
from nodes.radios.base import LostError, Radio, RadioError
from nodes.radios.registry import backend_of, open_radio
from nodes.roles.cycles import Cycles
from nodes.safety import Ceilings, GrantGuard, GuardError, check_open, check_tick
from nodes.transceiver import Transceiver, check_read_back
from nodes.transport.codec import Envelope, VersionError
from nodes.transport.connection import SILENCE_SECONDS, Connection
from nodes.transport.keys import Keys
from nodes.transport.sockets import host_of

log = logging.getLogger(__name__)


class RefusedError(Exception):
    """The controller will not have this agent, and trying again would not help."""


@dataclass(frozen=True)
class HostSettings:
    """All that an agent is told by its own host, beside its name."""

    controller_address: str
    keys: Keys | None = None
    ceilings: Ceilings = field(default_factory=Ceilings)


class _Opening:
    """An open radio, and the run and epoch that it was opened for."""

    def __init__(self, run: str, epoch: int, setup: m.Open, radio: Radio) -> None:
        self.run, self.epoch, self.setup, self.radio = run, epoch, setup, radio
        self.transceiver = Transceiver(radio, setup)
        self.cycles = Cycles(self.transceiver, setup)
        self.guard = GrantGuard(self.transceiver.now, setup)

    def serves(self, command: Envelope[m.Command]) -> bool:
        """If not, the command was meant for another opening, whose phases are gone."""
        return (self.run, self.epoch) == (command.run, command.epoch)

    def queue(self, grant: m.Grant) -> None:
        self.guard.check(grant)
        self.cycles.queue(grant)


class Agent:
    """Its role and its radio's settings come from the controller. Use it from one thread."""

    def __init__(self, name: str, host: HostSettings) -> None:
        self._name, self._host = name, host
        self._connection = Connection(name, host.controller_address, host.keys)
        self._opening: _Opening | None = None
        self._backlog: deque[Envelope[m.Command]] = deque()
        """The commands that came during a cycle."""
        self._queued: m.Grant | None = None
        """The latest grant that was given to the radio ahead of its cycle."""

    def serve_forever(self) -> NoReturn:
        """Serve one controller after another. Raises `RefusedError` if one turns it away."""
        try:
            while True:
                if self._backlog:
                    self._answer(self._backlog.popleft())
                elif command := self._connection.receive(time.monotonic() + SILENCE_SECONDS):
                    self._answer(command)
                else:
                    self._leave(f"no word from the controller for {SILENCE_SECONDS:g} s")
        except VersionError as error:
            raise RefusedError(f"{self._name}: cannot join the controller: {error}") from error
        finally:
            self._close_radio()
            self._connection.close()

    def _answer(self, command: Envelope[m.Command]) -> None:
        try:
            self._reply(command, self._obey(command))
        except RadioError as error:
            self._fail(command, error)
            if isinstance(error, LostError):
                self._leave("its radio is lost")

    def _listen(self, deadline: float, has_come: Callable[[], object]) -> None:
        """Take pings and updates, and put all else by, until the `deadline` or what is awaited."""
        while not has_come() and (command := self._connection.receive(deadline)):
            if isinstance(command.body, m.Ping | m.Update):
                self._answer_at_once(command)
            else:
                self._backlog.append(command)

    def _answer_at_once(self, command: Envelope[m.Command]) -> None:
        """A refusal must not spoil the cycle that is under way."""
        try:
            self._reply(command, self._obey(command))
        except GuardError as error:
            self._fail(command, error)

    def _look_ahead(self, opening: _Opening, deadline: float) -> None:
        """Queue the next grant, if it comes before the present cycle needs the thread."""
        while True:
            self._listen(deadline, lambda: self._backlog)
            if not self._backlog:
                return
            grant = self._backlog[0].body if opening.serves(self._backlog[0]) else None
            try:
                if isinstance(grant, m.Grant) and grant is not self._queued:
                    opening.queue(grant)
                    self._queued = grant
                return
            except LostError:
                raise
            except RadioError as error:
                self._fail(self._backlog.popleft(), error)

    def _reply(self, command: Envelope[m.Command], body: m.Reply | None) -> None:
        if body:
            self._connection.send(Envelope(body, command.run, command.epoch, command.serial))

    def _fail(self, command: Envelope[m.Command], error: RadioError) -> None:
        log.warning("%s: %s", self._name, error)
        self._reply(command, m.Failure.of(error))

    def _obey(self, command: Envelope[m.Command]) -> m.Reply | None:
        opening = self._opening if self._opening and self._opening.serves(command) else None
        match command.body:
            case m.Refusal(reason):
                raise RefusedError(f"{self._name}: refused by the controller: {reason}")
            case m.Open() as setup:
                return self._open(setup, command.run, command.epoch)
            case m.Ping(sent_s):
                now = (
                    opening.transceiver.now() if opening and opening.radio.info.real_time else None
                )
                return m.Pong(now, sent_s, self._connection.was_idle)
            case m.Dismiss():
                self._close_radio()
                log.info("%s: dismissed; waiting for a controller", self._name)
                return None
            case m.Update() | m.Reframe() if opening is None:
                return None
            case _ if opening is None:
                raise RadioError("its radio is not open for this run")
            case m.Update() as update:
                opening.guard.check_weights(update)
                opening.cycles.update(update)
                return None
            case m.Reframe(frame):
                self._reframe(opening, replace(opening.setup, frame=frame))
                return None
            case m.Grant() as grant:
                if grant is not self._queued:
                    opening.queue(grant)
                look_ahead = partial(self._look_ahead, opening)
                return opening.cycles.perform(grant, look_ahead, self._listen)
            case m.Fetch(cycle):
                return m.Captured(opening.transceiver.excerpts(cycle))
            case m.ShiftClock(ticks):
                check_tick(ticks)
                opening.transceiver.shift(ticks)
                opening.guard.clock_was_set()
            case m.ReadClock():
                pass  # every clock command is answered with the time
            case m.AwaitPps():
                opening.radio.await_pps()
            case m.ArmClock(tick):
                check_tick(tick)
                opening.radio.set_time_at_next_pps(tick)
                opening.guard.clock_was_set()
        assert opening is not None
        now, has_pps = opening.transceiver.now(), backend_of(opening.setup.radio).has_pps
        return m.Clock(now, opening.radio.last_pps() if has_pps else 0)

    def _open(self, setup: m.Open, run: str, epoch: int) -> m.Opened:
        self._close_radio()
        radio = self._open_radio(setup)
        self._opening = _Opening(run, epoch, setup, radio)
        log.info("%s: joined as %s, on a %s radio", self._name, setup.role, radio.info.model)
        return m.Opened(radio.info)

    def _reframe(self, opening: _Opening, setup: m.Open) -> None:
        check_open(setup)
        info = opening.radio.info
        self._host.ceilings.check(setup, info.tx_gain_db, info.tx_frequency_hz)
        self._opening = _Opening(opening.run, opening.epoch, setup, opening.radio)
        self._opening.transceiver.keep_time_of(opening.transceiver)

    def _open_radio(self, setup: m.Open) -> Radio:
        host, asked = self._host, setup.radio
        check_open(setup)
        host.ceilings.check(setup, asked.tx_gain_db, asked.frequency_hz)
        radio = open_radio(self._name, asked, host.keys, host_of(host.controller_address))
        info = radio.info
        try:  # a device takes the nearest values that it has, which may lie beyond a ceiling
            check_read_back(info.rx_gain_db, info.rx_frequency_hz)
            check_read_back(info.tx_gain_db, info.tx_frequency_hz)
            host.ceilings.check(setup, info.tx_gain_db, info.tx_frequency_hz)
        except RadioError:
            radio.close()
            raise
        return radio

    def _leave(self, reason: str) -> None:
        if self._opening:
            log.warning("%s: %s; closing the radio and joining again", self._name, reason)
        self._close_radio()
        self._backlog.clear()
        self._connection.reconnect()

    def _close_radio(self) -> None:
        if self._opening:
            self._opening.radio.close()
        self._opening = None
