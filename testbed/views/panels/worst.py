"""The worst destinations by name, where a figure has too many to name them all."""

from collections import defaultdict

import numpy as np

from testbed.views.elements import Table, number
from testbed.views.panels.snapshot import Snapshot
from testbed.views.tables.summary import commonest

_MOST_ROWS = 10


def worst_destinations(view: Snapshot) -> list[Table]:
    condition, count = commonest(view.tally), len(view.run.destinations)
    schemes = list(view.tally.counts(condition))
    if count <= _MOST_ROWS or not schemes:
        return []
    snr_db: dict[str, dict[str, float]] = defaultdict(dict)
    for scheme in schemes:
        for means in view.tally.means(condition, scheme):
            snr_db[means.destination][scheme] = means.snr_db.value

    def rank(name: str) -> float:
        return float(np.nan_to_num(snr_db[name].get(schemes[0], np.nan), nan=-np.inf))

    worst = sorted(snr_db, key=rank)[:_MOST_ROWS]
    rows = [[name, *(number(snr_db[name].get(scheme)) for scheme in schemes)] for name in worst]
    title = f"The worst {len(rows)} of {count} destinations" + f": {condition}" * bool(
        str(condition)
    )
    note = f"Mean measured SNR in dB, in the order of {schemes[0]}."
    return [Table(title, ["destination", *schemes], rows, note)]
