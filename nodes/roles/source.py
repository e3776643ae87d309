"""The source: a first burst in every cycle, and its share of the second."""

import math

from nodes.messages import Calibrate, Data, Grant, Open, SetLevel, Sound
from nodes.phy import sounding
from nodes.phy.alamouti import source_slots
from nodes.phy.frame import assemble, known_qpsk
from nodes.phy.levels import SOURCE_CEILING
from nodes.phy.measurement import payload
from nodes.phy.modulation import map_bits
from nodes.transceiver import Transceiver


class Source:
    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver = transceiver
        self._frame = frame = setup.frame
        self._code = sounding.code(frame, setup.code)
        self._tracking = assemble(frame, known_qpsk("tracking", frame.data_symbols))

    def perform(self, grant: Grant) -> None:
        frame, task = self._frame, grant.task
        u = self._tracking
        if isinstance(task, Data):
            u = assemble(
                frame, map_bits(payload(frame, task.seed, task.modulation), task.modulation)
            )
        if grant.amplitude:
            limit = min(grant.amplitude**2, SOURCE_CEILING)
            self._transceiver.send(grant.amplitude * u, frame.first_window(grant.cycle), limit)

        match task:
            case SetLevel(power=power) | Calibrate(power=power) | Sound(power=power):
                second = math.sqrt(power) * self._code
            case Data(power=power):
                second = source_slots(u, *task.weights)
            case _:
                return
        if power:
            tick = frame.second_window(grant.cycle)
            self._transceiver.send(second, tick, min(power, SOURCE_CEILING))
