"""The paper's figure, measured."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from testbed.analysis import Condition, Result
from testbed.records.columns import to_db
from testbed.views.elements import Axis, Plot, Series, colour
from testbed.views.panels.snapshot import Snapshot

_POWER = "power.total"


def against_power(view: Snapshot) -> list[Plot]:
    unit = view.run.about["power_unit"]
    return rate_against_power(view.tally.results(), view.tally.total_power, unit, "rounds")


def rate_against_power(
    results: Sequence[Result], total_power: Mapping[Condition, float | None], unit: str, over: str
) -> list[Plot]:
    """Return a curve for each scheme and for whatever else differs, or no plot without a sweep."""
    curves: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    for result in results:
        sweep, total = dict(result.condition.sweep), total_power[result.condition]
        if not result.versus and _POWER in sweep and total:
            del sweep[_POWER]
            others = str(Condition(tuple(sweep.items()), result.condition.missing))
            point = float(to_db(total)), result.rate.value, result.rate.low, result.rate.high
            curves[result.scheme + f", {others}" * bool(others)].append(point)
    series = []
    for index, (label, points) in enumerate(curves.items()):
        x, y, low, high = np.transpose(sorted(points))
        series.append(Series(label, "curve", colour(index), x, y, (low, high), shape=index))
    axes = Axis("total_power_db", f"total power limit, {unit}"), Axis("rate", "rate, bit/s/Hz")
    title, note = "The worst destination's rate", f"Means over the {over}, with 95% intervals."
    return [Plot("rate-against-power", title, note, *axes, series)] if series else []
