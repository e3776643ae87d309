"""Link adaptation: the modulation and the code rate that give the worst destination the most bits.

A format is fixed before its frame's weights are solved. So the worst destination's SNR is expected
to be what the last weights were predicted to give, plus a correction that `_Correction` learns.

A format's *margin* is that SNR, less the one at which half of its packets pass. The chance of a
packet at each margin is learned from how the SNR has scattered about what was expected, and a bias
of the thresholds from the packets that were lost.

Of the formats that lose at most 1%, the one that delivers the most is sent. But at walking pace 1%
would cost a quarter to a half of the bits. So for its sake no margin grows beyond 2 dB, and at most
5% of the bits are given up.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import median

import numpy as np
from scipy.special import ndtr

from controller.beamforming import Powers
from controller.results import Sounding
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

_TARGET_LOSS, _AMPLE_MARGIN_DB, _LEAST_KEPT = 0.01, 2.0, 0.95
_HOPELESS = 0.05
_MARGINS_DB = np.arange(-10, 10, 0.1)
_FIRST_SHORTFALL_DB, _FIRST_SCATTER_DB = 0.3, 0.6
_LATEST_FRAMES, _FITTED_FRAMES, _SCATTER_FRAMES = 9, 100, 200
_LEAST_SWING = 10.0  # dB², summed over the frames: an outlook that varies less is hardly followed
_BIAS_STEP_DB = 0.25
_ONWARDS = 1.5  # times the way from a sounding to the next frame, to reach the frame after that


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


def outlook_db(sounding: Sounding, powers: Powers, served: Sequence[str]) -> float:
    """Return the level of the weaker destinations' links, a frame after the sounding's forecast.

    Fresh weights mend the links' phases, but not their fades. So the power that each destination
    gets from all transmitters, whatever their phases, tells more than the last weights do.
    """
    assert sounding.forecast is not None
    then, now = sounding.forecast.channels, sounding.forecast.present
    g, d = (abs(a + _ONWARDS * (a - b)) ** 2 for a, b in ((then.g, now.g), (then.d, now.d)))
    heard = powers.relay_sum * g.mean(axis=-1) + powers.source / 2 * d
    levels = np.atleast_2d(heard / then.destination_noise).mean(axis=0)
    levels = np.maximum(levels[[sounding.destinations.index(name) for name in served]], LEAST_SNR)
    return -to_db(float(np.mean(1 / levels)))


class _Correction:
    """The worst destination's measured less its predicted SNR, as offset + slope · lead, in dB.

    The *lead* is the outlook less that prediction. It tells nothing in a still room.
    """

    def __init__(self) -> None:
        self.offset_db, self.slope = -_FIRST_SHORTFALL_DB, 0.0
        self._leads_db: deque[float] = deque(maxlen=_FITTED_FRAMES)
        self._errors_db: deque[float] = deque(maxlen=_FITTED_FRAMES)

    def learn(self, lead_db: float, error_db: float) -> None:
        """The offset is a long median, kept as near to the latest frames as they scatter."""
        self._leads_db.append(lead_db)
        self._errors_db.append(error_db)
        leads_db, errors_db = np.array(self._leads_db), np.array(self._errors_db)
        swings_db = leads_db - leads_db.mean()
        slope = float(swings_db @ errors_db / (swings_db @ swings_db + _LEAST_SWING))
        self.slope = min(max(slope, 0.0), 1.0)
        offsets_db = errors_db - self.slope * leads_db
        usual_db = median(offsets_db.tolist())
        latest_db = median(offsets_db[-_LATEST_FRAMES:].tolist())
        scatter_db = median(abs(np.diff(offsets_db)).tolist() or [0.0])
        self.offset_db = min(max(usual_db, latest_db - scatter_db), latest_db + scatter_db)


@dataclass(frozen=True)
class Expectation:
    """A format, and the SNRs in dB that it was chosen for."""

    data_format: DataFormat
    predicted_db: Mapping[str, float]
    """Each destination's, as `Measurement.snr` would have it."""
    lead_db: float
    correction_db: float
    worst_db: float
    """The worst destination's for this modulation's decoder, with the correction."""
    of_relays_db: float
    """Likewise of the weakest relay that must decode, with none."""


