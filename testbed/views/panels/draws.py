"""The results across draws of the channels: several runs, or the placements of a sweep."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from testbed.analysis import Condition, Result, Tally, distribution
from testbed.analysis.across import Draws, has_placements
from testbed.views.elements import (
    Axis,
    Element,
    Plot,
    Series,
    colour,
    estimate_series,
    keyed,
    titled,
)
from testbed.views.panels.snapshot import Snapshot, beside
from testbed.views.panels.snr import distribution_plot
from testbed.views.panels.sweep import OF_THE_CHANNEL, OF_THE_DATA, WORST_SNR, against_sweep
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
        self._data, self._channel = Draws(tallies, by), Draws(tallies, by, by_modulation=False)

    @property
    def means(self) -> list[Result]:
        return self._channel.means

    def of_the_channel(self) -> list[Element]:
        means = self._channel.means
        plots = against_sweep(means, OF_THE_CHANNEL)
        return [*multicast_tables(means), *plots, *least_mean_tables(means)]

    def of_the_data(self) -> list[Element]:
        return [*error_tables(self._data.means), *against_sweep(self._data.means, OF_THE_DATA)]

    def spread(self, *, by_draw: bool = True) -> list[Element]:
        """Draw the conditions that several draws share, the complete ones first."""
        found: dict[Condition, ByScheme] = defaultdict(lambda: defaultdict(dict))
        for name, result in self._channel.results:
            if not result.versus:
                found[result.condition][result.scheme][name] = result
        shared = [(c, draws) for c, draws in found.items() if max(map(len, draws.values())) > 1]
        shared.sort(key=lambda pair: len(pair[0].missing))
        plots: list[Element] = []
        for condition, draws in shared[:_MOST_CONDITIONS_DRAWN]:
            means = [r for r in self._channel.means if r.condition == condition and not r.versus]
            plots.append(_distribution(keyed("worst-snr-distribution", condition), means, draws))
            if by_draw:
                plots.append(_by_draw(keyed("worst-snr-by-run", condition), means, draws))
        return plots


def overall(view: Snapshot) -> list[Result]:
    """Return the run's results, or if it has several placements the means over those."""
    if has_placements(view.tally):
        return Draws({view.run.name: view.tally}, by_modulation=False).means
    return view.pooled_results


def across_placements(view: Snapshot) -> list[Element]:
    if not has_placements(view.tally):
        return []
    across = Across({view.run.name: view.tally})
    return [
        replace(each, key=f"placements-{each.key}", title=f"Across the placements. {each.title}")
        for each in (*across.of_the_channel(), *across.spread(by_draw=False), *across.of_the_data())
    ]


def _distribution(key: str, means: Sequence[Result], draws: ByScheme) -> Plot:
    series = []
    for number, (scheme, results) in enumerate(draws.items()):
        steps = distribution([result.frame_worst_snr_db.value for result in results.values()])
        series.append(Series(scheme, "steps", colour(number), *steps))
    return distribution_plot(key, "the worst SNR", means, series)


def _by_draw(key: str, means: Sequence[Result], draws: ByScheme) -> Plot:
    series, names = [], list(dict.fromkeys(name for each in draws.values() for name in each))
    for number, (scheme, results) in enumerate(draws.items()):
        x = list(map(names.index, results))
        estimates = [result.frame_worst_snr_db for result in results.values()]
        dots = estimate_series(scheme, "dots", colour(number), x, estimates)
        series.append(replace(dots, shift=beside(number, len(draws))[0]))
    title = titled(f"The worst SNR in each {means[0].unit}", means[0].condition)
    note = f"With 95% intervals. {count_note(means)}"
    return Plot(key, title, note, Axis(means[0].unit, names=names), WORST_SNR, series)
