"""The results across draws of the channels: several runs, or the placements of a sweep."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from testbed.analysis import Condition, Result, Tally, distribution
from testbed.analysis.across import Draws, has_placements
from testbed.views.elements import Axis, Element, Plot, Series, colour, estimate_series
from testbed.views.panels.snapshot import Snapshot
from testbed.views.panels.sweep import OF_THE_CHANNEL, OF_THE_DATA, WORST_SNR, Sweep
from testbed.views.tables.comparison import (
    count_note,
    error_tables,
    least_mean_tables,
    multicast_tables,
)

_MOST_CONDITIONS_DRAWN = 12

ByScheme = dict[str, dict[str, Result]]  # and then by the draw's name


class Across:
    """Of the runs that have these tallies, by name. `by` is a tag or a swept key to group by."""

    def __init__(self, tallies: Mapping[str, Tally], by: str = "") -> None:
        self._data = Draws(tallies, by)
        self._channel = Draws(tallies, by, by_modulation=False)
        self._unit, self._means = self._channel.unit, self._channel.means
        power_unit = next(iter(tallies.values())).run.about["power_unit"]
        self._sweep = Sweep(self._channel.total_power, power_unit, self._unit)

    def of_the_channel(self) -> list[Element]:
        return [
            *multicast_tables(self._means, self._unit),
            *self._sweep.plots(self._means, OF_THE_CHANNEL),
            *least_mean_tables(self._means, self._unit),
        ]

    def of_the_data(self) -> list[Element]:
        means, sweep = self._data.means, replace(self._sweep, unit=self._data.unit)
        return [*error_tables(means, sweep.unit), *sweep.plots(means, OF_THE_DATA)]

    def spread(self, *, by_draw: bool = True) -> list[Element]:
        """Draw the conditions that several draws share, the complete ones first."""
        found: dict[Condition, ByScheme] = defaultdict(lambda: defaultdict(dict))
        for name, result in self._channel.results:
            if not result.versus:
                found[result.condition][result.scheme][name] = result
        shared = [(c, draws) for c, draws in found.items() if max(map(len, draws.values())) > 1]
        shared.sort(key=lambda pair: len(pair[0].missing))
        plots: list[Element] = []
        for index, (condition, draws) in enumerate(shared[:_MOST_CONDITIONS_DRAWN], 1):
            at = f": {condition}" * bool(str(condition))
            means = [r for r in self._means if r.condition == condition and not r.versus]
            shown = index, at, count_note(means, self._unit), draws, self._unit
            plots += [_distribution(*shown), *([_by_draw(*shown)] if by_draw else [])]
        return plots


def across_placements(view: Snapshot) -> list[Element]:
    if not has_placements(view.tally):
        return []
    across = Across({view.run.name: view.tally})
    return [
        replace(each, key=f"placements-{each.key}", title=f"Across the placements. {each.title}")
        for each in (*across.of_the_channel(), *across.spread(by_draw=False), *across.of_the_data())
    ]


def _distribution(index: int, at: str, note: str, draws: ByScheme, unit: str) -> Plot:
    series = []
    for number, (scheme, results) in enumerate(draws.items()):
        x, y = distribution([result.frame_worst_snr_db.value for result in results.values()])
        if x.size:
            series.append(Series(scheme, "steps", colour(number), x, y))
    share = Axis("share", f"share of {unit}s at or below", span=(0, 1.02))
    title = f"Distribution of the worst SNR{at}"
    note = f"A curve begins at the share that was not reached. {note}"
    return Plot(f"worst-snr-distribution-{index}", title, note, WORST_SNR, share, series)


def _by_draw(index: int, at: str, note: str, draws: ByScheme, unit: str) -> Plot:
    series, names = [], list(dict.fromkeys(name for each in draws.values() for name in each))
    for number, (scheme, results) in enumerate(draws.items()):
        estimates = [result.frame_worst_snr_db for result in results.values()]
        dots = estimate_series(
            scheme, "dots", colour(number), list(map(names.index, results)), estimates
        )
        series.append(replace(dots, shift=0.7 * ((number + 0.5) / len(draws) - 0.5)))
    title, note = f"The worst SNR in each {unit}{at}", f"With 95% intervals. {note}"
    return Plot(
        f"worst-snr-by-run-{index}", title, note, Axis(unit, names=names), WORST_SNR, series
    )
