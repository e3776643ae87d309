"""What a multicast gets: each frame's worst SNR, the outage and Shannon's rate, over the rounds."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controller.beamforming.arguments import Floats
from testbed.analysis.block import Block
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
from testbed.records.columns import to_db

_BIAS_LEFT = 0.25
"""Of what was taken out. A variance is never estimated below zero, so exact ties keep some bias."""
_DIGITS_OF_A_BIN = 2


class _Sums:
    """Of one scheme's frames, or of the differences between two schemes' frames."""

    def __init__(self) -> None:
        self.snr_db, self.rate, self.outages = Batches(), Batches(), Batches()

    def extend(self, snr_db: Floats, rates: Floats, *outages: Floats) -> None:
        self.snr_db.extend(snr_db[np.isfinite(snr_db[:, 0]), None])
        self.rate.extend(rates[:, None])
        self.outages.extend(np.stack(outages, axis=1))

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
    """The frames of one condition. The bias is estimated in each block of rounds."""

    def __init__(self, outage_snr_db: float, reference: str) -> None:
        self._outage_snr_db, self._reference = outage_snr_db, reference
        self._sums: dict[tuple[str, str], _Sums] = defaultdict(_Sums)
        self._histograms: dict[str, Counter[float]] = defaultdict(Counter)

    def add(self, blocks: Mapping[str, Block]) -> None:
        """Add the same rounds of each scheme."""
        worst = {scheme: self._worst_of(block) for scheme, block in blocks.items()}
        for scheme, own in worst.items():
            self._sums[scheme, ""].extend(*own)
            places = np.nan_to_num(own[0, :, 0], nan=-np.inf).round(_DIGITS_OF_A_BIN)
            self._histograms[scheme].update(places.tolist())
            if scheme != (first := self._reference) and first in blocks:
                firsts, owns = blocks[first].shared_with(blocks[scheme])
                pair = worst[first][:, firsts], own[:, owns]
                (snr_db, rates, more), (*_, fewer) = _less(*pair), _less(*pair[::-1])
                self._sums[first, scheme].extend(snr_db, rates, *np.maximum([more, fewer], 0))

    def fill(self, result: Result) -> Result:
        filled = self._sums[result.scheme, result.versus].fill(result)
        return replace(filled, outage_snr_db=self._outage_snr_db)

    def histogram(self, scheme: str) -> Counter[float]:
        """Return the frames by their worst SNR in dB, which is −∞ if one was not reached."""
        return self._histograms[scheme]

    def _worst_of(self, block: Block) -> Floats:
        """Return each frame's worst SNR in dB, its rate and its outage, (3, N, 4).

        The last axis has the estimate, its lowest and its highest value, and the raw minimum.
        """
        reached = block.reached
        snr_db, margin_db = np.full((reached.size, 4), np.nan), 0.0
        if reached.any():
            measured = block.snr[reached], block.snr_low[reached], block.snr_high[reached]
            measured_db, error_db = in_decibels(*measured)
            predicted_db = to_db(block.predicted_snr[reached])
            predicted_db = np.where(np.isnan(predicted_db), measured_db, predicted_db)
            minima, raw = frame_minima(measured_db, error_db, predicted_db), measured_db.min(axis=1)
            by_mean = minima[np.argsort(minima.mean(axis=1))]
            left_db = _BIAS_LEFT * max(np.mean(minima[0] - raw), 0)
            snr_db[reached] = np.transpose([minima[0], by_mean[0], by_mean[-1] + left_db, raw])
            # All frames share the error of their mean, which decides if they lie at the threshold.
            margin_db = 2 * float(np.median(error_db)) / math.sqrt(len(raw))
        bounds = np.sort(snr_db[:, :3])[:, [-1, 0]] + [margin_db, -margin_db]
        judged = np.column_stack([snr_db[:, 0], bounds, snr_db[:, 0]])
        outages = 1.0 - (judged >= self._outage_snr_db)
        return np.array([snr_db, block.rate(10 ** (snr_db / 10)), outages])


def _less(first: Floats, second: Floats) -> Floats:
    """Return first − second. Its lowest value is the first's lowest less the second's highest."""
    return np.asarray(first - second[..., [0, 2, 1, 3]])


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
