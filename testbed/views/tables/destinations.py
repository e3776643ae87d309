"""Each destination's SNR, in one frame or on average."""

import math
from collections.abc import Sequence

from nodes.decibels import to_db
from testbed.analysis import Means, binomial
from testbed.views.elements import Columns, Table, interval, number, tabulate
from testbed.views.tables.comparison import error_rate_text


def destination_table(
    title: str, means: Sequence[Means], most_rows: int, least_snr: float, notes: Sequence[str] = ()
) -> Table:
    """Of too many destinations, it shows the worst. A frame cannot measure under `least_snr`."""

    def difference(each: Means) -> str:
        is_measurable = each.predicted_snr_db >= to_db(least_snr)
        return number(each.snr_db.value - each.predicted_snr_db if is_measurable else None, "+z.2f")

    columns: Columns[Means] = {
        "destination": lambda m: m.destination,
        "predicted dB": lambda m: number(m.predicted_snr_db),
        "measured dB (95%)": lambda m: interval(m.snr_db),
        "difference": difference,
        "BER": lambda m: error_rate_text(binomial(m.ber, m.bits)),
    }
    if len(means) > most_rows:
        notes = [f"the worst {most_rows} of {len(means)} destinations", *notes]
        means = worst_first(means)[:most_rows]
    return tabulate(title, columns, means, "; ".join(notes))


def worst_first(means: Sequence[Means]) -> list[Means]:
    return sorted(means, key=lambda m: -math.inf if math.isnan(m.snr_db.value) else m.snr_db.value)
