"""What needs explaining in a run: each loss worth mending, and each gap in its measurements."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np

from controller.results import CAUSES, Cause
from nodes.decibels import to_db
from testbed.analysis import Condition, Loss, Tally
from testbed.analysis.gaps import Gap
from testbed.diagnosis.setup import Setup
from testbed.findings import named
from testbed.records import Frame, StoredLevel

NEGLIGIBLE_DB = 0.3
LEAST_SHARE = 0.4
"""The share of a loss that a cause must have to be named."""
LOUD_DB = 40.0
"""The SNR from which a radio's own errors may show without being a fault."""

_NEGLIGIBLE_SWING_DB = 1.0
_ALIKE_DB = {"image": 8.0, "distortion": 20.0}  # the second grows fast with a frame's power
_ROUNDS = 60  # the latest, in which evidence is looked for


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
        """The losses worth mending, and where. The mean over all counts if its cause differs."""
        by_cause: dict[Cause, tuple[str, Loss]] = {}
        for where, loss in [(f"at {self.destination}", self.at_worst), ("over all", self.over_all)]:
            if loss.whole_db >= NEGLIGIBLE_DB or loss.stale_db >= NEGLIGIBLE_DB:
                by_cause.setdefault(loss.largest, (where, loss))
        return list(by_cause.values())

    @property
    def cost_db(self) -> float:
        """The largest loss worth mending."""
        return max((loss.whole_db for _, loss in self.to_mend), default=-math.inf)


def accounts_of(tally: Tally) -> list[Account]:
    """Return one for each condition and scheme at which any destination had a budget."""
    accounts, names = [], tally.run.destinations
    for condition in tally.conditions:
        for scheme in tally.counts(condition):
            loss = partial(tally.loss, condition, scheme)
            if math.isnan(loss().whole_db):
                continue
            worst = tally.worst_destination(condition, scheme)
            if math.isnan(loss(worst).whole_db):  # as in a null
                worst = names[np.nanargmin([loss(name).measured_db for name in names])]
            accounts.append(Account(condition, scheme, worst, loss(worst), loss()))
    return accounts


@dataclass(frozen=True)
class Case:
    """A loss, a gap or a swing. With none of them, a point whose prediction may be too low."""

    tally: Tally
    setup: Setup
    frame: Frame
    """The latest frame that it concerns."""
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

    @property
    def is_of_the_prediction(self) -> bool:
        return not (self.loss or self.gap or self.swing_db)

    @property
    def total_db(self) -> float:
        """The limit on the total power."""
        return round(to_db(self.frame.limits.total or math.inf), 6)

    @property
    def latest_rounds(self) -> range:
        return range(max(self.frame.round - _ROUNDS, 0) + 1, self.frame.round + 1)

    @cached_property
    def levels(self) -> list[StoredLevel]:
        """Each receiver's level in the sounding of `frame`."""
        of_round = self.tally.run.levels([self.frame.round])
        return [level for level in of_round if level.cycle == self.frame.sounding_cycle]

    def emitters(self, emission: Literal["image", "distortion"]) -> dict[str, float]:
        """Return the transmitters with about the most of an emission, and its level in dB."""
        soundings = self.tally.run.soundings([self.frame.round])
        known = [shares for each in soundings if (shares := getattr(each, emission)) is not None]
        if not known or not known[-1].any():
            return {}
        levels_db = dict(zip(self.setup.transmitters, to_db(known[-1]).tolist(), strict=True))
        least_db = max(levels_db.values()) - _ALIKE_DB[emission]
        return {name: db for name, db in levels_db.items() if db > least_db}

    def part_db(self, *causes: Cause) -> float:
        """Return what the budget charges to these causes together."""
        return sum(self.loss.by_cause_db[CAUSES.index(c)] for c in causes) if self.loss else 0.0

    def share(self, part_db: float) -> str:
        """Return a part beside the whole, which it may exceed if another cause helped."""
        part = f"{part_db:.2f}" if round(part_db, 2) <= round(self.cost_db, 2) else "all"
        return f"{part} of {self.cost_db:.2f} dB {self.where}"

    def led_by(self, cause: Cause) -> str | None:
        """Return the evidence, if this is the budget's largest part and large enough to name."""
        part_db = self.part_db(cause)
        leads = self.loss and self.loss.largest == cause and part_db >= LEAST_SHARE * self.cost_db
        return self.share(part_db) if leads else None

    @property
    def gap_in_words(self) -> str:
        assert self.gap is not None
        what = {
            "fault": "took no part",
            "unheard": "could not be heard",
            "unsent": "lost its frame" if self.frame.weights else "sent nothing",
            "undecoded": "stayed silent",
            "silent": "measured no signal",
        }
        return f"{named(sorted(self.gap.names))} {what[self.gap.kind]} {self.where}"

    def by_converters(self, nodes: Collection[str], seen: str) -> str | None:
        """Return the evidence with what was `seen`, if these nodes' converters can be the cause."""
        if not nodes:
            return None
        if self.gap:
            concerned = self.gap.names.union(self.setup.transmitters)
            return f"{self.gap_in_words}: {seen}" if concerned.intersection(nodes) else None
        if not self.loss:
            return f"{seen} {self.where}".rstrip()
        part_db = self.part_db("distortion", "interference", "unexplained")
        return f"{self.share(part_db)}: {seen}" if part_db >= LEAST_SHARE * self.cost_db else None


def cases_of(tally: Tally) -> Iterator[Case]:
    case, points = partial(Case, tally, Setup.of_run(tally.run)), {}
    for (sweep, _), gap in tally.gaps.items():
        frames = tally.gaps.frames[sweep]
        where = f"in {gap.frames} of {frames} frames"
        if gap.kind == "undecoded":  # which the other schemes' frames could not show
            where = f"in {gap.frames} frames" if gap.frames > 1 else "in 1 frame"
        if sweep:
            where += f" at {Condition(sweep)}"
        yield case(gap.latest, where, gap=gap, lasting=gap.frames == frames)
    for account in accounts_of(tally):
        frame = account.over_all.latest
        assert frame is not None
        for where, loss in account.to_mend:
            yield case(frame, f"{where} ({account.label})", loss)
        if not account.to_mend and (swing_db := account.over_all.swing_db) >= _NEGLIGIBLE_SWING_DB:
            yield case(frame, f"({account.label})", swing_db=swing_db)
        if account.over_all.predicted_db < LOUD_DB:
            points[account.condition] = frame
    for condition, frame in points.items():
        yield case(frame, f"at {condition}" if str(condition) else "")
