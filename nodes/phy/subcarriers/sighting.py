"""The source's first burst at a relay, on many subcarriers.

Only a common phase and a common delay are taken off, so f stays complex on each subcarrier.
"""

import cmath
from collections.abc import Sequence

import numpy as np

from nodes.arrays import Reals, Samples, phasors, tone
from nodes.phy.sounding import stands_out
from nodes.phy.subcarriers.noise import split_by_subcarrier
from nodes.phy.sync.acquisition import Sync, Window, rotation
from nodes.phy.sync.sighting import PARTS, Sighting, is_near, known_first_bursts
from nodes.phy.waveforms.ofdm import OfdmModem
from nodes.phy.waveforms.ofdm.delays import Reference
from nodes.phy.waveforms.single_carrier import peak_delay

_FAINTEST = 1e-3  # of the burst's amplitude, which a silent group is taken to have


class SubcarrierSighter:
    """See `Sighter`."""

    def __init__(self, modem: OfdmModem) -> None:
        self._modem, self._reference = modem, Reference(modem.waveform)
        self._known = known_first_bursts(modem)
        self.jump = modem.waveform.prefix / 4

    def sight(
        self,
        window: Window,
        sync: Sync,
        carries_data: bool,
        locked: bool,
        shape: Sequence[float] = (),
    ) -> Sighting | None:
        modem, arrival = self._modem, sync.arrival(window)
        known, template = self._known[carries_data]
        if not locked:
            if carries_data:  # the pilots' period would let an alias in frequency pass
                return None
            spectrum = modem.spectrum(window.samples, window.tick, sync.cfo)
            arrival = peak_delay(modem.correlate(spectrum, template))
        sent = np.maximum(shape or [1], _FAINTEST).repeat(
            modem.frame.subcarriers // (len(shape) or 1)
        )
        for _ in range(2):
            symbols = modem.demodulate(window.samples, window.tick, arrival, sync.cfo)
            level, variance, narrow, cfo_error = self._fit(symbols, known)
            level, variance = level / sent[:, None], variance / sent**2
            gains = level.mean(axis=1)
            if not (stands_out(gains / np.sqrt(variance), 1.0) and is_near(modem, cfo_error)):
                return None
            delay, _, (weights,) = self._reference.align(gains[None], variance)
            arrival += delay
            if abs(delay) < 1:  # or the FFT was not in its place
                break
        in_time = weights.conj() @ level
        gain, earlier = complex(in_time.mean()), phasors(delay * modem.frequencies)
        gains = gains * earlier * cmath.exp(-1j * cmath.phase(gain))
        self._reference.follow(gains[None], variance)
        parts = np.array([part.sum() for part in np.array_split(in_time, PARTS)])
        return Sighting(
            (modem.rows(symbols) * earlier[:, None]).ravel(),
            arrival,
            cfo_error,
            gain,
            min(float(abs(weights) ** 2 @ variance), abs(gain) ** 2 / 2),
            np.angle(parts / gain),
            (gains, variance, narrow),
        )

    def _fit(self, symbols: Samples, known: Samples) -> tuple[Samples, Reals, Reals, float]:
        """Return each block's gains, the variance of their mean, the narrow noise and the CFO."""
        modem = self._modem
        products, is_known = symbols * known.conj(), modem.rows(known)[0] != 0
        blocks = modem.block_sums(products)
        count = blocks.shape[1]
        turns = rotation(blocks)
        level = blocks * (tone(turns * (count - 1) / 2, -turns, count) * (count / is_known.sum()))
        gains, each = level.mean(axis=1), modem.rows(products)[:, is_known]
        wander = np.exp(1j * np.angle(gains.conj() @ each)).astype(np.complex64)
        noise = split_by_subcarrier(each - np.outer(gains, wander), 1)
        return level, noise.total / is_known.sum(), noise.narrow, turns / modem.block_ticks
