"""The source: a first burst in every cycle, and its share of the second."""

import math

import numpy as np

from nodes.arrays import Samples
from nodes.messages import Calibrate, Data, Grant, Open, SetLevel, Sound
from nodes.phy.burst import tracking_burst
from nodes.roles.content import source_slots
from nodes.transceiver import Transceiver


class Source:
    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver = transceiver
        self._frame, self._code = setup.frame, setup.code

    def queue(self, grant: Grant) -> None:
        frame, task = self._frame, grant.task
        bursts = tracking_burst(frame)[None]
        if isinstance(task, Data):
            bursts = task.codec(frame).encode(task.seed, task.packets)
        first = bursts[0]
        if grant.shape:
            first = first * np.array(grant.shape, np.float32).repeat(first.size // len(grant.shape))
        self._send(grant.amplitude * first, frame.first_window(grant.cycle), grant.amplitude**2)

        code = None
        match task:
            case SetLevel(power) | Calibrate(power):
                second = math.sqrt(power) * frame.code(self._code)
            case Sound(power, _, length):
                second = math.sqrt(power) * frame.code(self._code, length)
            case Data(power=power):
                second, failure = source_slots(task, bursts[-1])
                self._transceiver.protocol_failures[grant.cycle] = failure
                if task.sounding_power:
                    code = math.sqrt(task.sounding_power) * frame.short.code(self._code)
            case _:
                return
        self._send(second, frame.second_window(grant.cycle), power, code)

    def perform(self, grant: Grant) -> None:
        """Both bursts are queued, and it hears nothing."""

    def _send(
        self, symbols: Samples, nominal: int, power: float, code: Samples | None = None
    ) -> None:
        if power or code is not None:
            self._transceiver.send(symbols, self._transceiver.place(nominal), power, code=code)
