"""What a run's frames add up to, in memory that does not grow with the rounds."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

from controller.beamforming.arguments import Floats
from controller.transmission.budget import least_measurable_snr
from nodes.arrays import Mask
from nodes.phy.frame import FrameFormat
from nodes.phy.modulation import BITS_PER_SYMBOL
from testbed.analysis.conditions import Condition, why_left_out
from testbed.analysis.criteria import AS_STORED, Criteria
from testbed.analysis.error_rates import ErrorCurves
from testbed.analysis.estimates import Means, Result
from testbed.analysis.gaps import Gaps
from testbed.analysis.intervals import distribution
from testbed.analysis.losses import Loss, Losses
from testbed.analysis.quantities import natural_order
from testbed.analysis.sums import Sums
from testbed.analysis.timing import Timing
from testbed.records import Frame, Run
from testbed.records.columns import STEPPED

_MOST_SETS_OF_MISSING = 8  # at one sweep point
_BITS = {str(name): bits for name, bits in BITS_PER_SYMBOL.items()}


class Tally:
    """The statistics of `frames`, which come in the order of their rounds; by default, of all."""

    def __init__(
        self, run: Run, frames: Iterable[Frame] | None = None, criteria: Criteria = AS_STORED
    ) -> None:
        self.frames: Counter[str] = Counter()
        """By scheme, with those left out."""
        self.tried: Counter[tuple[Condition, str]] = Counter()
        """Likewise, by sweep point and scheme. A point also stands here without its modulation."""
        self.left_out: Counter[tuple[str, str]] = Counter()
        """By scheme and reason."""
        self.clipped: Counter[str] = Counter()
        """The frames of each scheme that count although a receiver clipped."""
        self.absences: Counter[str] = Counter()
        """The frames that each node missed, by a fault or out of range."""
        self.out_of_range: Counter[tuple[str, str]] = Counter()
        """The frames that count although a node was out of range, by scheme and node."""
        self.silent: Counter[tuple[str, str]] = Counter()
        """Likewise, those in which a relay's check failed."""
        self.without_budget: Counter[str] = Counter()
        """The frames of each scheme that count and have a user's relay protocol."""
        self.total_power: dict[Condition, float | None] = {}
        self.modulations: dict[tuple[Condition, str], Counter[str]] = defaultdict(Counter)
        """The frames that were sent and count, by condition and scheme."""
        self.error_curves = ErrorCurves()
        self.gaps = Gaps(run)
        self.timing = Timing()
        self.run = run
        self._format = FrameFormat.from_stored(run.about["frame"])
        self.outage_snr_db, self.reference = criteria.settled(run)
        self._losses: dict[tuple[Condition, str], Losses] = defaultdict(
            lambda: Losses(len(run.destinations), len(run.relays))
        )
        self._sums: dict[Condition, Sums] = {}
        self._conditions: list[Condition] = []
        every = run.frames() if frames is None else frames
        for _, of_round in itertools.groupby(every, lambda frame: frame.round):
            self._add_round(of_round)
        for sums in self._sums.values():
            sums.finish()
        for condition in self._conditions:
            self.error_curves += self._sums[condition].error_curves

    @property
    def conditions(self) -> list[Condition]:
        """By step, rising power, modulation and number of relays. A complete network is first."""

        def place(condition: Condition) -> tuple[object, float, int, int, object, int]:
            sweep = dict(condition.sweep)
            power = self.total_power[condition] if "power.total" in sweep else None
            bits = _BITS.get(sweep.get("modulation", ""), 0)
            relays = sweep.get("relays", "").count(",")
            step = [natural_order(sweep[key]) for key in STEPPED if key in sweep]
            return step, power or 0, bits, relays, condition.sweep, len(condition.missing)

        return sorted(self._conditions, key=place)

    def counts(self, condition: Condition) -> dict[str, int]:
        """Return how many frames of each scheme count under `condition`."""
        sums = self._sums.get(condition)
        return {name: sums.count(name) for name in self.frames if sums and sums.count(name)}

    def results(self, *, by_modulation: bool = True) -> list[Result]:
        """Return, for each condition, every scheme and then the reference less each other one.

        The SNR, the outage and Shannon's rate do not depend on the modulation. So without
        `by_modulation`, the points of a sweep that differ in nothing else are taken together.
        """
        conditions = (c if by_modulation else c.without("modulation") for c in self.conditions)
        results = []
        for condition in dict.fromkeys(conditions):
            sums, schemes = self._sums[condition], self.counts(condition)
            keys = [(name, "") for name in schemes] + [(self.reference, name) for name in schemes]
            for result in (sums.result(*key) for key in keys if sums.count(*key)):
                results.append(
                    replace(
                        result,
                        set_aside=max(self.tried[condition, result.scheme] - result.count, 0),
                    )
                )
        return results

    def distribution(self, condition: Condition, scheme: str) -> tuple[Floats, Floats]:
        """Return the steps of the share of frames whose worst SNR is at or below each, in dB."""
        frames = self._sums[condition].multicast.histogram(scheme)
        return distribution(list(frames), list(frames.values()))

    def means(self, condition: Condition, scheme: str) -> list[Means]:
        return self._sums[condition].means(scheme)

    def worst_destination(self, condition: Condition, scheme: str) -> str:
        """Return the one with the least mean SNR, of those that were ever reached."""
        return self._sums[condition].worst_measured(scheme)

    def loss(self, condition: Condition, scheme: str, destination: str | None = None) -> Loss:
        """Return the mean loss at one destination, or over all."""
        row = None if destination is None else self.run.destinations.index(destination)
        return self._losses[condition, scheme].mean(row)

    def measurable(self, frame: Frame) -> Mask:
        """Return the destinations whose prediction is high enough to hold a measurement to it."""
        return frame.predicted_snr >= least_measurable_snr(self._format, len(frame.group_weights))

    def _add_round(self, frames: Iterable[Frame]) -> None:
        counted: dict[Condition, dict[str, Frame]] = defaultdict(dict)
        for frame in frames:
            condition, scheme = Condition.of(frame, self.run.relays), frame.scheme
            measurable = self.measurable(frame)
            self.frames[scheme] += 1
            self.tried.update((each, scheme) for each in _pooled(Condition(condition.sweep)))
            self.absences.update([*condition.missing, *frame.out_of_range])
            self.gaps.add(frame, condition.missing, measurable)
            self.timing.add(frame)
            if why := why_left_out(frame, self.run.destinations) or self._admit(condition, frame):
                self.left_out[scheme, why] += 1
                continue
            self.out_of_range.update((scheme, node) for node in frame.out_of_range)
            self.silent.update((scheme, relay) for relay in frame.silent)
            if not frame.has_budget:
                self.without_budget[scheme] += 1
            for each in _pooled(condition):
                counted[each][scheme] = frame
            if frame.weights is not None:
                self.clipped[scheme] += bool(frame.clipped)
                self.modulations[condition, scheme][frame.modulation] += 1
                self._losses[condition, scheme].add(frame, measurable)
        for condition, by_scheme in counted.items():
            self._sums[condition].add(by_scheme)

    def _admit(self, condition: Condition, frame: Frame) -> str | None:
        """Make room for a condition, or say why there is none."""
        if condition not in self._sums:
            known = sum(other.sweep == condition.sweep for other in self._conditions)
            if condition.missing and known >= _MOST_SETS_OF_MISSING:
                return "yet another set of nodes was missing"
            self._conditions.append(condition)
            for each in _pooled(condition) - self._sums.keys():
                self._sums[each] = Sums(self.run, each, self.outage_snr_db, self.reference)
                self.total_power[each] = frame.limits.total
        return None


def _pooled(condition: Condition) -> set[Condition]:
    return {condition, condition.without("modulation")}
