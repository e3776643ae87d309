"""A relay: it locks to the source's first burst, and sends its second burst by that lock."""

import math

from nodes.arrays import Samples
from nodes.messages import Calibrate, Data, Grant, Listen, Open, SetLevel, Sound, SourceLink
from nodes.phy import sounding
from nodes.phy.alamouti import relay_slots
from nodes.phy.levels import RELAY_CEILING
from nodes.phy.lock import SourceTracker
from nodes.radios.base import UnlockedError
from nodes.transceiver import Transceiver


class Relay:
    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver = transceiver
        self._frame = setup.frame
        self._code = sounding.code(setup.frame, setup.code)
        self._tracker = SourceTracker(transceiver.waveform)

    def perform(self, grant: Grant) -> SourceLink | None:
        spectrum = self._transceiver.hear(self._frame.first_window(grant.cycle))
        self._tracker.observe(spectrum, grant.amplitude)
        lock = self._tracker.lock

        match task := grant.task:
            case Listen():
                self._transceiver.listen(grant.cycle)
            case SetLevel(power, headroom_db):
                if self._transceiver.adjust_gain(headroom_db):
                    self._tracker.forget()
                self._send(grant, math.sqrt(power) * self._code, power)
            case Calibrate() | Sound() if lock:
                delay = lock.arrival - task.advance if isinstance(task, Sound) else 0.0
                code = math.sqrt(task.power) * lock.phasor * self._code
                self._send(grant, code, task.power, delay)
                return SourceLink(lock.f, self._transceiver.noise, lock.arrival)
            case Data() if task.power:
                if lock is None:
                    raise UnlockedError("it no longer hears the source, and stayed silent")
                x = self._transceiver.waveform.symbols(spectrum, lock.arrival) / lock.phasor
                forwarded = relay_slots(x, *task.weights) * lock.phasor
                self._send(grant, forwarded, task.power, lock.arrival - task.advance)
        return None

    def _send(self, grant: Grant, symbols: Samples, power: float, delay: float = 0.0) -> None:
        if power:
            tick = self._frame.second_window(grant.cycle)
            self._transceiver.send(symbols, tick, min(power, RELAY_CEILING), delay)
