"""What the frames of the same rounds add up to, for each scheme and for pairs of them."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from nodes.arrays import Mask, Reals
from nodes.decibels import finite_db
from testbed.analysis import error_rates
from testbed.analysis.arrays import FrameArrays
from testbed.analysis.conditions import Condition
from testbed.analysis.estimates import Means, Result
from testbed.analysis.intervals import Batches, difference, difference_of_least
from testbed.analysis.multicast import gain_of_worst, mean_of_worst, outage_of, worst_of
from testbed.records import Frame, Run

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
        self._cycle_s = run.frame_format.cycle / run.about["sample_rate"]
        self._data_symbols = run.frame_format.data_symbols
        self._rate_adapts = dict(condition.sweep).get("code_rate", run.code_rate) == "auto"
        self._names = [name for name in run.destinations if name not in condition.missing]
        self._rows = [m for m, name in enumerate(run.destinations) if name not in condition.missing]
        self._totals: dict[tuple[str, str], _Totals] = defaultdict(_Totals)
        self._packets: dict[str, float] = {}
        self._out_of_range: dict[str, set[str]] = defaultdict(set)
        self.counts: Counter[str] = Counter()
        """Of frames, by scheme."""
        self.histograms: dict[str, Counter[float]] = defaultdict(Counter)
        """Each scheme's frames by their worst SNR in dB, which is −∞ if one was not reached."""
        self.error_curves = error_rates.ErrorCurves()

    def add(self, rounds: Sequence[Mapping[str, Frame]]) -> None:
        """Add each round's frames, by scheme. The bias of a minimum is estimated over these."""
        places: dict[str, list[int]] = defaultdict(list)
        for place, frames in enumerate(rounds):
            self.counts.update(frames.keys())
            for scheme, frame in frames.items():
                places[scheme].append(place)
                self._out_of_range[scheme].update(frame.out_of_range)
        arrays = {s: FrameArrays([rounds[n][s] for n in places[s]], self._rows) for s in places}
        by_all = np.ones((len(rounds), len(self._rows)), bool)
        for scheme, at in places.items():
            by_all[at] &= np.isfinite(arrays[scheme].measured_snr)
        values = {s: self._add_frames(s, arrays[s], by_all[at]) for s, at in places.items()}
        first = self._reference
        for scheme in values.keys() - {first}:
            both, firsts, owns = np.intersect1d(places[first], places[scheme], return_indices=True)
            if both.size:
                destinations, worst, goodput = (each[firsts] for each in values[first])
                others, other_worst, other_goodput = (each[owns] for each in values[scheme])
                self._totals[first, scheme].extend(
                    np.hstack([destinations[:, :2], others[:, :2]]),
                    gain_of_worst(worst, other_worst),
                    goodput - other_goodput,
                    by_all[both],
                )

    def results(self, condition: Condition) -> list[Result]:
        """Return every scheme's, and then the reference less each other one."""
        keys = [(name, "") for name in self.counts]
        keys += [(self._reference, name) for name in self.counts]
        return [self._result(condition, *key) for key in keys if key in self._totals]

    def means(self, scheme: str) -> list[Means]:
        batches = self._totals[scheme, ""].destinations
        snr, _, predicted, bit_errors, bits = batches.means()
        ber = bit_errors.mean / np.where(bits.mean > 0, bits.mean, np.nan)
        columns = self._names, snr.each(), finite_db(predicted.mean), ber, bits.mean * batches.count
        return [
            Means(name, measured.in_db(), float(expected), float(errors), round(count))
            for name, measured, expected, errors, count in zip(*columns, strict=True)
        ]

    def worst_measured(self, scheme: str) -> str:
        """Return the destination with the least mean SNR, of those that were ever reached."""
        snr, _, predicted, *_ = self._totals[scheme, ""].destinations.means()
        return self._names[int(np.where(predicted.mean > 0, snr.mean, np.inf).argmin())]

    def _add_frames(self, scheme: str, frames: FrameArrays, by_all: Mask) -> list[Reals]:
        """Return what was added. `by_all`, (N, M), tells where every scheme was measured."""
        snrs = frames.measured_snr, frames.rate(frames.measured_snr), frames.predicted_snr
        bits = frames.bit_errors * by_all, frames.bits * by_all
        destinations = np.nan_to_num(np.stack([*snrs, *bits], axis=1))
        worst = worst_of(frames, self._outage_snr_db)
        goodput = error_rates.goodput_of(frames, self._cycle_s)
        totals = self._totals[scheme, ""]
        totals.extend(destinations, worst, goodput, by_all)

        places = np.nan_to_num(worst[:, 0, 0], nan=-np.inf).round(_DIGITS_OF_A_BIN)
        self.histograms[scheme].update(places.tolist())
        if (sent := frames.packets[np.isfinite(frames.packets)]).size:
            self._packets[scheme] = sent[-1]
        usual = self._packets.get(scheme, 0)
        totals.errors.extend(error_rates.counts_of(frames, by_all, usual, self._data_symbols))
        self.error_curves.add(scheme, frames, rate_adapts=self._rate_adapts)
        return [destinations, worst, goodput]

    def _result(self, condition: Condition, scheme: str, versus: str) -> Result:
        totals = self._totals[scheme, versus]
        count, (snr, rates, *others) = totals.worst.count, totals.destinations.means()
        outages = [outage_of(means, count) for means in totals.worst.means()[1:]]
        worst_rate = mean_of_worst(totals.worst).within(-np.inf if versus else 0)
        result = Result(
            *(condition, scheme, versus, count),
            frame_worst_snr_db=mean_of_worst(totals.worst_snr_db),
            frame_worst_rate=worst_rate,
            shannon_goodput=worst_rate.times(2 * self._data_symbols / self._cycle_s),
            outage=difference(*outages) if versus else outages[0],
            outage_snr_db=self._outage_snr_db,
            unreached=count - totals.worst_snr_db.count,
            out_of_range=tuple(sorted(self._out_of_range[scheme] | self._out_of_range[versus])),
            beside=tuple(self.counts),
        )
        if versus:
            own = (self._totals[name, ""].goodput for name in (scheme, versus))
            return replace(
                result,
                snr_db=difference_of_least(snr.in_db(), others[0].in_db()),
                rate=difference_of_least(rates, others[1]),
                goodput=error_rates.goodput_gain(totals.goodput, *own),
            )
        errors = (error_rates.mean_error_rate(each, count) for each in totals.errors.means())
        (ber, theory_ber), (per, theory_per) = errors
        return replace(
            result,
            snr_db=snr.least().in_db(),
            rate=rates.least().within(0),
            destination=self._names[int(snr.mean.argmin())],
            predicted_snr_db=finite_db(float(others[0].mean.min())),
            goodput=error_rates.mean_goodput(totals.goodput),
            ber=ber,
            per=per,
            theory_ber=theory_ber,
            theory_per=theory_per,
        )
