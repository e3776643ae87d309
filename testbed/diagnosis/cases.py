"""What needs explaining in a run: each loss worth mending, and each gap in its measurements."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.power import most_in_a_slot
from controller.results import CAUSES, Cause
from nodes.phy.levels import COARSE, RX_CLIP
from testbed.analysis import Condition, Loss, Tally
from testbed.analysis.gaps import Gap
from testbed.diagnosis.setup import Setup
from testbed.records import Frame, Level

NEGLIGIBLE_DB = 0.3
_NEGLIGIBLE_SWING_DB = 1.0
LOUD_DB = 40.0
"""The predicted SNR from which a radio's own limits may show."""

_MOST_NAMED = 3


@dataclass(frozen=True)
class Account:
    """One scheme's mean loss under one condition."""

    condition: Condition
    scheme: str
    destination: str
    """The worst of those that have a loss budget."""
    at_worst: Loss
    over_all: Loss

    @property
    def label(self) -> str:
        return ", ".join(filter(None, [self.scheme, str(self.condition)]))

    @property
    def to_mend(self) -> list[tuple[str, Loss]]:
        """The losses worth mending, and where. That over all counts if its cause is another."""
        by_cause: dict[Cause, tuple[str, Loss]] = {}
        for where, loss in [(f"at {self.destination}", self.at_worst), ("over all", self.over_all)]:
            if loss.whole_db >= NEGLIGIBLE_DB or loss.stale_db >= NEGLIGIBLE_DB:
                by_cause.setdefault(loss.largest, (where, loss))
        return list(by_cause.values())


def accounts_of(tally: Tally) -> list[Account]:
    """Return one for each condition and scheme at which any destination had a budget."""
    accounts = []
    for condition in tally.conditions:
        for scheme in tally.counts(condition):
            if not math.isnan((over_all := tally.loss(condition, scheme)).whole_db):
                worst = _worst_with_a_budget(tally, condition, scheme)
                at_worst = tally.loss(condition, scheme, worst)
                accounts.append(Account(condition, scheme, worst, at_worst, over_all))
    return accounts


def _worst_with_a_budget(tally: Tally, condition: Condition, scheme: str) -> str:
    worst = tally.worst_destination(condition, scheme)
    if not math.isnan(tally.loss(condition, scheme, worst).whole_db):
        return worst
    names = tally.run.destinations
    return names[np.nanargmin([tally.loss(condition, scheme, n).measured_db for n in names])]


@dataclass(frozen=True)
class Case:
    """A loss, or a gap, or with neither a sweep point, whose prediction itself may be too low."""

    setup: Setup
    frame: Frame
    """The latest that it concerns."""
    where: str
    loss: Loss | None = None
    gap: Gap | None = None
    lasting: bool = False
    """Whether the gap is in every frame of its sweep point."""
    swing_db: float = 0.0
    """How far the SNR strays from the prediction, if it does so both ways and the mean is small."""

    @property
    def cost_db(self) -> float:
        return self.loss.whole_db if self.loss else math.inf if self.gap else 0.0

    def part_db(self, *causes: Cause) -> float:
        """Return what the budget charges to these causes together."""
        return sum(self.loss.by_cause_db[CAUSES.index(c)] for c in causes) if self.loss else 0.0

    @cached_property
    def levels(self) -> list[Level]:
        """Each receiver's, in the sounding of `frame`."""
        of_round = self.setup.run.levels([self.frame.round])
        return [level for level in of_round if level.cycle == self.frame.sounding_cycle]

    @property
    def coarse(self) -> list[Level]:
        """Those whose noise is under half a step of the converter."""
        return [level for level in self.levels if (level.rounding or 0) > COARSE]

    @property
    def clipped(self) -> list[str]:
        """The receivers that clipped in `frame`, or in its sounding."""
        in_sounding = (level.node for level in self.levels if level.peak >= RX_CLIP)
        return sorted({*self.frame.clipped, *in_sounding})

    @cached_property
    def sent_dbfs(self) -> float:
        """The median of the transmitters' limits, against full scale. NaN if that is not known."""
        setup, most = self.setup, most_in_a_slot(self.frame.limits, len(self.setup.run.relays))
        if setup.run.about["power_unit"] == "dBm":
            most = most / np.array([_full_scale(setup, name) for name in setup.transmitters])
        return float(10 * np.log10(np.median(most)))


def cases_of(tally: Tally) -> Iterator[Case]:
    setup, points = Setup(tally), {}
    for (sweep, _), gap in tally.gaps.items():
        at = f" at {Condition(sweep)}" * bool(sweep)
        frames = tally.gaps.frames[sweep]
        where = f"in {gap.frames} of {frames} frames{at}"
        if gap.kind == "undecoded":  # which the other schemes' frames could not show
            where = f"in {gap.frames} frame{'s' * (gap.frames > 1)}{at}"
        yield Case(setup, gap.latest, where, gap=gap, lasting=gap.frames == frames)
    for account in accounts_of(tally):
        frame = account.over_all.latest
        assert frame is not None
        for where, loss in account.to_mend:
            yield Case(setup, frame, f"{where} ({account.label})", loss)
        if not account.to_mend and (swing_db := account.over_all.swing_db) >= _NEGLIGIBLE_SWING_DB:
            yield Case(setup, frame, f"({account.label})", swing_db=swing_db)
        if account.over_all.predicted_db < LOUD_DB:
            points[account.condition] = frame
    for condition, frame in points.items():
        yield Case(setup, frame, f"at {condition}" if str(condition) else "")


def named(nodes: Sequence[str]) -> str:
    more = len(nodes) - _MOST_NAMED
    return ", ".join(nodes[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


def _full_scale(setup: Setup, node: str) -> float:
    if given := setup.radio(node, "full_scale"):
        return float(given.linear)
    dbm = setup.read_back.get(node, {}).get("full_scale_dbm")
    return math.nan if dbm is None else float(10 ** (dbm / 10))
