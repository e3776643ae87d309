"""The source: a first burst in every cycle, and its share of the second."""

import math

import numpy as np

from nodes.arrays import Samples
from nodes.messages import Calibrate, Data, Failure, Grant, Open, SetLevel, Sound
from nodes.phy import estimators
from nodes.phy.burst import tracking_burst
from nodes.phy.protocols import ProtocolError, protocol_named
from nodes.roles.content import by_group, data_bursts, excess
from nodes.transceiver import Transceiver


class Source:
    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver = transceiver
        self._frame, self._code = setup.frame, setup.code

    def queue(self, grant: Grant) -> None:
        frame, task = self._frame, grant.task
        bursts = data_bursts(frame, task) if isinstance(task, Data) else tracking_burst(frame)[None]
        first = bursts[0]
        if grant.shape:
            first = first * np.array(grant.shape, np.float32).repeat(first.size // len(grant.shape))
        self._send(grant.amplitude * first, frame.first_window(grant.cycle), grant.amplitude**2)

        code = None
        match task:
            case SetLevel(power) | Calibrate(power):
                second = math.sqrt(power) * estimators.code(frame, self._code)
            case Sound(power, _, length):
                second = math.sqrt(power) * estimators.code(frame, self._code, length)
            case Data(power=power):
                second = self._slots(grant.cycle, task, bursts[-1])
                if task.sounding_power:
                    code = math.sqrt(task.sounding_power) * estimators.code(frame.short, self._code)
            case _:
                return
        self._send(second, frame.second_window(grant.cycle), power, code)

    def perform(self, grant: Grant) -> None:
        """Both bursts are queued, and it hears nothing."""

    def _slots(self, cycle: int, task: Data, u: Samples) -> Samples:
        try:
            slots = by_group(protocol_named(task.protocol).source_slots, u, task.weights)
        except ProtocolError as error:
            self._transceiver.lapses[cycle] = Failure.of(error)
            return np.zeros_like(u)
        if lapse := excess(task, slots):
            self._transceiver.lapses[cycle] = lapse
        return slots

    def _send(
        self, symbols: Samples, nominal: int, power: float, code: Samples | None = None
    ) -> None:
        if power or code is not None:
            self._transceiver.send(symbols, self._transceiver.place(nominal), power, code=code)
