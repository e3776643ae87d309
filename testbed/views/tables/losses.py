"""Where a run's decibels went, and what would help. See docs/budget.md for the method."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from testbed.analysis import Tally
from testbed.diagnosis import NEGLIGIBLE_DB, Account, accounts_of, diagnose
from testbed.views.elements import Table, joined, number, titled

NOTHING_TO_MEND = f"The loss against the prediction is under {NEGLIGIBLE_DB} dB: nothing to mend."

_NOTE = "Predicted less measured SNR, at the worst destination and over all."
_MOST_CONDITIONS = 3
_HEADINGS = ("whole", "estim.", "drift", "timing", "distort.", "interf.", "unexpl.")


def loss_table(tally: Tally, accounts: Sequence[Account], note: str = "") -> Table:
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
    table = Table("Loss by cause in dB", ["at", "scheme", "where", *_HEADINGS], rows, note, 3)
    if len(conditions := {account.condition for account in accounts}) != 1:
        return table
    return replace(table.without_first_column(), title=titled(table.title, *conditions))


def motion_note(accounts: Sequence[Account]) -> str:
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


def costliest_tables(tally: Tally) -> list[Table]:
    """Return a narrow table for each of the costliest conditions. A negligible loss has no row."""
    lossy = (account for account in accounts_of(tally) if account.to_mend)
    groups = [list(accounts) for _, accounts in itertools.groupby(lossy, lambda a: a.condition)]
    by_cost = sorted(groups, key=lambda group: -max(a.at_worst.whole_db for a in group))
    tables = [loss_table(tally, group) for group in by_cost[:_MOST_CONDITIONS]]
    if more := len(groups) - len(tables):
        tables[-1] = replace(tables[-1], note=f"The report has {more} more, with smaller losses.")
    return tables


def advice_lines(tally: Tally) -> list[str]:
    """Return each cause with its remedy, for the terminal."""
    accounts, advice = accounts_of(tally), list(map(str, diagnose(tally)))
    if accounts and not advice:
        advice = [_nothing_to_mend(tally)]
    return [*filter(None, [motion_note(accounts)]), *advice]


def loss_tables(tally: Tally, note: str = "") -> list[Table]:
    """Return the losses and what would help, for a page. `note` replaces the usual one."""
    rows = [[each.cause, each.evidence, str(each.remedy)] for each in diagnose(tally)]
    accounts, note = accounts_of(tally), note or (_NOTE if rows else _nothing_to_mend(tally))
    tables = [
        loss_table(tally, accounts, joined(note, motion_note(accounts))),
        Table("What would help", ["cause", "evidence", "remedy"], rows, "", 3, wraps=True),
    ]
    return [table for table in tables if table.rows]


def _nothing_to_mend(tally: Tally) -> str:
    if unknown := ", ".join(sorted(tally.without_budget)):
        return f"{NOTHING_TO_MEND} That leaves out {unknown}, with no loss budget."
    return NOTHING_TO_MEND
