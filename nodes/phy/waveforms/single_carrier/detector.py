"""The source's first burst on a single carrier: by correlation, and then a step on the slope."""

import numpy as np

from nodes.arrays import mean_power
from nodes.phy.burst import BLOCK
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
        symbols, count = modem.symbols(spectrum, arrival), np.count_nonzero(known)

        gains = modem.period_sums(symbols * known.conj())[0] * (modem.layout.groups / count)
        if not (levelled := without_turn(modem, gains)):
            return None
        level, cfo_error = levelled
        residual = np.where(known, symbols - np.repeat(gains, BLOCK) * known, 0)
        variance = float(mean_power(residual) * symbols.size / (count - gains.size) / count)
        if abs(level.mean()) ** 2 <= _DETECTION * variance:
            return None

        # The correlation's peak is a little off. One Gauss-Newton step on the residual mends that.
        slopes = modem.slopes(spectrum, arrival)
        seen = np.where(known, slopes, 0)
        step = float(np.vdot(seen, residual).real / np.vdot(seen, seen).real)
        return FoundBurst(symbols - step * slopes, arrival - step, cfo_error, level, variance)
