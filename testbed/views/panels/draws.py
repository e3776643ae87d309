"""The results across draws of the channels: several runs, or the placements of a sweep."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from testbed.analysis import Condition, Result, Tally, distribution
from testbed.analysis.across import Draws, has_placements
from testbed.views.elements import Element
from testbed.views.figures import Axis, Plot, Series, colour, estimate_series
from testbed.views.panels import comparison
from testbed.views.panels.snapshot import beside
from testbed.views.panels.snr import distribution_plot
from testbed.views.panels.sweep import OF_THE_CHANNEL, OF_THE_DATA, WORST_SNR, against_sweep
from testbed.views.wording import keyed, titled

_MOST_CONDITIONS_DRAWN = 12


def across(tallies: Mapping[str, Tally], by: str = "") -> dict[str, list[Element]]:
    """Return sections on the runs that have these tallies, grouped `by` a tag or a swept key."""
    data, channel = Draws(tallies, by).means, Draws(tallies, by, by_modulation=False)
    return {
        "Across the runs": [
            *comparison.multicast_tables(channel.means),
            *against_sweep(channel.means, OF_THE_CHANNEL),
            *comparison.least_mean_tables(channel.means),
        ],
        "From run to run": list(_spread(channel)),
        "Data across the runs": [*comparison.error_tables(data), *against_sweep(data, OF_THE_DATA)],
    }


def across_placements(tally: Tally) -> list[Element]:
    """The SNR of each placement is left out, since the sweep's own figure shows it."""
    sections = across({tally.run.name: tally}) if has_placements(tally) else {}
    return [
        replace(each, key=f"placements-{each.key}", title=f"Across the placements. {each.title}")
        for section in sections.values()
        for each in section
        if "-by-run" not in each.key
    ]


def _spread(draws: Draws) -> Iterator[Plot]:
    """Draw the conditions that several draws share, the complete ones first."""
    found: dict[Condition, dict[str, dict[str, Result]]] = defaultdict(lambda: defaultdict(dict))
    for name, result in draws.results:
        if not result.versus:
            found[result.condition][result.scheme][name] = result
    shared = [condition for condition in found if max(map(len, found[condition].values())) > 1]
    for condition in sorted(shared, key=lambda each: len(each.missing))[:_MOST_CONDITIONS_DRAWN]:
        schemes, steps, dots = found[condition], [], []
        names = list(dict.fromkeys(name for results in schemes.values() for name in results))
        for index, (scheme, results) in enumerate(schemes.items()):
            snrs, look = [result.frame_worst_snr_db for result in results.values()], colour(index)
            steps.append(Series(scheme, "steps", look, *distribution([s.value for s in snrs])))
            series = estimate_series(scheme, "dots", look, list(map(names.index, results)), snrs)
            dots.append(replace(series, shift=beside(index, len(schemes))[0]))
        means = [r for r in draws.means if r.condition == condition and not r.versus]
        key, unit = keyed("worst-snr-distribution", condition), means[0].unit
        yield distribution_plot(key, "the worst SNR", means, steps)
        title = titled(f"The worst SNR in each {unit}", condition)
        note, x = f"With 95% intervals. {comparison.count_note(means)}", Axis(unit, names=names)
        yield Plot(keyed("worst-snr-by-run", condition), title, note, x, WORST_SNR, dots)
