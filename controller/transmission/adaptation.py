"""`modulation: auto`: the modulation that delivers the most packets to all destinations.

A packet passes with the probability p = P(SNR) · S. P is the theory for steady noise, at the
predicted SNR less what the latest frames fell short of theirs. S is the share of those packets that
really passed. It covers pulses of interference, which a short packet slips between.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from controller.results import Budget
from nodes.arrays import Reals
from nodes.decibels import from_db, to_db
from nodes.phy.measurement import Measurement, equivalent_snr
from nodes.phy.modulation import BITS_PER_SYMBOL, Modulation, bit_error_rate
from nodes.phy.packets import PACKET_BYTES

Predicted = Mapping[str, Reals | float]
"""Each destination's SNR."""

_MODULATIONS = list(BITS_PER_SYMBOL)
_SNR_MEMORY = 0.7  # from one frame to the next
_COUNT_MEMORY = 0.98
_TRUST = 3.0  # packets taken to have passed, so that a modulation is tried, and later tried again
_SENDINGS = np.arange(64)
_HOPELESS = 1e-3  # bits a symbol


@dataclass
class _History:
    """One destination's. The arrays have a value for each modulation."""

    shortfall_db: float = 0.0
    expected: Reals = field(default_factory=lambda: np.zeros(len(_MODULATIONS)))
    passed: Reals = field(default_factory=lambda: np.zeros(len(_MODULATIONS)))

    def by_theory(self, predicted: Reals | float) -> Reals:
        """`predicted` may be by subcarrier. A packet lies on a few neighbours, which are alike."""
        snr = np.atleast_1d(predicted) / from_db(self.shortfall_db)
        errors = np.array([bit_error_rate(snr, each) for each in _MODULATIONS])
        return np.asarray(np.mean((1 - errors) ** (8 * PACKET_BYTES), axis=1))

    def success(self, predicted: Reals | float) -> Reals:
        survival = (self.passed + _TRUST) / (self.expected + _TRUST)
        return np.clip(self.by_theory(predicted) * survival, 1e-12, 1)


class Adaptation:
    def __init__(self) -> None:
        self._histories: dict[str, _History] = defaultdict(_History)

    def choose(
        self, predicted: Predicted, instead: Mapping[Modulation, Predicted] | None = None
    ) -> Modulation:
        """A packet goes out until all have it: Σk (1 − Π (1 − (1 − p)^k)) times on average.

        `instead` has the SNRs for each modulation that some relay would not decode.
        """
        success = self._success(predicted)
        for modulation, snrs in (instead or {}).items():
            column = _MODULATIONS.index(modulation)
            success[:, column] = self._success(snrs)[:, column]
        all_have_it = np.prod(1 - (1 - success[..., None]) ** _SENDINGS, axis=0)
        sendings = np.maximum(np.sum(1 - all_have_it, axis=1), 1 / success.min(axis=0))
        goodput = np.array(list(BITS_PER_SYMBOL.values())) / sendings
        return _MODULATIONS[int(goodput.argmax()) if goodput.max() > _HOPELESS else 0]

    def observe(
        self,
        modulation: Modulation,
        predicted: Predicted,
        measurements: Mapping[str, Measurement],
        budgets: Mapping[str, Budget],
    ) -> None:
        used = np.array([each == modulation for each in _MODULATIONS])
        for name, found in measurements.items():
            history = self._histories[name]
            flat = float(equivalent_snr(np.atleast_1d(predicted[name])))
            if min(flat, found.snr) > 0:
                pulses_db = budgets[name].losses_db["interference"] if name in budgets else 0.0
                steady_db = to_db(flat / found.snr) - pulses_db
                history.shortfall_db += (1 - _SNR_MEMORY) * (steady_db - history.shortfall_db)
            expected = found.packets * history.by_theory(predicted[name])
            passed = found.packets - found.packet_errors
            history.expected = _COUNT_MEMORY * history.expected + used * expected
            history.passed = _COUNT_MEMORY * history.passed + used * passed

    def _success(self, predicted: Predicted) -> Reals:
        return np.array([self._histories[name].success(snr) for name, snr in predicted.items()])
