"""The source: a first burst in every cycle, and its share of the second."""

import math

import numpy as np

from nodes.arrays import Samples
from nodes.messages import Calibrate, Data, Grant, Open, SetLevel, Sound
from nodes.phy.burst import tracking_burst
from nodes.roles.content import source_slots
from nodes.roles.updates import Updates
from nodes.transceiver import Transceiver


class Source:
    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver = transceiver
        self._frame, self._code = setup.frame, setup.code
        self.updates = Updates()
        self._symbols: dict[int, Samples] = {}
        """For the second burst of a cycle that awaits its update."""

    def queue(self, grant: Grant) -> None:
        frame, task = self._frame, grant.task
        bursts = tracking_burst(frame)[None]
        if isinstance(task, Data):
            bursts = task.codec(frame).encode(task.seed, task.packets)
        first = bursts[0]
        if grant.shape:
            first = first * np.array(grant.shape, np.float32).repeat(first.size // len(grant.shape))
        self._send(grant.amplitude * first, frame.first_window(grant.cycle), grant.amplitude**2)

        second = frame.second_window(grant.cycle)
        match task:
            case SetLevel(power) | Calibrate(power):
                self._send(math.sqrt(power) * frame.code(self._code), second, power)
            case Sound(power, _, length):
                self._send(math.sqrt(power) * frame.code(self._code, length), second, power)
            case Data(awaits_update=True):
                self._symbols[grant.cycle] = bursts[-1]
            case Data():
                self._send_slots(grant.cycle, task, bursts[-1])

    def perform(self, grant: Grant) -> None:
        """It hears nothing, and both bursts are queued unless the second awaits its weights."""
        cycle, task = grant.cycle, grant.task
        if isinstance(task, Data) and task.awaits_update:
            symbols = self._symbols.pop(cycle)
            deadline = self._transceiver.pending[cycle].middle_of_gap
            self._send_slots(cycle, self.updates.apply(cycle, task, deadline), symbols)

    def _send_slots(self, cycle: int, task: Data, symbols: Samples) -> None:
        second, self._transceiver.pending[cycle].protocol_failure = source_slots(task, symbols)
        code = None
        if task.sounding_power:
            code = math.sqrt(task.sounding_power) * self._frame.short.code(self._code)
        self._send(second, self._frame.second_window(cycle), task.power, code)

    def _send(
        self, symbols: Samples, nominal: int, power: float, code: Samples | None = None
    ) -> None:
        if power or code is not None:
            self._transceiver.send(symbols, self._transceiver.place(nominal), power, code=code)
