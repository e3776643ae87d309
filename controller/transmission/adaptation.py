"""`modulation: auto`: the most bits a symbol that the worst destination can take."""

import math
from collections.abc import Mapping

from nodes.phy.measurement import Measurement
from nodes.phy.modulation import Modulation

LEAST_SNR_DB: dict[Modulation, float] = {"64qam": 24.3, "16qam": 18.2, "8psk": 16.6, "qpsk": 11.4}
"""For a bit error rate of 1e-4, at which nine packets in ten pass. Below all of them: BPSK."""

_MEMORY = 0.7


class Adaptation:
    """Goes by a frame's prediction, less what the latest frames fell short of theirs."""

    def __init__(self) -> None:
        self._shortfall_db = 0.0

    def choose(self, predicted: Mapping[str, float]) -> Modulation:
        worst = min(predicted.values()) / 10 ** (self._shortfall_db / 10)
        fitting = (name for name, least in LEAST_SNR_DB.items() if worst >= 10 ** (least / 10))
        return next(fitting, "bpsk")

    def observe(self, predicted: Mapping[str, float], found: Mapping[str, Measurement]) -> None:
        pairs = [(predicted[name], each.snr) for name, each in found.items()]
        expected, measured = map(min, zip(*pairs, strict=True)) if pairs else (0.0, 0.0)
        if min(expected, measured) > 0:
            shortfall_db = 10 * math.log10(expected / measured)
            self._shortfall_db = _MEMORY * self._shortfall_db + (1 - _MEMORY) * shortfall_db
