"""What the frames of the same rounds add up to, for each scheme and for pairs of them."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nodes.arrays import Mask, Reals
from nodes.decibels import finite_db
from nodes.phy.frame import FrameFormat
from testbed.analysis import error_rates
from testbed.analysis.arrays import FrameArrays
from testbed.analysis.conditions import Condition
from testbed.analysis.estimates import Means, Result
from testbed.analysis.intervals import Batches, difference, difference_of_least, serial_mean
from testbed.analysis.multicast import gain_of_worst, mean_of_worst, outage_of, worst_of
from testbed.records import Frame, Run

_ROUNDS_AT_ONCE = 128  # over which the bias of a minimum is estimated
_DIGITS_OF_A_BIN = 2


class _Totals:
    """Of one scheme's frames, or of the differences between two schemes' frames."""

    def __init__(self) -> None:
        self.destinations, self.goodput, self.errors = Batches(), Batches(), Batches()
        self.worst_snr_db, self.worst = Batches(), Batches()

    def extend(self, destinations: Reals, worst: Reals, goodput: Reals, by_all: Mask) -> None:
        self.destinations.extend(destinations)
        self.worst_snr_db.extend(worst[by_all.all(axis=1), :1])
        self.worst.extend(worst[:, 1:])
        self.goodput.extend(goodput)


class Sums:
    """Of each scheme, and of the `reference` paired with each other scheme.

    A destination that one scheme's frame did not reach has no bits in any frame of that round, and
    the round has no worst SNR. Otherwise a scheme would lose by reaching a weak destination.
    """

    def __init__(
        self, run: Run, condition: Condition, outage_snr_db: float, reference: str
    ) -> None:
        self._outage_snr_db, self._reference = outage_snr_db, reference
        self._cycle_s = error_rates.cycle_s(run)
        self._data_symbols = FrameFormat.from_stored(run.about["frame"]).data_symbols
        self._rate_adapts = dict(condition.sweep).get("code_rate", run.code_rate) == "auto"
        self._names = [name for name in run.destinations if name not in condition.missing]
        self._rows = [m for m, name in enumerate(run.destinations) if name not in condition.missing]
        self._totals: dict[tuple[str, str], _Totals] = defaultdict(_Totals)
        self._packets: dict[str, float] = {}
        self._out_of_range: dict[str, set[str]] = defaultdict(set)
        self._waiting: list[Mapping[str, Frame]] = []
        self.counts: Counter[str] = Counter()
        """Of frames, by scheme."""
        self.histograms: dict[str, Counter[float]] = defaultdict(Counter)
        """Each scheme's frames by their worst SNR in dB, which is −∞ if one was not reached."""
        self.error_curves = error_rates.ErrorCurves()

    def add(self, frames: Mapping[str, Frame]) -> None:
        """Add a round's frames, by scheme. `finish` must follow the last."""
        self.counts.update(frames.keys())
        self._waiting.append(frames)
        if len(self._waiting) == 2 * _ROUNDS_AT_ONCE:  # so that the last part is never short
            self._add_up(_ROUNDS_AT_ONCE)

    def finish(self) -> None:
        self._add_up(len(self._waiting))

    def results(self, condition: Condition) -> list[Result]:
        """Return every scheme's, and then the reference less each other one."""
        keys = [(name, "") for name in self.counts]
        keys += [(self._reference, name) for name in self.counts]
        return [self._result(condition, *key) for key in keys if key in self._totals]

    def means(self, scheme: str) -> list[Means]:
        batches = self._totals[scheme, ""].destinations
        snr, _, predicted, bit_errors, bits = batches.means()
        ber = error_rates.share(bit_errors.mean, bits.mean)
        columns = self._names, snr.each(), finite_db(predicted.mean), ber, bits.mean * batches.count
        return [
            Means(name, measured.in_db(), float(expected), float(errors), round(count))
            for name, measured, expected, errors, count in zip(*columns, strict=True)
        ]

    def worst_measured(self, scheme: str) -> str:
        """Return the destination with the least mean SNR, of those that were ever reached."""
        snr, _, predicted, *_ = self._totals[scheme, ""].destinations.means()
        return self._names[int(np.where(predicted.mean > 0, snr.mean, np.inf).argmin())]

    def _add_up(self, count: int) -> None:
        by_scheme: dict[str, dict[int, Frame]] = defaultdict(dict)
        for place, of_round in enumerate(self._waiting[:count]):
            for scheme, frame in of_round.items():
                by_scheme[scheme][place] = frame
                self._out_of_range[scheme].update(frame.out_of_range)
        del self._waiting[:count]
        arrays = {scheme: FrameArrays(own, self._rows) for scheme, own in by_scheme.items()}
        by_all = np.ones((count, len(self._rows)), bool)
        for frames in arrays.values():
            by_all[frames.rounds] &= np.isfinite(frames.snr)
        values = {s: self._add_frames(s, each, by_all[each.rounds]) for s, each in arrays.items()}
        if (first := self._reference) not in arrays:
            return
        for scheme in arrays.keys() - {first}:
            both = arrays[first].rounds, arrays[scheme].rounds
            rounds, firsts, owns = np.intersect1d(*both, return_indices=True)
            destinations, worst, goodput = (each[firsts] for each in values[first])
            other_destinations, other_worst, other_goodput = (each[owns] for each in values[scheme])
            if rounds.size:
                self._totals[first, scheme].extend(
                    np.hstack([destinations[:, :2], other_destinations[:, :2]]),
                    gain_of_worst(worst, other_worst),
                    goodput - other_goodput,
                    by_all[rounds],
                )

    def _add_frames(self, scheme: str, frames: FrameArrays, by_all: Mask) -> list[Reals]:
        """Return what was added. `by_all`, (N, M), tells where every scheme was measured."""
        snrs = frames.snr, frames.rate(frames.snr), frames.predicted_snr
        bits = frames.bit_errors * by_all, frames.bits * by_all
        destinations = np.nan_to_num(np.stack([*snrs, *bits], axis=1))
        worst = worst_of(frames, self._outage_snr_db)
        goodput = error_rates.goodput_of(frames, self._cycle_s)
        totals = self._totals[scheme, ""]
        totals.extend(destinations, worst, goodput, by_all)

        places = np.nan_to_num(worst[:, 0, 0], nan=-np.inf).round(_DIGITS_OF_A_BIN)
        self.histograms[scheme].update(places.tolist())
        if (sent := frames.packets_sent[np.isfinite(frames.packets_sent)]).size:
            self._packets[scheme] = sent[-1]
        usual = self._packets.get(scheme, 0)
        totals.errors.extend(error_rates.counts_of(frames, by_all, usual, self._data_symbols))
        self.error_curves.add(scheme, frames, rate_adapts=self._rate_adapts)
        return [destinations, worst, goodput]

    def _result(self, condition: Condition, scheme: str, versus: str) -> Result:
        totals = self._totals[scheme, versus]
        count, (snr, rates, *others) = totals.worst.count, totals.destinations.means()
        outages = [outage_of(means, count) for means in totals.worst.means()[1:]]
        result = Result(
            *(condition, scheme, versus, count),
            frame_worst_snr_db=mean_of_worst(totals.worst_snr_db),
            frame_worst_rate=mean_of_worst(totals.worst),
            outage_snr_db=self._outage_snr_db,
            unreached=count - totals.worst_snr_db.count,
            out_of_range=tuple(sorted(self._out_of_range[scheme] | self._out_of_range[versus])),
            beside=tuple(self.counts),
        )
        slots_a_second = 2 * self._data_symbols / self._cycle_s
        if versus:
            other_snr, other_rates = others
            return replace(
                result,
                snr_db=difference_of_least(snr.in_db(), other_snr.in_db()),
                rate=difference_of_least(rates, other_rates),
                outage=difference(*outages),
                goodput=serial_mean(totals.goodput),
                shannon_goodput=result.frame_worst_rate.times(slots_a_second),
            )
        predicted, *_ = others
        return replace(
            error_rates.with_error_rates(result, totals.errors),
            snr_db=snr.least().in_db(),
            rate=rates.least().not_negative(),
            destination=self._names[int(snr.mean.argmin())],
            predicted_snr_db=finite_db(float(predicted.mean.min())),
            outage=outages[0],
            frame_worst_rate=result.frame_worst_rate.not_negative(),
            goodput=error_rates.mean_goodput(totals.goodput),
            shannon_goodput=result.frame_worst_rate.not_negative().times(slots_a_second),
        )
