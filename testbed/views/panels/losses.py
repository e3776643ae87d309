"""Where a run's decibels went, and what would help. See docs/budget.md for the method."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.results import CAUSES
from testbed.analysis import Loss, Tally
from testbed.diagnosis import NEGLIGIBLE_DB, Account, accounts_of, diagnose
from testbed.views.elements import Table
from testbed.views.figures import Axis, Plot, Series, colour
from testbed.views.wording import joined, number, titled

NOTHING_TO_MEND = f"The loss against the prediction is under {NEGLIGIBLE_DB} dB: nothing to mend."

_NOTE = "Predicted less measured SNR, at the worst destination and over all."
_MOST_CONDITIONS = 3
_TITLE = "Loss by cause in dB"
_HEADINGS = ("whole", "estim.", "drift", "timing", "distort.", "interf.", "unexpl.")
_LOSS = Axis("loss_db", "loss (dB)")


def costliest_tables(tally: Tally) -> list[Table]:
    """Return a narrow table for each of the costliest conditions. A negligible loss has no row."""
    lossy = (account for account in accounts_of(tally) if account.to_mend)
    groups = [list(accounts) for _, accounts in itertools.groupby(lossy, lambda a: a.condition)]
    by_cost = sorted(groups, key=lambda group: -max(account.cost_db for account in group))
    tables = [_table(tally, group) for group in by_cost[:_MOST_CONDITIONS]]
    if more := len(groups) - len(tables):
        tables[-1] = replace(tables[-1], note=f"The report has {more} more, with smaller losses.")
    return tables


def advice_lines(tally: Tally) -> list[str]:
    """Return each cause with its remedy, for the terminal."""
    accounts, advice = accounts_of(tally), list(map(str, diagnose(tally)))
    if accounts and not advice:
        advice = [_nothing_to_mend(tally)]
    return [*filter(None, [_motion_note(accounts)]), *advice]


def loss_tables(tally: Tally, note: str = "") -> list[Table]:
    """Return the losses and what would help, for a page. `note` replaces the usual one."""
    rows = [[each.cause, each.evidence, str(each.remedy)] for each in diagnose(tally)]
    accounts, note = accounts_of(tally), note or (_NOTE if rows else _nothing_to_mend(tally))
    tables = [
        _table(tally, accounts, joined(note, _motion_note(accounts))),
        Table("What would help", ["cause", "evidence", "remedy"], rows, "", 3, wraps=True),
    ]
    return [table for table in tables if table.rows]


def loss_plots(tally: Tally) -> list[Plot]:
    """Return each account's causes, and those of the costliest account at each destination."""
    if not (accounts := accounts_of(tally)):
        return []
    bars = [replace(s, shift=-0.19, width=0.34) for s in _stacked([a.at_worst for a in accounts])]
    bars += [
        replace(s, label=f"{s.label}, over all", shift=0.19, width=0.34, in_legend=False)
        for s in _stacked([a.over_all for a in accounts])
    ]
    x = Axis("case", names=[account.label for account in accounts])
    note = "Of each pair, the left is at the worst destination, and the right over all."
    plots = [Plot("loss-by-cause", "Mean loss by cause", note, x, _LOSS, bars)]

    most = max(accounts, key=lambda account: (account.cost_db, account.at_worst.whole_db))
    if len(names := tally.run.destinations) > 1:
        bars = _stacked([tally.loss(most.condition, most.scheme, name) for name in names])
        title, x = f"Mean loss of each destination: {most.label}", Axis("destination", names=names)
        note = "A cause that happened to help stands below zero."
        plots.append(Plot("loss-by-destination", title, note, x, _LOSS, bars))
    trivial = "" if most.to_mend else f"the loss is under {NEGLIGIBLE_DB} dB"
    return [replace(plot, trivial=trivial) for plot in plots]


def _table(tally: Tally, accounts: Sequence[Account], note: str = "") -> Table:
    """Return a row for each account's worst destination, and if there are several, for all."""
    rows = [
        [
            *(str(account.condition) or "all nodes", account.scheme, where),
            *(number(db, "z.2f") for db in (loss.whole_db, *loss.by_cause_db)),
        ]
        for account in accounts
        for where, loss in [(account.destination, account.at_worst), ("all", account.over_all)]
        if where == account.destination or len(tally.run.destinations) > 1
    ]
    headings = ["scheme", "where", *_HEADINGS]
    if len(conditions := {account.condition for account in accounts}) != 1:
        return Table(_TITLE, ["at", *headings], rows, note, 3)
    return Table(titled(_TITLE, *conditions), headings, [row[1:] for row in rows], note, 2)


def _motion_note(accounts: Sequence[Account]) -> str:
    """Tell motion that was predicted from motion that was not, where there is most of it."""

    def motion_db(account: Account) -> float:
        return account.over_all.foreseen_db + account.over_all.unpredicted_db

    most = max(accounts, key=motion_db, default=None)
    if not (most and motion_db(most) >= NEGLIGIBLE_DB):
        return ""
    return (
        f"Motion, over all ({most.label}): {most.over_all.foreseen_db:z.2f} dB was predicted, and "
        f"{most.over_all.unpredicted_db:z.2f} dB was not and counts as drift."
    )


def _nothing_to_mend(tally: Tally) -> str:
    if unknown := ", ".join(sorted(tally.without_budget)):
        return f"{NOTHING_TO_MEND} That leaves out {unknown}, with no loss budget."
    return NOTHING_TO_MEND


def _stacked(losses: Sequence[Loss]) -> list[Series]:
    """Return a series for each cause. Losses pile up from zero, and gains down."""
    heights = np.transpose([loss.by_cause_db for loss in losses])
    up, down = (np.cumsum(part(heights, 0), axis=0) for part in (np.maximum, np.minimum))
    bases, x = np.where(heights < 0, down, up) - heights, np.arange(len(losses), dtype=np.float64)
    return [
        Series(cause, "bars", colour(index), x, heights[index], width=0.7, base=bases[index])
        for index, cause in enumerate(CAUSES)
    ]
