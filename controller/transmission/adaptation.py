"""Link adaptation: the modulation and the code rate that give the worst destination the most bits.

A format's *margin* is the SNR that the worst receiver is expected to have, less the SNR at which
half of its packets pass. The format with the highest bits · P(margin)^cost is sent. The rest is
learned from the frames so far:

- each destination's *shortfall*, the median of its predicted less its measured SNR;
- P, the chance of a packet, from how the worst destination's SNR has scattered about what was
  expected. So a network in motion gets a wider margin than a still one;
- the *bias* of the thresholds, from the packets lost, less those that the measured SNR explains;
- the *cost* of a loss, which rises while more than 1% of the worst destination's packets are lost.
  It is bounded, so losses that no margin would prevent cannot bring the link to a crawl.
"""

import statistics
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy.special import ndtr

from controller.settings import CodeRateChoice, ModulationChoice
from nodes.arrays import Reals
from nodes.decibels import to_db
from nodes.phy.burst import BurstLayout
from nodes.phy.coding import codec_for
from nodes.phy.coding.base import HIGHEST_RATE, DataFormat, payload_bits
from nodes.phy.coding.thresholds import LEAST_SNR, effective_snr_db, waterfall
from nodes.phy.measurement import Measurement, equivalent_snr
from nodes.phy.modulation import BITS_PER_SYMBOL

AUTO_RATES = (*(step / 40 for step in range(8, 36)), HIGHEST_RATE)
"""About half a decibel apart."""

_MARGINS_DB = np.arange(-10, 30, 0.1)
_FIRST_SHORTFALL_DB, _FIRST_SCATTER_DB = 0.3, 0.6
_FIRST_FRAMES = 5  # for which those two count
_SHORTFALL_FRAMES = 9
_SCATTER_FRAMES = 200
_BIAS_STEP_DB = 0.25
_TARGET_LOSS = 0.01
_LEAST_COST, _FIRST_COST, _MOST_COST = 1.0, 2.0, 3.0
_COST_STEP = 0.5
_HOPELESS = 0.05


def formats_for(
    layout: BurstLayout, modulation: ModulationChoice, code_rate: CodeRateChoice
) -> dict[DataFormat, int]:
    """Return the payload bits of each format that the settings allow and a burst can hold."""
    modulations = list(BITS_PER_SYMBOL) if modulation == "auto" else [modulation]
    rates = AUTO_RATES if code_rate == "auto" else [code_rate]
    formats = (DataFormat(each, rate) for each in modulations for rate in rates)
    return {each: bits for each in formats if (bits := payload_bits(codec_for(layout, each)))}


@lru_cache(maxsize=64)
def lowest_threshold_db(
    layout: BurstLayout, modulation: ModulationChoice, code_rate: CodeRateChoice
) -> float:
    """Return the SNR at which half of the packets pass in the safest of `formats_for`."""
    formats = formats_for(layout, modulation, code_rate)
    return min(waterfall(each, layout.data_symbols).middle_db for each in formats)


@dataclass(frozen=True)
class Expectation:
    """A format, and the SNRs in dB that it was chosen for. The arrays are over `destinations`."""

    data_format: DataFormat
    destinations: Sequence[str]
    predicted_db: Reals
    """As `Measurement.snr` would have it."""
    shortfall_db: Reals
    effective_db: Reals
    """For this modulation's decoder, after the shortfall."""
    of_relays_db: float
    """Likewise, of the weakest relay that must decode."""


class Adaptation:
    """For one scheme at one point."""

    def __init__(
        self, layout: BurstLayout, modulation: ModulationChoice, code_rate: CodeRateChoice
    ) -> None:
        payloads = formats_for(layout, modulation, code_rate)
        self._formats, self._bits = list(payloads), np.array(list(payloads.values()))
        self._waterfalls = {each: waterfall(each, layout.data_symbols) for each in payloads}
        self._middles_db, self._spreads_db = np.array(list(self._waterfalls.values())).T
        self._modulations = list(dict.fromkeys(each.modulation for each in payloads))
        self._rows = [self._modulations.index(each.modulation) for each in payloads]
        self._drops_db: dict[str, deque[float]] = defaultdict(
            partial(deque, [_FIRST_SHORTFALL_DB], _SHORTFALL_FRAMES)
        )
        self._success = ndtr(_MARGINS_DB / np.hypot(_FIRST_SCATTER_DB, self._spreads_db.mean()))
        self._frames = _FIRST_FRAMES
        self._bias_db, self._cost = 0.0, _FIRST_COST

    def choose(self, predicted: Mapping[str, Reals], relays: Sequence[Reals] = ()) -> Expectation:
        """The SNRs are by subcarrier: each destination's, and each relay's that must decode."""
        count = len(predicted)
        snr = np.maximum(np.array([*predicted.values(), *relays]).T, LEAST_SNR)
        shortfall_db = np.array([statistics.median(self._drops_db[name]) for name in predicted])
        snr_db = to_db(snr)
        snr_db[:, :count] -= shortfall_db
        effective_db = np.array([effective_snr_db(snr_db, each) for each in self._modulations])
        margins_db = effective_db.min(axis=1)[self._rows] - self._middles_db - self._bias_db
        success = np.interp(margins_db, _MARGINS_DB, self._success)
        merit = self._bits * success**self._cost if success.max() > _HOPELESS else margins_db
        best = int(merit.argmax())
        own_db = effective_db[self._rows[best]]
        return Expectation(
            data_format=self._formats[best],
            destinations=list(predicted),
            predicted_db=to_db(equivalent_snr(snr[:, :count])),
            shortfall_db=shortfall_db,
            effective_db=own_db[:count],
            of_relays_db=own_db[count:].min(initial=np.inf),
        )

    def observe(
        self,
        expected: Expectation,
        found: Mapping[str, Measurement],
        *,
        a_relay_failed: bool = False,
    ) -> None:
        """If a relay failed to decode, the destinations' SNRs say nothing of the prediction."""
        places = [m for m, name in enumerate(expected.destinations) if name in found]
        if not places:
            return
        names = [expected.destinations[m] for m in places]
        curve, effective_db = self._waterfalls[expected.data_format], expected.effective_db[places]
        hoped_db = worst_db = min(effective_db.min(), expected.of_relays_db)
        lost = 1.0
        if not a_relay_failed:
            lost = max(found[name].packet_errors / found[name].packets for name in names)
            measured = np.maximum([found[name].snr for name in names], LEAST_SNR)
            drops_db = expected.predicted_db[places] - to_db(measured)
            for name, drop_db in zip(names, drops_db.tolist(), strict=True):
                self._drops_db[name].append(drop_db)
            surprises_db = drops_db - expected.shortfall_db[places]
            worst_db = min((effective_db - surprises_db).min(), expected.of_relays_db)
        self._frames = min(self._frames + 1, _SCATTER_FRAMES)
        would_pass = ndtr((_MARGINS_DB - (hoped_db - worst_db)) / curve.spread_db)
        self._success += (would_pass - self._success) / self._frames
        explained = 1 - float(curve.success(worst_db - self._bias_db))
        self._bias_db += _BIAS_STEP_DB * (lost - explained)
        cost = self._cost + _COST_STEP * (lost - _TARGET_LOSS)
        self._cost = min(max(cost, _LEAST_COST), _MOST_COST)
