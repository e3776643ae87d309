"""Where a run's decibels went, and what would help. See docs/budget.md for the method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from controller.results import Cause
from testbed.analysis import Condition, Loss, Tally
from testbed.records import Run
from testbed.views.elements import Table, number

NEGLIGIBLE_DB = 0.3
NOTHING_TO_MEND = f"The loss against the prediction is under {NEGLIGIBLE_DB} dB: nothing to mend."
REMEDIES: dict[Cause, str] = {
    "estimation": "Raise csi.pilots or csi.most_bursts, keep csi.averaging on, or raise the power.",
    "drift": (
        "Shorten frame.gap or controller.lead_cycles, use a better radio.clock, "
        "or keep the room still."
    ),
    "timing": (
        "Lower radio.sample_rate, raise frame.samples_per_symbol, "
        "or shorten the differences between the paths."
    ),
    "distortion": "Lower power.total or radio.tx_gain, or fit attenuators.",
    "interference": (
        "Move to another radio.frequency. `testbed doctor --listen-only` shows what is on the air."
    ),
    "unexplained": "Run `testbed doctor`, and look at the samples that --capture keeps.",
}

_HEADINGS = ("whole", "estim.", "drift", "timing", "distort.", "interf.", "unexpl.")


@dataclass(frozen=True)
class Account:
    """One scheme's mean loss under one condition."""

    condition: Condition
    scheme: str
    destination: str
    """The worst."""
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
            if loss.whole_db >= NEGLIGIBLE_DB:
                by_cause.setdefault(loss.largest, (where, loss))
        return list(by_cause.values())


@dataclass(frozen=True)
class Finding:
    cause: Cause
    evidence: str

    def __str__(self) -> str:
        return f"Largest cause: {self.cause}, {self.evidence}. {REMEDIES[self.cause]}"


def accounts_of(tally: Tally) -> list[Account]:
    """Return one for each condition and scheme at which any destination had a budget."""
    accounts = []
    for condition in tally.conditions:
        for scheme in tally.counts(condition):
            worst = tally.worst_destination(condition, scheme)
            losses = tally.loss(condition, scheme, worst), tally.loss(condition, scheme)
            accounts.append(Account(condition, scheme, worst, *losses))
    return [account for account in accounts if not math.isnan(account.over_all.whole_db)]


def findings(accounts: Sequence[Account], run: Run) -> list[Finding]:
    """Return each cause that is the largest somewhere, with the case in which it costs most."""
    cases = [(account.label, *found) for account in accounts for found in account.to_mend]
    cases.sort(key=lambda case: -case[2].by_cause_db.max())
    results = []
    for cause in dict.fromkeys(loss.largest for *_, loss in cases):
        (label, where, loss), *others = (case for case in cases if case[2].largest == cause)
        text = f"{loss.by_cause_db.max():.2f} of {loss.whole_db:.2f} dB {where} ({label})"
        if cause == "drift" and loss.drifter is not None:
            text += f", most of it from {(run.source, *run.relays)[loss.drifter]}"
        if others:
            text += f"; it leads in {len(others)} more case{'s' * (len(others) > 1)}"
        results.append(Finding(cause, text))
    return results


def loss_table(accounts: Sequence[Account], note: str = "") -> Table:
    """Return two rows for each account: at the worst destination, and over all."""
    conditions = {str(account.condition) for account in accounts}
    at = ["at"] * (len(conditions) > 1)
    shared = "" if at else "".join(f": {condition}" for condition in conditions if condition)
    rows = [
        [
            *[str(account.condition) or "all nodes"] * len(at),
            *(account.scheme, where),
            *(number(db, "z.2f") for db in (loss.whole_db, *loss.by_cause_db)),
        ]
        for account in accounts
        for where, loss in [(account.destination, account.at_worst), ("all", account.over_all)]
    ]
    texts = [*at, "scheme", "where"]
    return Table(f"Loss by cause in dB{shared}", [*texts, *_HEADINGS], rows, note, len(texts))


def loss_tables(accounts: Sequence[Account], run: Run) -> list[Table]:
    """Return the losses and what would help, for a page."""
    if not accounts:
        return []
    rows = [[each.cause, each.evidence, REMEDIES[each.cause]] for each in findings(accounts, run)]
    if not rows:
        return [loss_table(accounts, NOTHING_TO_MEND)]
    note = "Predicted less measured SNR, at the worst destination and over all."
    headings = ["largest cause", "costs", "remedy"]
    return [loss_table(accounts, note), Table("What would help", headings, rows, "", 3, wraps=True)]
