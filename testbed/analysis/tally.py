"""What a run's frames add up to, in memory that does not grow with the rounds."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from controller.beamforming import rate
from controller.beamforming.arguments import Floats
from nodes.phy.modulation import BITS_PER_SYMBOL
from testbed.analysis.intervals import Batches, Estimate, difference_of_least
from testbed.analysis.losses import Loss, Losses
from testbed.analysis.timing import Timing
from testbed.records import Frame, Run
from testbed.records.columns import error_rate, to_db

_MOST_SETS_OF_MISSING = 8  # at one sweep point
_MOST_NAMED = 3
_BITS = {str(name): bits for name, bits in BITS_PER_SYMBOL.items()}


@dataclass(frozen=True)
class Condition:
    """What frames must share to be averaged: the sweep point, and the nodes that were missing."""

    sweep: tuple[tuple[str, str], ...] = ()
    missing: tuple[str, ...] = ()

    @classmethod
    def of(cls, frame: Frame, relays: Sequence[str]) -> "Condition":
        """A relay that the sweep leaves out is not missing."""
        missing = set(frame.missing)
        if (chosen := frame.sweep.get("relays")) is not None:
            missing -= set(relays) - {name.strip() for name in chosen.split(",")}
        return cls(tuple(frame.sweep.items()), tuple(sorted(missing)))

    def __str__(self) -> str:
        parts = [value or f"no {key}" for key, value in self.sweep]
        if self.missing:
            more = len(self.missing) - _MOST_NAMED
            names = ", ".join(self.missing[:_MOST_NAMED])
            parts.append(f"without {names}" + f" and {more} more" * (more > 0))
        return ", ".join(parts)


@dataclass(frozen=True)
class Result:
    """A scheme's worst destination, or with `versus`, its paired gain over another scheme's."""

    condition: Condition
    scheme: str
    versus: str
    count: int
    """Of rounds, or of runs."""
    snr_db: Estimate
    rate: Estimate
    destination: str = ""
    predicted_snr_db: float = math.nan


@dataclass(frozen=True)
class Means:
    """One destination over the rounds."""

    destination: str
    snr_db: Estimate
    predicted_snr_db: float
    ber: float
    """Over all bits that were counted, and NaN if there were none."""


def why_left_out(frame: Frame) -> str | None:
    """Return why a frame counts in no statistic, or `None` if it counts."""
    if frame.error:
        return "the scheme failed"
    if frame.faults:
        return "a node failed"
    if frame.weights is None:
        return "nothing was sent"
    if np.isnan(frame.measured_snr[np.isfinite(frame.predicted_snr)]).any():
        return "a measurement is lacking"
    return None


class Tally:
    """The statistics of `frames`, which come in the order of their rounds; by default, of all."""

    def __init__(self, run: Run, frames: Iterable[Frame] | None = None) -> None:
        self.frames: Counter[str] = Counter()
        """By scheme, with those left out."""
        self.left_out: Counter[tuple[str, str]] = Counter()
        """By scheme and reason."""
        self.clipped: Counter[str] = Counter()
        """The frames of each scheme that count although a receiver clipped."""
        self.absences: Counter[str] = Counter()
        """The frames that each node missed."""
        self.total_power: dict[Condition, float | None] = {}
        self.modulations: dict[tuple[Condition, str], Counter[str]] = defaultdict(Counter)
        """The frames that count, by condition and scheme."""
        self.timing = Timing()
        self.run = run
        self._losses: dict[tuple[Condition, str], Losses] = defaultdict(
            lambda: Losses(len(run.destinations), len(run.relays))
        )
        self._rows: dict[Condition, list[int]] = {}
        self._schemes: dict[Condition, dict[str, Batches]] = defaultdict(dict)
        self._pairs: dict[tuple[Condition, str, str], Batches] = defaultdict(Batches)
        every = run.frames() if frames is None else frames
        for _, of_round in itertools.groupby(every, lambda frame: frame.round):
            self._add_round(of_round)

    @property
    def conditions(self) -> list[Condition]:
        """By rising power, modulation and number of relays. The complete network comes first."""

        def place(condition: Condition) -> tuple[float, int, int, object, int]:
            sweep = dict(condition.sweep)
            power = self.total_power[condition] if "power.total" in sweep else None
            bits = _BITS.get(sweep.get("modulation", ""), 0)
            relays = sweep.get("relays", "").count(",")
            return power or 0, bits, relays, condition.sweep, len(condition.missing)

        return sorted(self._rows, key=place)

    def counts(self, condition: Condition) -> dict[str, int]:
        """Return how many frames of each scheme count under `condition`."""
        batches = self._schemes.get(condition, {})
        return {scheme: batches[scheme].count for scheme in self.frames if scheme in batches}

    def results(self) -> list[Result]:
        """Return, for each condition, every scheme and then every pair of them."""
        results = []
        for condition in self.conditions:
            schemes = self.counts(condition)
            results += [self._worst(condition, scheme) for scheme in schemes]
            pairs = ((condition, *pair) for pair in itertools.combinations(schemes, 2))
            results += [self._difference(*pair) for pair in pairs if pair in self._pairs]
        return results

    def means(self, condition: Condition, scheme: str) -> list[Means]:
        snr, _, predicted, bit_errors, bits = self._schemes[condition][scheme].samples()
        ber = error_rate(bit_errors.mean, bits.mean)
        columns = self._rows[condition], snr.each(), to_db(predicted.mean), ber
        return [
            Means(self.run.destinations[row], measured.in_db(), float(expected), float(errors))
            for row, measured, expected, errors in zip(*columns, strict=True)
        ]

    def worst_destination(self, condition: Condition, scheme: str) -> str:
        snr, *_ = self._schemes[condition][scheme].samples()
        return self.run.destinations[self._rows[condition][int(snr.mean.argmin())]]

    def loss(self, condition: Condition, scheme: str, destination: str | None = None) -> Loss:
        """Return the mean loss at one destination, or over all."""
        row = None if destination is None else self.run.destinations.index(destination)
        return self._losses[condition, scheme].mean(row)

    def _add_round(self, frames: Iterable[Frame]) -> None:
        counted: list[tuple[Condition, str, Floats]] = []
        for frame in frames:
            condition = Condition.of(frame, self.run.relays)
            self.frames[frame.scheme] += 1
            self.absences.update(condition.missing)
            self.timing.add(frame)
            if reason := why_left_out(frame) or self._admit(condition, frame):
                self.left_out[frame.scheme, reason] += 1
                continue
            self.clipped[frame.scheme] += bool(frame.clipped)
            self.modulations[condition, frame.scheme][frame.modulation] += 1
            self._losses[condition, frame.scheme].add(frame)
            snr, counts = frame.measured_snr, (frame.bit_errors, frame.bits)
            values = np.array([snr, rate(snr, frame.weights), frame.predicted_snr, *counts])
            values = values[:, self._rows[condition]]
            self._schemes[condition].setdefault(frame.scheme, Batches()).add(values)
            for other_condition, other, others in counted:
                if other_condition == condition:
                    self._pairs[condition, other, frame.scheme].add(np.vstack([others, values[:2]]))
            counted.append((condition, frame.scheme, values[:2]))

    def _admit(self, condition: Condition, frame: Frame) -> str | None:
        """Make room for a condition, or say why there is none."""
        if condition not in self._rows:
            known = sum(other.sweep == condition.sweep for other in self._rows)
            if condition.missing and known >= _MOST_SETS_OF_MISSING:
                return "yet another set of nodes was missing"
            names = enumerate(self.run.destinations)
            self._rows[condition] = [row for row, name in names if name not in condition.missing]
            self.total_power[condition] = frame.limits.total
        return None

    def _worst(self, condition: Condition, scheme: str) -> Result:
        batches = self._schemes[condition][scheme]
        snr, rates, predicted, *_ = batches.samples()
        name = self.worst_destination(condition, scheme)
        worst = snr.least().in_db(), rates.least().not_negative()
        predicted_db = float(to_db(predicted.mean.min()))
        return Result(condition, scheme, "", batches.count, *worst, name, predicted_db)

    def _difference(self, condition: Condition, scheme: str, versus: str) -> Result:
        batches = self._pairs[condition, scheme, versus]
        snr, rates, other_snr, other_rates = batches.samples()
        gain_db = difference_of_least(snr.in_db(), other_snr.in_db())
        rate_gain = difference_of_least(rates, other_rates)
        return Result(condition, scheme, versus, batches.count, gain_db, rate_gain)
