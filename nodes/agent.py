"""One node: join a controller, obey its grants, report, and wait for the next controller."""

import logging
from dataclasses import dataclass, field
from typing import NoReturn

from nodes import messages as m
from nodes.radios.base import LostError, Radio, RadioError
from nodes.radios.registry import open_radio
from nodes.roles import ROLES, Role
from nodes.safety import Ceilings, GrantGuard, GuardError, check_open, check_tick
from nodes.transceiver import Transceiver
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


@dataclass(frozen=True)
class _Opening:
    """An open radio, and the run and epoch that it was opened for."""

    run: str
    epoch: int
    radio: Radio
    transceiver: Transceiver
    role: Role
    guard: GrantGuard


class Agent:
    """Its role and its radio's settings come from the controller. Use it from one thread."""

    def __init__(self, name: str, host: HostSettings) -> None:
        self._name, self._host = name, host
        self._connection = Connection(name, host.controller_address, host.keys)
        self._opening: _Opening | None = None

    def serve_forever(self) -> NoReturn:
        """Serve one controller after another. Raises `RefusedError` if one turns it away."""
        try:
            while True:
                if command := self._connection.receive():
                    self._answer(command)
                else:
                    self._leave(f"no word from the controller for {SILENCE_SECONDS:g} s")
        except VersionError as error:
            raise RefusedError(f"{self._name}: cannot join the controller: {error}") from error
        finally:
            self._close_radio()
            self._connection.close()

    def _answer(self, command: Envelope[m.Command]) -> None:
        def reply(body: m.Reply) -> None:
            self._connection.send(Envelope(body, command.run, command.epoch, command.serial))

        try:
            if body := self._obey(command):
                reply(body)
        except RadioError as error:
            log.warning("%s: %s", self._name, error)
            reply(m.Failure.of(error))
            if isinstance(error, LostError):
                self._leave("its radio is lost")

    def _obey(self, command: Envelope[m.Command]) -> m.Reply | None:
        opening = self._opening
        if opening and (opening.run, opening.epoch) != (command.run, command.epoch):
            opening = None  # the command was meant for another opening, whose phases are gone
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
            case _ if opening is None:
                raise RadioError("its radio is not open for this run")
            case m.Grant() as grant:
                opening.guard.check(grant)
                return _perform(opening, grant)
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
        return m.Clock(opening.transceiver.now(), opening.radio.last_pps())

    def _open(self, setup: m.Open, run: str, epoch: int) -> m.Opened:
        self._close_radio()
        radio = self._open_radio(setup)
        transceiver = Transceiver(radio, setup)
        role = ROLES[setup.role](transceiver, setup)
        guard = GrantGuard(transceiver.now, setup)
        self._opening = _Opening(run, epoch, radio, transceiver, role, guard)
        log.info("%s: joined as %s, on a %s radio", self._name, setup.role, radio.info.model)
        return m.Opened(radio.info)

    def _open_radio(self, setup: m.Open) -> Radio:
        host, asked = self._host, setup.radio
        check_open(setup)
        host.ceilings.check(setup, asked.tx_gain_db, asked.frequency_hz)
        radio = open_radio(self._name, asked, host.keys, host_of(host.controller_address))
        try:  # a device takes the nearest values that it has, which may lie beyond a ceiling
            host.ceilings.check(setup, radio.info.tx_gain_db, radio.info.tx_frequency_hz)
        except GuardError:
            radio.close()
            raise
        return radio

    def _leave(self, reason: str) -> None:
        if self._opening:
            log.warning("%s: %s; closing the radio and joining again", self._name, reason)
        self._close_radio()
        self._connection.reconnect()

    def _close_radio(self) -> None:
        if self._opening:
            self._opening.radio.close()
        self._opening = None


def _perform(opening: _Opening, grant: m.Grant) -> m.Report | None:
    transceiver, task = opening.transceiver, grant.task
    transceiver.level = None
    result: m.Result | None
    try:
        if isinstance(task, m.Scan):
            result = transceiver.scan(grant.cycle)
            if task.headroom_db is not None:
                transceiver.adjust_gain(task.headroom_db)
        else:
            result = opening.role.perform(grant)
    finally:
        opening.radio.idle(transceiver.place(transceiver.frame.end(grant.cycle)))
    if isinstance(task, m.Track | m.Listen):
        return None
    spectrum, transceiver.quiet_spectrum = transceiver.quiet_spectrum, b""
    return m.Report(
        grant.cycle,
        result,
        transceiver.level,
        transceiver.rx_gain_db,
        spectrum,
        transceiver.rounding,
    )
