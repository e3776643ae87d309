"""A relay: it locks to the source's first burst, and sends its second burst by that lock."""

import math

from nodes.arrays import Samples
from nodes.messages import Calibrate, Data, Follow, Grant, Listen, Open, SetLevel, Sound, SourceLink
from nodes.phy import sounding
from nodes.phy.protocols import PROTOCOLS
from nodes.phy.sync.acquisition import Window
from nodes.radios.base import UnlockedError
from nodes.roles.tracking import SourceReceiver
from nodes.transceiver import Transceiver


class Relay:
    """Without a lock it sends neither a sounding nor data."""

    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver = transceiver
        self._frame, self._code = setup.frame, setup.code
        self._source = SourceReceiver(transceiver, setup)

    def queue(self, grant: Grant) -> None:
        self._transceiver.expect(self._frame.first_window(grant.cycle))
        if isinstance(grant.task, Listen):
            self._transceiver.expect(self._frame.quiet_window(grant.cycle))

    def perform(self, grant: Grant) -> SourceLink | None:
        window, lock = self._source.hear(grant)
        match task := grant.task:
            case Listen():
                self._transceiver.listen(grant.cycle)
            case SetLevel(power, headroom_db):
                if self._transceiver.adjust_gain(headroom_db):
                    self._source.tracker.forget()
                self._send(window, self._sounding(power), power)
            case Follow() if lock:
                return self._source.link(lock)
            case Calibrate(power) if lock:
                self._send(window, lock.phasor * self._sounding(power), power)
                return self._source.link(lock)
            case Sound(power, advance, length) if lock:
                self._send(window, lock.phasor * self._sounding(power, length), power, advance)
                self._transceiver.keep(window)
                return self._source.link(lock)
            case Data():
                self._transceiver.keep(window)
                if lock is None:
                    cause = "it has lost its lock on the source, and stayed silent"
                    raise UnlockedError(cause, to="source")
                forwarded = PROTOCOLS[task.protocol].relay_slots(lock.symbols, *task.weights)
                self._send(window, lock.phasor * forwarded, task.power, task.advance)
        return None

    def _sounding(self, power: float, length: int | None = None) -> Samples:
        return math.sqrt(power) * sounding.code(self._frame, self._code, length)

    def _send(self, first: Window, symbols: Samples, power: float, advance: float = 0.0) -> None:
        """Send the second burst `advance` before the source's would arrive."""
        if power:
            later = self._frame.burst + self._frame.gap
            delay = self._transceiver.sync.lag_at(first.nominal + later) - first.lag - advance
            self._transceiver.send(symbols, first.tick + later, power, delay)
