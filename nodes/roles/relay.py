"""A relay: it locks to the source's first burst, and sends its second burst by that lock."""

import math

from nodes.arrays import Samples
from nodes.messages import (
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
from nodes.phy.frame import FrameFormat
from nodes.phy.sync.source_tracker import Lock
from nodes.phy.window import Window
from nodes.radios.base import RadioError, UnlockedError
from nodes.roles.content import relay_slots, to_forward
from nodes.roles.tracking import SourceReceiver
from nodes.roles.updates import Updates
from nodes.transceiver import Transceiver


class Relay:
    """Without a lock it sends neither a sounding nor data."""

    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver = transceiver
        self._frame, self._index = setup.frame, setup.code
        self._source = SourceReceiver(transceiver, setup)
        self.updates = Updates()
        self._is_recovering = False
        """Whether its radio has failed, and it has had no whole known burst since to lock on."""

    def queue(self, grant: Grant) -> None:
        self._transceiver.expect(self._frame.first_window(grant.cycle), *self._parts(grant))
        if isinstance(grant.task, Listen):
            self._transceiver.expect(self._frame.quiet_window(grant.cycle))

    def perform(self, grant: Grant) -> SourceLink | None:
        transceiver, first = self._transceiver, self._frame.first_window(grant.cycle)
        was_recovering, self._is_recovering = self._is_recovering, True  # in case this raises
        window, *quiet = transceiver.hear_parts(first, *self._parts(grant))
        lock = self._source.observe(grant, window)
        self._is_recovering = was_recovering and not lock and grant.carries_data
        reports = isinstance(grant.task, Follow | Calibrate | Sound | Data)
        if was_recovering and reports and not lock:  # which says nothing of its link
            raise RadioError("it has not yet locked to the source again since its radio failed")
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
        if lock and quiet:  # only now, since the second burst cannot wait
            transceiver.measure_noise(*quiet)
        return self._source.link(lock, task) if lock and reports else None

    def _parts(self, grant: Grant) -> list[FrameFormat]:
        frame = self._frame
        return [frame, frame.noise] if isinstance(grant.task, Sound | Data) else [frame]

    def _forward(self, cycle: int, first: Window, lock: Lock | None, task: Data) -> None:
        """It decodes before it awaits the update, or a late one would leave no time for that."""
        if lock is None:
            raise UnlockedError(
                "it has lost its lock on the source, and stayed silent", to="source"
            )
        x, pending = to_forward(self._frame, task, lock.symbols), self._transceiver.pending[cycle]
        task = self.updates.apply(cycle, task, pending.middle_of_gap)
        if isinstance(x, Failure):
            forwarded, pending.protocol_failure = 0 * lock.symbols, x
        else:
            forwarded, pending.protocol_failure = relay_slots(task, x)
        power = task.sounding_power  # its code goes out in any case, for the next frame's channels
        code = lock.phasor * self._code(self._frame.short, power) if power else None
        self._send(first, lock.phasor * forwarded, task.power, task.advance, code)

    def _code(self, frame: FrameFormat, power: float, length: int | None = None) -> Samples:
        return math.sqrt(power) * frame.code(self._index, length)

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
