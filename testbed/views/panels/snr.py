"""What the destinations received."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from nodes.arrays import Reals
from nodes.decibels import finite_db
from testbed.analysis import Result
from testbed.analysis.conditions import expected, why_left_out
from testbed.records import Frame
from testbed.views.elements import (
    BLACK,
    Axis,
    Plot,
    Series,
    Style,
    Table,
    estimate_series,
    legend_entry,
    number,
    titled,
)
from testbed.views.panels.snapshot import Snapshot
from testbed.views.panels.sweep import WORST_SNR
from testbed.views.tables.comparison import count_note
from testbed.views.tables.destinations import worst_first

_SNR = Axis("snr_db", "SNR (dB)")
_MOST_ROWS = 10
_MOST_DOTS_TOGETHER = 32
_LEGEND: dict[str, Style] = {"measured": "dots", "predicted": "dashes"}


def distributions(view: Snapshot) -> list[Plot]:
    """Return one figure for the commonest condition, which is at the last point of any sweep."""
    tally, condition = view.tally, view.tally.pooled(view.tally.commonest)
    series = [
        Series(scheme, "steps", view.colour(scheme), *tally.distribution(condition, scheme))
        for scheme in tally.counts(condition)
    ]
    if not any(each.x.size for each in series):
        return []
    results = [r for r in view.pooled_results if r.condition == condition and not r.versus]
    key, what = "frame-worst-distribution", "each frame's worst SNR"
    return [distribution_plot(key, what, results, series)]


def distribution_plot(
    key: str, what: str, results: Sequence[Result], series: Sequence[Series]
) -> Plot:
    """`results` are the means of what `series` show the distributions of."""
    title = titled(f"Distribution of {what}", results[0].condition)
    note = f"A curve begins at the share that was not reached. {count_note(results)}"
    share = Axis("share", f"share of {results[0].unit}s at or below", span=(0, 1.02))
    shown = [each for each in series if each.x.size]
    trivial = f"there is one {results[0].unit}" if results[0].count == 1 else ""
    return Plot(key, title, note, WORST_SNR, share, shown, trivial=trivial)


def over_time(view: Snapshot) -> list[Plot]:
    """A frame's prediction is that of the destinations that were measured in it."""
    run = view.run
    rows = [m for m, name in enumerate(run.destinations) if view.destination in (None, name)]

    def points(frames: list[Frame], field: str) -> tuple[Reals, Reals]:
        snrs = [np.where(np.isnan(f.measured_snr), np.nan, getattr(f, field)) for f in frames]
        least = np.array([np.fmin.reduce(each[rows]) for each in snrs])
        return np.array([frame.round for frame in frames], np.float64), finite_db(least)

    series, legend = [], dict(_LEGEND)
    for scheme in view.schemes:
        complete: list[Frame] = []
        partial: list[Frame] = []
        failed: list[Frame] = []
        for frame in (frame for frame in view.frames if frame.scheme == scheme):
            if why_left_out(frame, run.destinations):
                failed.append(frame)
            else:
                lacks_a_node = expected(frame.missing, frame.sweep, run.relays)
                (partial if lacks_a_node else complete).append(frame)
        counted = sorted(complete + partial, key=lambda frame: frame.round)
        colour, predicted = view.colour(scheme), points(counted, "predicted_snr")
        own = [Series(scheme, "dots", colour, *points(complete, "measured_snr"))]
        own.append(Series(f"{scheme}, predicted", "dashes", BLACK, *predicted))
        if partial:
            legend["a node missing"], measured = "rings", points(partial, "measured_snr")
            own.append(Series(f"{scheme}, node missing", "rings", colour, *measured))
        if failed:
            legend["a frame left out"], rounds = "crosses", points(failed, "measured_snr")[0]
            least = np.fmin.reduce(np.concatenate([[np.nan], *(each.y for each in own)]))
            foot = np.full(rounds.size, np.nan_to_num(least) - 0.5)
            own.append(Series(f"{scheme}, left out", "crosses", BLACK, rounds, foot))
        series.append(own)
    note = "Each scheme has its own scale."
    if view.destination is None:
        note += " These are the raw minima, which are biased low."
    if len({frame.round for frame in view.frames}) <= view.round - view.frames[0].round:
        note += " Only evenly spaced rounds are drawn."
    title = f"SNR of {view.destination or 'the worst destination in each round'}"
    x = Axis("round", "round", whole=True)
    events = [mark for mark in view.marks if mark[0] > view.frames[0].round - 1]
    return [Plot("snr-over-time", title, note, x, _SNR, _tiled(series, legend), events=events)]


