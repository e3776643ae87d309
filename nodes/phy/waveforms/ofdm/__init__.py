"""OFDM, whose links have a gain on each subcarrier. docs/frame.md gives the design.

Arrays have an axis of K subcarriers, from the lowest up. Delays are in ticks.
"""

from typing import ClassVar

from nodes.arrays import Samples
from nodes.phy.waveforms.ofdm import basis, detector, impairments, noise, pilot_fit, sounding
from nodes.phy.waveforms.ofdm.modem import OfdmModem
from nodes.phy.waveforms.ofdm.numerology import (
    EARLY,
    LONGEST_PREFIX,
    MAX_FFT_SIZE,
    REACH,
    SKIRT,
    Numerology,
)

__all__ = ["EARLY", "LONGEST_PREFIX", "MAX_FFT_SIZE", "REACH", "SKIRT", "Ofdm"]


class Ofdm(Numerology, frozen=True, kw_only=True, tag="ofdm", tag_field="waveform"):
    """See `Waveform`."""

    source_back_off_db: ClassVar[float] = 10  # Gaussian samples exceed 9.6 dB once in 10,000
    relay_back_off_db: ClassVar[float] = 10
    symbols_for_a_code: ClassVar[int] = 2

    modem = OfdmModem
    burst_detector = detector.OfdmDetector
    link_estimator = sounding.OfdmEstimator
    code = staticmethod(sounding.code)
    path_delays = basis.delays_in_prefix
    delay_basis = basis.delay_basis
    fit_pilots = pilot_fit.fit_pilots
    impairments = staticmethod(impairments.measure_impairments)

    def noise_blocks(self, symbols: Samples) -> Samples:
        rows = symbols.reshape(self.subcarriers, -1)
        return rows.compress(noise.split_by_subcarrier(rows).narrow == 0, axis=0).T
