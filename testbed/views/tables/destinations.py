"""Each destination's SNR, in one frame or on average."""

import math
from collections.abc import Sequence

from testbed.analysis import Means, binomial
from testbed.views.elements import Columns, Table, interval, number, tabulate
from testbed.views.tables.comparison import error_rate_text

_COLUMNS: Columns[Means] = {
    "destination": lambda m: m.destination,
    "predicted dB": lambda m: number(m.predicted_snr_db),
    "measured dB (95%)": lambda m: interval(m.snr_db),
    "difference": lambda m: number(m.snr_db.value - m.predicted_snr_db, "+z.2f"),
    "BER": lambda m: error_rate_text(binomial(m.ber, m.bits)),
}


def destination_table(
    title: str, means: Sequence[Means], most_rows: int, notes: Sequence[str] = ()
) -> Table:
    """Of too many destinations, it shows the worst."""
    if len(means) > most_rows:
        notes = [f"the worst {most_rows} of {len(means)} destinations", *notes]
        means = worst_first(means)[:most_rows]
    return tabulate(title, _COLUMNS, means, "; ".join(notes))


def worst_first(means: Sequence[Means]) -> list[Means]:
    return sorted(means, key=lambda m: -math.inf if math.isnan(m.snr_db.value) else m.snr_db.value)