class Adaptation:
    """For one scheme at one point."""

    def __init__(
        self, layout: BurstLayout, modulation: ModulationChoice, code_rate: CodeRateChoice
    ) -> None:
        payloads = formats_for(layout, modulation, code_rate)
        self._formats, self._bits = list(payloads), np.array(list(payloads.values()))
        self._waterfalls = {each: waterfall(each, layout.data_symbols) for each in payloads}
        self._middles_db, spreads_db = np.array(list(self._waterfalls.values())).T
        self._modulations = list(dict.fromkeys(each.modulation for each in payloads))
        self._rows = np.array([self._modulations.index(each.modulation) for each in payloads])
        self._correction, self._bias_db = _Correction(), 0.0
        self._success = ndtr(_MARGINS_DB / np.hypot(_FIRST_SCATTER_DB, spreads_db.mean()))
        self._frames = 1  # that first guess counts as one

    def choose(
        self,
        predicted: Mapping[str, Reals],
        relays: Sequence[Reals] = (),
        outlook: float | None = None,
    ) -> Expectation:
        """The SNRs are by subcarrier: each destination's, and each relay's that must decode.

        The `outlook` is that of `outlook_db`.
        """
        count = len(predicted)
        snr = np.maximum(np.array([*predicted.values(), *relays]).T, LEAST_SNR)
        predicted_db = dict(zip(predicted, to_db(equivalent_snr(snr)).tolist(), strict=False))
        lead_db = 0.0 if outlook is None else outlook - min(predicted_db.values())
        correction_db = self._correction.offset_db + self._correction.slope * lead_db
        snr_db = to_db(snr)
        snr_db[:, :count] += correction_db
        effective_db = np.array([effective_snr_db(snr_db, each) for each in self._modulations])
        best = self._best(effective_db.min(axis=1)[self._rows] - self._middles_db - self._bias_db)
        own_db = effective_db[self._rows[best]].tolist()
        weakest_db = min(own_db[:count]), min(own_db[count:], default=np.inf)
        return Expectation(self._formats[best], predicted_db, lead_db, correction_db, *weakest_db)

    def observe(
        self,
        expected: Expectation,
        found: Mapping[str, Measurement],
        *,
        a_relay_failed: bool = False,
    ) -> None:
        """If a relay failed to decode, the destinations' SNRs say nothing of the prediction."""
        if not (names := expected.predicted_db.keys() & found.keys()):
            return
        hoped_db = reached_db = min(expected.worst_db, expected.of_relays_db)
        lost = 1.0
        if not a_relay_failed:
            lost = max(found[name].packet_errors / found[name].packets for name in names)
            measured_db = to_db(max(min(found[name].snr for name in names), LEAST_SNR))
            error_db = measured_db - min(expected.predicted_db[name] for name in names)
            self._correction.learn(expected.lead_db, error_db)
            surprise_db = error_db - expected.correction_db
            reached_db = min(expected.worst_db + surprise_db, expected.of_relays_db)
        curve = self._waterfalls[expected.data_format]
        self._frames = min(self._frames + 1, _SCATTER_FRAMES)
        would_pass = ndtr((_MARGINS_DB + (reached_db - hoped_db)) / curve.spread_db)
        self._success += (would_pass - self._success) / self._frames
        explained = 1 - float(curve.success(reached_db - self._bias_db))
        self._bias_db += _BIAS_STEP_DB * (lost - explained)

    def _best(self, margins_db: Reals) -> int:
        success = np.interp(margins_db, _MARGINS_DB, self._success, left=0.0)
        if success.max() < _HOPELESS:
            return int(margins_db.argmax())
        delivered = success * self._bits
        enough = np.interp(_AMPLE_MARGIN_DB, _MARGINS_DB, self._success) - _TARGET_LOSS
        safety = np.minimum(success, enough) * (delivered >= _LEAST_KEPT * delivered.max())
        return int(np.argmax(delivered * (safety == safety.max())))