def by_destination(view: Snapshot) -> list[Plot]:
    """Where the schemes' dots would crowd each other, each has a tile."""
    condition, names, pairs = view.tally.commonest, view.run.destinations, []
    schemes = list(view.tally.counts(condition))
    if not schemes or len(names) == 1:
        return []
    for scheme in schemes:
        means = view.tally.means(condition, scheme)
        x = [names.index(each.destination) for each in means]
        dots = estimate_series(scheme, "dots", view.colour(scheme), x, [m.snr_db for m in means])
        predicted = np.array([each.predicted_snr_db for each in means])
        dashes = Series(f"{scheme}, predicted", "dashes", BLACK, dots.x, predicted, in_legend=False)
        pairs.append([dots, dashes])
    if len(names) * len(schemes) > _MOST_DOTS_TOGETHER:
        series = _tiled(pairs)
    else:
        series = [replace(s, shift=view.beside(own[0].label)[0]) for own in pairs for s in own]
        series.append(legend_entry("predicted", "dashes"))
    title = titled("Mean SNR of each destination", condition)
    note = "A 95% interval is drawn if it has two ends."
    return [Plot("destinations", title, note, Axis("destination", names=names), _SNR, series)]


def _tiled(
    tiles: Sequence[Sequence[Series]], legend: Mapping[str, Style] = _LEGEND
) -> list[Series]:
    """Title each tile by its first series. The legend names the styles, which all share."""
    series = [replace(each, tile=own[0].label, in_legend=False) for own in tiles for each in own]
    return series + [legend_entry(*entry, series[0].tile) for entry in legend.items()]


def worst_destinations(view: Snapshot) -> list[Table]:
    """Name the worst, where a figure has too many to name them all."""
    condition, count = view.tally.commonest, len(view.run.destinations)
    means = {scheme: view.tally.means(condition, scheme) for scheme in view.tally.counts(condition)}
    if count <= _MOST_ROWS or not means:
        return []
    snr_db = [{m.destination: m.snr_db.value for m in each} for each in means.values()]
    first = next(iter(means))
    worst = [each.destination for each in worst_first(means[first])[:_MOST_ROWS]]
    rows = [[name, *(number(each[name]) for each in snr_db)] for name in worst]
    title = titled(f"The worst {len(rows)} of {count} destinations", condition)
    note = f"Mean measured SNR in dB, in the order of {first}."
    return [Table(title, ["destination", *means], rows, note)]


def by_subcarrier(view: Snapshot) -> list[Plot]:
    """Show the chosen destination in the latest round, or else the one that is worst in it."""
    if not (frames := [(f, f.subcarriers) for f in view.latest if f.subcarriers]):
        return []
    row, x, series = view.destination_in(frames[0][0]), view.run.subcarriers_hz / 1e6, []
    for frame, found in frames:
        colour = view.colour(frame.scheme)
        measured = finite_db(found.measured_snr[:, row])
        predicted = finite_db(found.predicted_snr[:, row])
        dots = Series(frame.scheme, "dots", colour, x, measured)
        series.append([dots, Series(f"{frame.scheme}, predicted", "dashes", BLACK, x, predicted)])
    x_axis = Axis("offset_mhz", "from the carrier (MHz)")
    note = f"Each subcarrier of {view.run.destinations[row]} in round {view.round}."
    return [Plot("snr-by-subcarrier", "SNR against frequency", note, x_axis, _SNR, _tiled(series))]


def constellations(view: Snapshot) -> list[Plot]:
    series, typical = [], []
    for frame in view.latest:
        name = view.run.destinations[view.destination_in(frame)]
        if found := view.run.constellation(frame.scheme, name):
            latest, symbols = found
            parts = symbols.real.astype(np.float64), symbols.imag.astype(np.float64)
            label, colour = f"{frame.scheme}, {name}", view.colour(frame.scheme)
            series.append(Series(label, "dots", colour, *parts, in_legend=False, tile=label))
            typical.append(np.median(np.abs(symbols)))  # 1, unless noise dominates
    if not series:
        return []
    reach = next((reach for reach in (2, 4, 8, 32) if 1.5 * min(typical) < reach), 128)
    span = -reach, reach
    axes = Axis("i", "in phase", span=span), Axis("q", "quadrature", span=span)
    note = f"At {view.destination or 'the worst destination'} in round {latest}."
    return [Plot("constellations", "Received symbols", note, *axes, series, square=True)]
