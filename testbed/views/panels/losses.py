"""The loss budget, as tables and as stacked bars."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.results import CAUSES
from testbed.analysis import Loss
from testbed.diagnosis import NEGLIGIBLE_DB, Account, accounts_of
from testbed.views.elements import Axis, Element, Plot, Series, colour
from testbed.views.panels.snapshot import Snapshot
from testbed.views.tables.losses import loss_tables

_LOSS = Axis("loss_db", "loss (dB)")


def budget(view: Snapshot) -> list[Element]:
    if not (accounts := accounts_of(view.tally)):
        return [*loss_tables(view.tally)]
    usual = view.tally.commonest
    first = next((account for account in accounts if account.condition == usual), accounts[0])
    plots = [_by_scheme(accounts), _by_destination(view, first)]
    if not any(account.to_mend for account in accounts):
        plots = [replace(plot, trivial=f"the loss is under {NEGLIGIBLE_DB} dB") for plot in plots]
    elif len(view.run.destinations) == 1:
        del plots[1]
    return [*loss_tables(view.tally), *plots]


def _by_scheme(accounts: Sequence[Account]) -> Plot:
    bars = [replace(s, shift=-0.19, width=0.34) for s in _stacked([a.at_worst for a in accounts])]
    bars += [
        replace(s, label=f"{s.label}, over all", shift=0.19, width=0.34, in_legend=False)
        for s in _stacked([a.over_all for a in accounts])
    ]
    x = Axis("case", names=[account.label for account in accounts])
    note = "Of each pair, the left is at the worst destination, and the right over all."
    return Plot("loss-by-cause", "Mean loss by cause", note, x, _LOSS, bars)


def _by_destination(view: Snapshot, account: Account) -> Plot:
    names = view.run.destinations
    bars = _stacked([view.tally.loss(account.condition, account.scheme, name) for name in names])
    title, x = f"Mean loss of each destination: {account.label}", Axis("destination", names=names)
    note = "A cause that happened to help stands below zero."
    return Plot("loss-by-destination", title, note, x, _LOSS, bars)


def _stacked(losses: Sequence[Loss]) -> list[Series]:
    """Return a series for each cause. Losses pile up from zero, and gains down."""
    heights = np.transpose([loss.by_cause_db for loss in losses])
    up, down = (np.cumsum(part(heights, 0), axis=0) for part in (np.maximum, np.minimum))
    bases, x = np.where(heights < 0, down, up) - heights, np.arange(len(losses), dtype=np.float64)
    return [
        Series(cause, "bars", colour(index), x, heights[index], width=0.7, base=bases[index])
        for index, cause in enumerate(CAUSES)
    ]
