"""The source's first burst at a relay, on many subcarriers.

Only a common phase and a common delay are taken off, so f stays complex on each subcarrier.
"""

import cmath

import numpy as np

from nodes.arrays import Reals, Samples, phase_only, phasors
from nodes.phy.sounding import stands_out
from nodes.phy.waveforms.ofdm.delays import ReferenceShape
from nodes.phy.waveforms.ofdm.modem import OfdmModem
from nodes.phy.waveforms.ofdm.noise import split_by_subcarrier
from nodes.phy.waveforms.receiver import BurstDetector, FoundBurst, uncovered, without_turn
from nodes.phy.window import Sync, Window

_FAINTEST = 1e-3  # of the burst's amplitude, which a silent subband is taken to have


class OfdmDetector(BurstDetector):
    def __init__(self, modem: OfdmModem) -> None:
        super().__init__(modem, modem.waveform.prefix / 4)
        self._modem, self._reference = modem, ReferenceShape(modem.waveform)

    def find(
        self, window: Window, sync: Sync, carries_data: bool, locked: bool, shape: tuple[float, ...]
    ) -> FoundBurst | None:
        modem, arrival = self._modem, sync.arrival(window)
        known, template = self._known[carries_data]
        if not locked:
            if carries_data:  # the pilots' period would let an alias in frequency pass
                return None
            spectrum = modem.spectrum(window.samples, window.tick, sync.cfo)
            if not (peaks := uncovered(modem, spectrum, template[None], set())):
                return None  # by subcarrier, a burst that is a whole symbol rate off could pass
            arrival = peaks[0]
        sent = np.maximum(shape or [1], _FAINTEST)
        sent = sent.repeat(modem.layout.subcarriers // sent.size)
        for _ in range(2):
            symbols = modem.demodulate(window.samples, window.tick, arrival, sync.cfo)
            if not (fit := self._fit(symbols, known)):
                return None
            level, variance, narrow, cfo_error = fit
            level, variance = level / sent[:, None], variance / sent**2
            gains = level.mean(axis=1)
            if not stands_out(gains / np.sqrt(variance), 1.0):
                return None
            delay, _, (weights,) = self._reference.align(gains[None], variance)
            arrival += delay
            if abs(delay) < 1:  # or the FFT was not in its place
                break
        in_time = weights.conj() @ level
        gain, earlier = complex(in_time.mean()), phasors(delay * modem.frequencies)
        gains = gains * earlier * cmath.exp(-1j * cmath.phase(gain))
        self._reference.follow(gains[None], variance)
        symbols = (modem.rows(symbols) * earlier[:, None]).ravel()
        of_gain = min(float(abs(weights) ** 2 @ variance), abs(gain) ** 2 / 2)
        periods, by_subcarrier = in_time.tolist(), (gains, variance, narrow)
        return FoundBurst(symbols, arrival, cfo_error, gain, periods, of_gain, by_subcarrier)

    def _fit(self, symbols: Samples, known: Samples) -> tuple[Samples, Reals, Reals, float] | None:
        """Return each period's gains, the variance of their mean, the narrow noise and the CFO."""
        modem = self._modem
        products, is_known = symbols * known.conj(), modem.rows(known)[0] != 0
        sums, count = modem.period_sums(products), int(is_known.sum())
        if not (levelled := without_turn(modem, sums * (sums.shape[1] / count))):
            return None
        level, cfo_error = levelled
        gains, each = level.mean(axis=1), modem.rows(products)[:, is_known]
        wander = phase_only(gains.conj() @ each).astype(np.complex64)
        noise = split_by_subcarrier(each - np.outer(gains, wander), 1)
        return level, noise.total / count, noise.narrow, cfo_error
