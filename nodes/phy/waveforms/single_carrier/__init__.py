"""A single carrier, whose links are one gain each. docs/frame.md gives the design."""

from typing import ClassVar

import numpy as np

from nodes.arrays import Reals, Samples
from nodes.phy.burst import BLOCK
from nodes.phy.sounding import SYMBOLS_FOR_A_CODE
from nodes.phy.waveforms.single_carrier import detector, impairments, pilot_fit, sounding
from nodes.phy.waveforms.single_carrier.modem import Pulse, SingleCarrierModem


class SingleCarrier(Pulse, frozen=True, kw_only=True, tag="single-carrier", tag_field="waveform"):
    """See `Waveform`."""

    source_back_off_db: ClassVar[float] = 8
    relay_back_off_db: ClassVar[float] = 10  # it may forward mostly noise, which has higher peaks
    symbols_for_a_code: ClassVar[int] = SYMBOLS_FOR_A_CODE

    modem = SingleCarrierModem
    burst_detector = detector.SingleCarrierDetector
    link_estimator = sounding.SingleCarrierEstimator
    code = staticmethod(sounding.code)
    fit_pilots = staticmethod(pilot_fit.fit_pilots)
    impairments = staticmethod(impairments.measure_impairments)

    def path_delays(self) -> Reals:
        return np.zeros(1)

    def delay_basis(self, gains: Samples, variance: Reals) -> Samples:
        return np.ones((1, 1), complex)

    def noise_blocks(self, symbols: Samples) -> Samples:
        return symbols.reshape(-1, BLOCK)
