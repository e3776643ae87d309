"""The loss budget, as tables and as stacked bars."""

from collections.abc import Sequence

import numpy as np

from controller.budget import CAUSES
from testbed.views.elements import Axis, Element, Plot, Series, colour
from testbed.views.losses import Account, accounts_of, loss_tables
from testbed.views.snapshot import Snapshot
from testbed.views.statistics import Loss
from testbed.views.summary import commonest

_LOSS = Axis("loss_db", "loss, dB")
_HELPED = "A cause that happened to help stands below zero."


def budget(view: Snapshot) -> list[Element]:
    if not (accounts := accounts_of(view.tally)):
        return []
    usual = commonest(view.tally)
    first = next((account for account in accounts if account.condition == usual), accounts[0])
    return [*loss_tables(accounts, view.run), _by_scheme(accounts), _by_destination(view, first)]


def _by_scheme(accounts: Sequence[Account]) -> Plot:
    names = [f"{each.label}: {where}" for each in accounts for where in ("worst", "all")]
    bars = _stacked([loss for each in accounts for loss in (each.at_worst, each.over_all)])
    title, note = "Mean loss by cause", f"At the worst destination, and over all. {_HELPED}"
    return Plot("loss-by-cause", title, note, Axis("case", names=names), _LOSS, bars)


def _by_destination(view: Snapshot, account: Account) -> Plot:
    names = view.run.destinations
    bars = _stacked([view.tally.loss(account.condition, account.scheme, name) for name in names])
    title, x = f"Mean loss of each destination: {account.label}", Axis("destination", names=names)
    return Plot("loss-by-destination", title, _HELPED, x, _LOSS, bars)


def _stacked(losses: Sequence[Loss]) -> list[Series]:
    """Return a series for each cause. Losses pile up from zero, and gains down."""
    heights = np.transpose([loss.by_cause_db for loss in losses])
    up, down = (np.cumsum(part(heights, 0), axis=0) for part in (np.maximum, np.minimum))
    bases, x = np.where(heights < 0, down, up) - heights, np.arange(len(losses), dtype=np.float64)
    return [
        Series(cause, "bars", colour(index), x, heights[index], width=0.7, base=bases[index])
        for index, cause in enumerate(CAUSES)
    ]
