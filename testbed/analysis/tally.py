"""What a run's frames add up to, in memory that does not grow with the rounds."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from controller.transmission.budget import least_measurable_snr
from nodes.arrays import Mask, Reals
from nodes.phy.modulation import BITS_PER_SYMBOL
from testbed.analysis.arrays import FrameArrays
from testbed.analysis.conditions import FORMAT_KEYS, Condition, comparisons, why_left_out
from testbed.analysis.criteria import AS_STORED, Criteria
from testbed.analysis.error_rates import ErrorCurves
from testbed.analysis.estimates import Means, Result
from testbed.analysis.gaps import Gaps
from testbed.analysis.intervals import distribution
from testbed.analysis.losses import Loss, Losses
from testbed.analysis.quantities import natural_order
from testbed.analysis.sums import Sums
from testbed.analysis.timing import StepTimes
from testbed.records import Frame, Run
from testbed.records.columns import STEPPED

_ROUNDS_AT_ONCE = 128
_MOST_SETS_OF_MISSING = 8  # at one sweep point
_BITS = {str(name): bits for name, bits in BITS_PER_SYMBOL.items()}
_BESIDE = "another scheme's frame did not count"


class _RoundGroup(Sums):
    """The rounds of a condition in which the same schemes had a frame that does not count."""

    def __init__(self, tally: "Tally", condition: Condition) -> None:
        super().__init__(tally.run, condition, tally.outage_snr_db, tally.reference)
        self._measurable = tally.measurable
        self.waiting: list[Mapping[str, Frame]] = []
        self.losses: dict[str, Losses] = defaultdict(Losses)
        self.formats: dict[str, Counter[tuple[str, float]]] = defaultdict(Counter)
        self.kept: Counter[tuple[str, str]] = Counter()

    def add_up(self, count: int) -> None:
        """Add so many of the rounds that are waiting."""
        rounds, self.waiting = self.waiting[:count], self.waiting[count:]
        self.add(rounds)
        for scheme in self.counts:
            frames = [each[scheme] for each in rounds if scheme in each]
            self.kept.update((scheme, remark) for frame in frames for remark in _remarks(frame))
            self.formats[scheme].update((f.modulation, f.code_rate) for f in frames if f.weights)
            if frames:
                measurable = np.array(list(map(self._measurable, frames)))
                self.losses[scheme].add(FrameArrays(frames), measurable)


class Tally:
    """The statistics of `frames`, which come in the order of their rounds; by default, of all."""

    def __init__(
        self, run: Run, frames: Iterable[Frame] | None = None, criteria: Criteria = AS_STORED
    ) -> None:
        self.run = run
        self.outage_snr_db, self.reference = criteria.settled(run)
        self.frames: Counter[str] = Counter()
        """By scheme, with those left out."""
        self.tried: Counter[tuple[Condition, str]] = Counter()
        """Likewise, by sweep point and scheme. A point also stands here without its format."""
        self.left_out: Counter[tuple[str, str]] = Counter()
        """By scheme and reason."""
        self.kept: Counter[tuple[str, str]] = Counter()
        """The frames that count although something was amiss, by scheme and what it was."""
        self.without_budget: set[str] = set()
        """The schemes that have a user's relay protocol."""
        self.error_curves, self.gaps, self.timing = ErrorCurves(), Gaps(run), StepTimes()
        self._before_changes: dict[str, str] = run.about.get("before_changes", {})
        self._found: dict[Condition, dict[frozenset[str], _RoundGroup]] = defaultdict(dict)
        self._conditions: dict[Condition, None] = {}
        every = run.frames() if frames is None else frames
        for _, of_round in itertools.groupby(every, lambda frame: frame.round):
            self._add_round(list(of_round))
        self._groups: dict[Condition, _RoundGroup] = {}
        for condition, groups in self._found.items():
            self._choose(condition, groups)

    @property
    def conditions(self) -> list[Condition]:
        """By step, rising power, format and number of relays. A complete network is first."""
        return self._published(sorted(self._conditions, key=_order))

    @property
    def commonest(self) -> Condition:
        """The condition that has the most frames, at the last point of any sweep."""
        conditions = self.conditions
        at_last = [condition for condition in conditions if condition.sweep == conditions[-1].sweep]
        return max(at_last, key=lambda c: sum(self.counts(c).values()), default=Condition())

    def pooled(self, condition: Condition) -> Condition:
        """Return it for any format. Only a sweep's are taken together, as they take turns."""
        return condition if self._before_changes else condition.without(*FORMAT_KEYS)

    def counts(self, condition: Condition) -> dict[str, int]:
        """Return how many frames of each scheme count under `condition`."""
        return dict(self._groups[condition].counts) if condition in self._groups else {}

    def results(self, *, by_modulation: bool = True) -> list[Result]:
        """Return, for each condition, every scheme and then the reference less each other one.

        The SNR, the outage and Shannon's rate do not depend on the format. So without
        `by_modulation`, the points of a sweep that differ in nothing else are taken together.
        """
        conditions = self.conditions
        if not by_modulation:
            conditions = self._published(map(self.pooled, conditions))
        return [
            replace(result, set_aside=max(self.tried[condition, result.scheme] - result.count, 0))
            for condition in conditions
            for result in self._groups[condition].results(condition)
        ]

    def distribution(self, condition: Condition, scheme: str) -> tuple[Reals, Reals]:
        """Return the steps of the share of frames whose worst SNR is at or below each, in dB."""
        frames = self._groups[condition].histograms[scheme]
        return distribution(list(frames), list(frames.values()))

    def means(self, condition: Condition, scheme: str) -> list[Means]:
        return self._groups[condition].means(scheme)

    def formats(self, condition: Condition, scheme: str) -> Counter[tuple[str, float]]:
        """Return the frames that were sent and count, by their modulation and code rate."""
        return self._groups[condition].formats[scheme]

    def worst_destination(self, condition: Condition, scheme: str) -> str:
        """Return the one with the least mean SNR, of those that were ever reached."""
        return self._groups[condition].worst_measured(scheme)

    def loss(self, condition: Condition, scheme: str, destination: str | None = None) -> Loss:
        """Return the mean loss at one destination, or over all."""
        row = None if destination is None else self.run.destinations.index(destination)
        return self._groups[condition].losses[scheme].mean(row)

    def measurable(self, frame: Frame) -> Mask:
        """Return the destinations whose prediction is high enough to hold a measurement to it."""
        subbands = 0 if frame.w1 is None else len(frame.w1)
        return frame.predicted_snr >= least_measurable_snr(self.run.frame_format, subbands)

    def _add_round(self, frames: list[Frame]) -> None:
        if before := self._before_changes:
            frames = [replace(frame, sweep={**before, **frame.sweep}) for frame in frames]
        counted: dict[Condition, dict[str, Frame]] = defaultdict(dict)
        for frame in frames:
            condition, scheme = Condition.of(frame, self.run.relays), frame.scheme
            self.frames[scheme] += 1
            point = Condition(condition.sweep)
            self.tried.update((each, scheme) for each in {point, self.pooled(point)})
            self.gaps.add(frame, condition.missing, self.measurable(frame))
            self.timing.add(frame)
            if not frame.has_budget:
                self.without_budget.add(scheme)
            if why := why_left_out(frame, self.run.destinations) or self._admit(condition):
                self.left_out[scheme, why] += 1
            else:
                for each in {condition, self.pooled(condition)}:
                    counted[each][scheme] = frame
        for condition, by_scheme in counted.items():
            lacking = frozenset(frame.scheme for frame in frames).difference(by_scheme)
            if lacking not in (groups := self._found[condition]):
                groups[lacking] = _RoundGroup(self, condition)
            groups[lacking].waiting.append(by_scheme)
            if len(groups[lacking].waiting) == 2 * _ROUNDS_AT_ONCE:  # so the last part is not short
                groups[lacking].add_up(_ROUNDS_AT_ONCE)

    def _admit(self, condition: Condition) -> str | None:
        """Make room for a condition, or say why there is none."""
        if condition not in self._conditions:
            known = sum(other.sweep == condition.sweep for other in self._conditions)
            if condition.missing and known >= _MOST_SETS_OF_MISSING:
                return "yet another set of nodes was missing"
            self._conditions[condition] = None
        return None

    def _choose(self, condition: Condition, groups: dict[frozenset[str], _RoundGroup]) -> None:
        for group in groups.values():
            group.add_up(len(group.waiting))
        chosen = comparisons(condition, {key: each.counts for key, each in groups.items()})
        self._groups |= {published: groups[key] for key, published in chosen.items()}
        if condition not in self._conditions:  # but takes several modulations together
            return
        for key, group in groups.items():
            if key in chosen:
                self.kept += group.kept
                self.error_curves += group.error_curves
            else:
                self.left_out.update({(name, _BESIDE): n for name, n in group.counts.items()})

    def _published(self, conditions: Iterable[Condition]) -> list[Condition]:
        """Return each of `conditions` once, and after it those among other schemes."""
        places = {each: n for n, each in enumerate(dict.fromkeys(conditions)) if not each.among}
        found = [each for each in self._groups if replace(each, among=()) in places]
        return sorted(found, key=lambda each: places[replace(each, among=())])


def _order(condition: Condition) -> tuple[object, ...]:
    sweep = dict(condition.sweep)
    steps = [natural_order(sweep[key]) for key in (*STEPPED, "power.total") if key in sweep]
    bits, relays = _BITS.get(sweep.get("modulation", ""), 0), sweep.get("relays", "").count(",")
    rate = sweep.get("code_rate", "none")
    code_rate = Fraction(1 if rate.isalpha() else rate)
    return steps, bits, code_rate, relays, condition.sweep, len(condition.missing)


def _remarks(frame: Frame) -> list[str]:
    remarks = [f"{node} out of range" for node in frame.out_of_range]
    remarks += [f"{relay} stayed silent" for relay in frame.silent]
    if frame.clipped:
        remarks.append("a receiver clipped")
    if not frame.has_budget:
        remarks.append("its protocol has no loss budget")
    return remarks
