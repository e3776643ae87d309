"""A relay: it locks to the source's first burst, and sends its second burst by that lock."""

import math

import numpy as np

from nodes.arrays import Samples
from nodes.messages import (
    SILENT,
    Calibrate,
    Data,
    Failure,
    Follow,
    Grant,
    Listen,
    Open,
    SetLevel,
    Sound,
    SourceLink,
)
from nodes.phy import estimators
from nodes.phy.frame import FrameFormat
from nodes.phy.protocols import ProtocolError, protocol_named
from nodes.phy.sync.acquisition import Window
from nodes.phy.sync.source_tracker import Lock
from nodes.radios.base import UnlockedError
from nodes.roles.content import by_group, excess
from nodes.roles.tracking import SourceReceiver
from nodes.transceiver import Transceiver

_CHECK_FAILED = Failure(SILENT, "what it received failed its check, so it stayed silent")


class Relay:
    """Without a lock it sends neither a sounding nor data."""

    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver = transceiver
        self._frame, self._index = setup.frame, setup.code
        self._source = SourceReceiver(transceiver, setup)

    def queue(self, grant: Grant) -> None:
        self._transceiver.expect(self._frame.first_window(grant.cycle), *self._parts(grant))
        if isinstance(grant.task, Listen):
            self._transceiver.expect(self._frame.quiet_window(grant.cycle))

    def perform(self, grant: Grant) -> SourceLink | None:
        transceiver, first = self._transceiver, self._frame.first_window(grant.cycle)
        window, *looks = transceiver.hear_parts(first, *self._parts(grant))
        lock = self._source.observe(grant, window)
        match task := grant.task:
            case Listen():
                transceiver.listen(grant.cycle)
            case SetLevel(power, headroom_db):
                if transceiver.adjust_gain(headroom_db):
                    self._source.tracker.forget()
                self._send(window, self._code(self._frame, power), power)
            case Calibrate(power) if lock:
                self._send(window, lock.phasor * self._code(self._frame, power), power)
            case Sound(power, advance, length) if lock:
                code = self._code(self._frame, power, length)
                self._send(window, lock.phasor * code, power, advance)
                transceiver.keep(window)
            case Data():
                transceiver.keep(window)
                self._forward(grant.cycle, window, lock, task)
        for look in looks if lock else ():  # only now, since the second burst cannot wait
            transceiver.look(look)
        reports = isinstance(task, Follow | Calibrate | Sound | Data)
        return self._source.link(lock) if lock and reports else None

    def _parts(self, grant: Grant) -> list[FrameFormat]:
        return [self._frame, *[self._frame.noise] * isinstance(grant.task, Sound | Data)]

    def _forward(self, cycle: int, first: Window, lock: Lock | None, task: Data) -> None:
        if lock is None:
            raise UnlockedError(
                "it has lost its lock on the source, and stayed silent", to="source"
            )
        protocol, forwarded = protocol_named(task.protocol), np.zeros_like(lock.symbols)
        try:
            x = protocol.receive(self._frame, lock.symbols, task.modulation, task.width)
            if x is None:
                self._transceiver.lapses[cycle] = _CHECK_FAILED
            else:
                forwarded = by_group(protocol.relay_slots, x, task.weights)
        except ProtocolError as error:  # its code still goes out, for the next frame's channels
            self._transceiver.lapses[cycle] = Failure.of(error)
        if lapse := excess(task, forwarded):
            self._transceiver.lapses[cycle] = lapse
        power = task.sounding_power
        code = lock.phasor * self._code(self._frame.short, power) if power else None
        self._send(first, lock.phasor * forwarded, task.power, task.advance, code)

    def _code(self, frame: FrameFormat, power: float, length: int | None = None) -> Samples:
        return math.sqrt(power) * estimators.code(frame, self._index, length)

    def _send(
        self,
        first: Window,
        symbols: Samples,
        power: float,
        advance: float = 0.0,
        code: Samples | None = None,
    ) -> None:
        """Send the second burst `advance` before the source's would arrive."""
        if power or code is not None:
            later = self._frame.burst + self._frame.gap
            delay = self._transceiver.sync.lag_at(first.nominal + later) - first.lag - advance
            self._transceiver.send(symbols, first.tick + later, power, delay, code)
