"""What a multicast gets: each frame's worst SNR, the outage and Shannon's rate, over the rounds."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.beamforming import rate
from controller.beamforming.arguments import Floats
from testbed.analysis.estimates import Result
from testbed.analysis.intervals import (
    UNKNOWN,
    Batches,
    Estimate,
    Sample,
    binomial,
    difference,
    effective_trials,
)
from testbed.analysis.minimum import frame_minima, in_decibels
from testbed.records import Frame
from testbed.records.columns import to_db

_ROUNDS_AT_ONCE = 128
_BIAS_LEFT = 0.25
"""Of what was taken out. A variance is never estimated below zero, so exact ties keep some bias."""
_DIGITS_OF_A_BIN = 2


@dataclass(frozen=True, eq=False)
class _Worst:
    """One frame. Each array has the estimate, its lowest and highest value, and the raw minimum."""

    snr_db: Floats
    """NaN if a destination was not reached."""
    rate: Floats
    outage: Floats

    @property
    def reached(self) -> bool:
        return not math.isnan(self.snr_db[0])


class _Sums:
    """Of one scheme's frames, or of the differences between two schemes' frames."""

    def __init__(self) -> None:
        self.snr_db, self.rate, self.outages = Batches(), Batches(), Batches()

    def add(self, snr_db: Floats, rates: Floats, outages: Sequence[Floats]) -> None:
        if not math.isnan(snr_db[0]):
            self.snr_db.add(snr_db[None])
        self.rate.add(rates[None])
        self.outages.add(np.array(outages))

    def fill(self, result: Result) -> Result:
        shares = [_share(sample, self.rate.count) for sample in self.outages.samples()]
        rates = _mean(self.rate)
        return replace(
            result,
            frame_worst_snr_db=_mean(self.snr_db),
            outage=difference(*shares) if result.versus else shares[0],
            frame_worst_rate=rates if result.versus else rates.not_negative(),
            unreached=self.rate.count - self.snr_db.count,
        )


class Multicast:
    """The frames of one condition. The bias is estimated over some rounds at once."""

    def __init__(self, rows: Sequence[int], outage_snr_db: float, reference: str) -> None:
        self._rows, self._outage_snr_db, self._reference = list(rows), outage_snr_db, reference
        self._waiting: list[Mapping[str, Frame]] = []
        self._sums: dict[tuple[str, str], _Sums] = defaultdict(_Sums)
        self._histograms: dict[str, Counter[float]] = defaultdict(Counter)

    def add(self, frames: Mapping[str, Frame]) -> None:
        """Add a round's frames, by scheme."""
        self._waiting.append(frames)
        if len(self._waiting) == 2 * _ROUNDS_AT_ONCE:  # so that the last rounds are never few
            self._add_up(_ROUNDS_AT_ONCE)

    def finish(self) -> None:
        self._add_up(len(self._waiting))

    def fill(self, result: Result) -> Result:
        filled = self._sums[result.scheme, result.versus].fill(result)
        return replace(filled, outage_snr_db=self._outage_snr_db)

    def histogram(self, scheme: str) -> Counter[float]:
        """Return the frames by their worst SNR in dB, which is −∞ if one was not reached."""
        return self._histograms[scheme]

    def _add_up(self, count: int) -> None:
        rounds, self._waiting = self._waiting[:count], self._waiting[count:]
        worst = {
            scheme: iter(self._worst_of([each[scheme] for each in rounds if scheme in each]))
            for scheme in {scheme for frames in rounds for scheme in frames}
        }
        for frames in rounds:
            found = {scheme: next(worst[scheme]) for scheme in frames}
            for scheme, own in found.items():
                self._sums[scheme, ""].add(own.snr_db, own.rate, [own.outage])
                place = round(float(own.snr_db[0]), _DIGITS_OF_A_BIN) if own.reached else -math.inf
                self._histograms[scheme][place] += 1
                if scheme != self._reference and (first := found.get(self._reference)):
                    more = _less(first.outage, own.outage), _less(own.outage, first.outage)
                    gains = _less(first.snr_db, own.snr_db), _less(first.rate, own.rate)
                    self._sums[self._reference, scheme].add(*gains, list(np.maximum(more, 0)))

    def _worst_of(self, frames: Sequence[Frame]) -> list[_Worst]:
        columns = ("measured_snr", "measured_snr_low", "measured_snr_high", "predicted_snr")
        values = np.array([[getattr(f, name)[self._rows] for f in frames] for name in columns])
        reached = np.isfinite(values[0]).all(axis=1)
        snr_db, margin_db = np.full((len(frames), 4), np.nan), 0.0
        if reached.any():
            measured_db, error_db = in_decibels(*values[:3, reached])
            predicted_db = to_db(values[3, reached])
            minima = frame_minima(
                measured_db, error_db, np.where(np.isnan(predicted_db), measured_db, predicted_db)
            )
            raw = measured_db.min(axis=1)
            by_mean = minima[np.argsort(minima.mean(axis=1))]
            left_db = _BIAS_LEFT * max(np.mean(minima[0] - raw), 0)
            snr_db[reached] = np.transpose([minima[0], by_mean[0], by_mean[-1] + left_db, raw])
            # All frames share the error of their mean, which decides if they lie at the threshold.
            margin_db = 2 * float(np.median(error_db)) / math.sqrt(len(raw))
        bounds = np.sort(snr_db[:, :3])[:, [-1, 0]] + [margin_db, -margin_db]
        judged = np.column_stack([snr_db[:, 0], bounds, snr_db[:, 0]])
        outages = 1.0 - (judged >= self._outage_snr_db)
        return [
            _Worst(own, rate(np.nan_to_num(10 ** (own / 10)), frame.weights), outage)
            for frame, own, outage in zip(frames, snr_db, outages, strict=True)
        ]


def _less(first: Floats, second: Floats) -> Floats:
    """Return first − second. Its lowest value is the first's lowest less the second's highest."""
    return np.asarray(first - second[[0, 2, 1, 3]])


def _mean(batches: Batches) -> Estimate:
    """The interval joins the sampling error, which the raw minimum shows, and that of the bias."""
    if not batches.count:
        return UNKNOWN
    (sample,) = batches.samples()
    (value, lowest, highest, _), half = sample.mean.tolist(), sample.half_width()[3]
    low, high = value - math.hypot(half, value - lowest), value + math.hypot(half, highest - value)
    return Estimate(value, low, high)


def _share(sample: Sample, frames: int) -> Estimate:
    value, lowest, highest, _ = sample.mean.tolist()
    trials = effective_trials(value, frames, sample.half_width()[0])
    return Estimate(value, binomial(lowest, trials).low, binomial(highest, trials).high)
