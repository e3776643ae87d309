"""The source's first burst on a single carrier: by correlation, and then a step on the slope."""

import numpy as np

from nodes.arrays import energy
from nodes.phy.burst import BLOCK
from nodes.phy.impairments import BlockFit
from nodes.phy.peaks import peak_delay
from nodes.phy.waveforms.receiver import BurstDetector, FoundBurst, without_turn
from nodes.phy.waveforms.single_carrier.modem import SingleCarrierModem
from nodes.phy.window import Sync, Window

_DETECTION = 20.0  # known energy over the noise power; noise alone passes at one delay in e^20
_JUMP_SYMBOLS = 0.5


class SingleCarrierDetector(BurstDetector):
    def __init__(self, modem: SingleCarrierModem) -> None:
        super().__init__(modem, _JUMP_SYMBOLS * modem.waveform.samples_per_symbol)
        self._modem = modem

    def find(
        self, window: Window, sync: Sync, carries_data: bool, locked: bool, shape: tuple[float, ...]
    ) -> FoundBurst | None:
        modem, (known, template) = self._modem, self._known[carries_data]
        spectrum = modem.spectrum(window.samples, window.tick, sync.cfo)
        arrival = peak_delay(modem.correlate(spectrum, template))
        symbols = modem.symbols(spectrum, arrival)

        fit = BlockFit.of(symbols.reshape(1, -1, BLOCK), known.reshape(1, -1, BLOCK), 1)
        if not (levelled := without_turn(modem, fit.gains[0, 0])):
            return None
        gains, cfo_error = levelled[0].tolist(), levelled[1]
        gain, variance = sum(gains) / len(gains), fit.rest * fit.gain_variance.item() / len(gains)
        if abs(gain) ** 2 <= _DETECTION * variance:
            return None

        # The correlation's peak is a little off. One Gauss-Newton step on the residual mends that.
        slopes = modem.slopes(spectrum, arrival)
        step = float(np.vdot(slopes, fit.residual).real) / energy(slopes * known)
        return FoundBurst(symbols - step * slopes, arrival - step, cfo_error, gain, gains, variance)
