"""Which destinations the stream serves: those that can hold its lowest format.

One that cannot would draw all the power to itself, and the rate down to nothing. So it is left out
of the weights and the rate. It is still measured, and now and then a frame tries it again.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from nodes.decibels import from_db
from nodes.phy.measurement import Measurement

TRIAL_ROUNDS = 50

_TRIAL_ROUNDS_IF_IDLE = 5
_MOST_FAILURES = 3  # frames in a row
_TO_STAY_DB, _TO_RETURN_DB = 1.0, 2.0


class Coverage:
    def __init__(self, destinations: Sequence[str]) -> None:
        self._destinations = destinations
        self._failures: Counter[str] = Counter()
        self._trials = self._since_trial = 0

    @property
    def served(self) -> list[str]:
        return [name for name in self._destinations if self._failures[name] < _MOST_FAILURES]

    def next_left_out(self) -> frozenset[str]:
        """Return those that the next round's weights and format are not for.

        A trial takes in only one of them, since a weak one can spoil the weights for any other.
        """
        served = self.served
        out = [name for name in self._destinations if name not in served]
        self._since_trial = self._since_trial + 1 if out else 0
        if self._since_trial >= (TRIAL_ROUNDS if served else _TRIAL_ROUNDS_IF_IDLE):
            self._trials, self._since_trial = self._trials + 1, 0
            return frozenset(out) - {out[self._trials % len(out)]}
        return frozenset(out if served else ())

    def observe(self, found: Mapping[str, Measurement], threshold_db: float) -> None:
        """Take in a frame. At `threshold_db`, half of the lowest format's packets pass."""
        served = self.served
        for name in self._destinations:
            each = found.get(name)
            snr = each.snr if each else -math.inf
            if name not in served:
                holds = snr > from_db(threshold_db + _TO_RETURN_DB)
                if holds:  # so the others may too
                    self._since_trial = TRIAL_ROUNDS
            else:
                has_passed = each is not None and each.packet_errors < each.packets
                holds = has_passed or snr > from_db(threshold_db + _TO_STAY_DB)
            self._failures[name] = 0 if holds else self._failures[name] + 1
