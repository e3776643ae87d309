"""What the frames of one condition add up to."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controller.beamforming.arguments import Floats
from testbed.analysis.block import Block
from testbed.analysis.conditions import Condition
from testbed.analysis.error_rates import (
    ErrorCurves,
    counts_of,
    cycle_s,
    goodput_of,
    latest_packets,
    mean_goodput,
    with_error_rates,
)
from testbed.analysis.estimates import Means, Result
from testbed.analysis.intervals import Batches, difference_of_least, serial_mean
from testbed.analysis.multicast import Multicast
from testbed.records import Frame, Run
from testbed.records.columns import error_rate, to_db

_ROUNDS_AT_ONCE = 128


class Sums:
    """Of each scheme, and of the `reference` paired with each other scheme."""

    def __init__(
        self, run: Run, condition: Condition, outage_snr_db: float, reference: str
    ) -> None:
        self._condition, self._reference, self._cycle_s = condition, reference, cycle_s(run)
        self._names = [name for name in run.destinations if name not in condition.missing]
        self._rows = [m for m, name in enumerate(run.destinations) if name not in condition.missing]
        self._destinations: dict[tuple[str, str], Batches] = defaultdict(Batches)
        self._goodput: dict[tuple[str, str], Batches] = defaultdict(Batches)
        self._errors: dict[str, Batches] = defaultdict(Batches)
        self._packets: dict[str, float] = {}
        self._out_of_range: dict[str, set[str]] = defaultdict(set)
        self._waiting: list[Mapping[str, Frame]] = []
        self.multicast, self.error_curves = Multicast(outage_snr_db, reference), ErrorCurves()

    def add(self, frames: Mapping[str, Frame]) -> None:
        """Add a round's frames, by scheme. `finish` must follow the last."""
        self._waiting.append(frames)
        if len(self._waiting) == 2 * _ROUNDS_AT_ONCE:  # so that the last block is never short
            self._add_up(_ROUNDS_AT_ONCE)

    def finish(self) -> None:
        self._add_up(len(self._waiting))

    def count(self, scheme: str, versus: str = "") -> int:
        batches = self._destinations.get((scheme, versus))
        return batches.count if batches else 0

    def result(self, scheme: str, versus: str = "") -> Result:
        result = self._paired(scheme, versus) if versus else self._alone(scheme)
        return replace(
            self.multicast.fill(result),
            goodput=(serial_mean if versus else mean_goodput)(self._goodput[scheme, versus]),
            out_of_range=tuple(sorted(self._out_of_range[scheme] | self._out_of_range[versus])),
        )

    def means(self, scheme: str) -> list[Means]:
        batches = self._destinations[scheme, ""]
        snr, _, predicted, bit_errors, bits = batches.samples()
        ber, counted = error_rate(bit_errors.mean, bits.mean), bits.mean * batches.count
        columns = self._names, snr.each(), to_db(predicted.mean), ber, counted
        return [
            Means(name, measured.in_db(), float(expected), float(errors), round(count))
            for name, measured, expected, errors, count in zip(*columns, strict=True)
        ]

    def worst_measured(self, scheme: str) -> str:
        """Return the destination with the least mean SNR, of those that were ever reached."""
        snr, _, predicted, *_ = self._destinations[scheme, ""].samples()
        return self._names[int(np.where(predicted.mean > 0, snr.mean, np.inf).argmin())]

    def _add_up(self, count: int) -> None:
        frames: dict[str, dict[int, Frame]] = defaultdict(dict)
        for place, of_round in enumerate(self._waiting[:count]):
            for scheme, frame in of_round.items():
                frames[scheme][place] = frame
                self._out_of_range[scheme].update(frame.out_of_range)
        del self._waiting[:count]
        blocks = {scheme: Block(own, self._rows) for scheme, own in frames.items()}
        values = {scheme: _by_destination(block) for scheme, block in blocks.items()}
        goodput = {scheme: goodput_of(block, self._cycle_s) for scheme, block in blocks.items()}
        self.multicast.add(blocks)
        for scheme, block in blocks.items():
            self.error_curves.add(scheme, block)
            self._packets[scheme] = latest_packets(block, self._packets.get(scheme, np.nan))
            self._errors[scheme].extend(counts_of(block, self._packets[scheme]))
            self._destinations[scheme, ""].extend(values[scheme])
            self._goodput[scheme, ""].extend(goodput[scheme])
            if scheme != (first := self._reference) and first in blocks:
                firsts, owns = blocks[first].shared_with(block)
                both = np.hstack([values[first][firsts, :2], values[scheme][owns, :2]])
                self._destinations[first, scheme].extend(both)
                self._goodput[first, scheme].extend(goodput[first][firsts] - goodput[scheme][owns])

    def _alone(self, scheme: str) -> Result:
        snr, rates, predicted, *_ = self._destinations[scheme, ""].samples()
        least = snr.least().in_db(), rates.least().not_negative()
        worst = self._names[int(snr.mean.argmin())], float(to_db(predicted.mean.min()))
        result = Result(self._condition, scheme, "", self.count(scheme), *least, *worst)
        return with_error_rates(result, self._errors[scheme])

    def _paired(self, scheme: str, versus: str) -> Result:
        snr, rates, other_snr, other_rates = self._destinations[scheme, versus].samples()
        gain_db = difference_of_least(snr.in_db(), other_snr.in_db())
        gains = gain_db, difference_of_least(rates, other_rates)
        return Result(self._condition, scheme, versus, self.count(scheme, versus), *gains)


def _by_destination(block: Block) -> Floats:
    """Return (N, 5, M), with zeros where a destination was not reached."""
    values = block.snr, block.rate(block.snr), block.predicted_snr, block.bit_errors, block.bits
    return np.asarray(np.nan_to_num(np.stack(values, axis=1)))
