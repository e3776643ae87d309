"""What the destinations received."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nodes.arrays import Reals
from nodes.decibels import finite_db
from testbed.analysis import Result
from testbed.analysis.conditions import expected, why_left_out
from testbed.records import Frame
from testbed.views.elements import Axis, Plot, Series, Table, estimate_series, number, titled
from testbed.views.panels.snapshot import Snapshot
from testbed.views.panels.sweep import WORST_SNR
from testbed.views.tables.comparison import count_note
from testbed.views.tables.destinations import worst_first

_SNR = Axis("snr_db", "SNR, dB")
_MOST_ROWS = 10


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
    return Plot(key, title, note, WORST_SNR, share, [each for each in series if each.x.size])


def over_time(view: Snapshot) -> list[Plot]:
    """A frame's prediction is that of the destinations that were measured in it."""
    run = view.run
    rows = [m for m, name in enumerate(run.destinations) if view.destination in (None, name)]

    def points(frames: list[Frame], field: str) -> tuple[Reals, Reals]:
        snrs = [np.where(np.isnan(f.measured_snr), np.nan, getattr(f, field)) for f in frames]
        least = np.array([np.fmin.reduce(each[rows]) for each in snrs])
        return np.array([frame.round for frame in frames], np.float64), finite_db(least)

    series, failed = [], set()
    for scheme in view.schemes:
        counted: list[Frame] = []
        complete: list[Frame] = []
        partial: list[Frame] = []
        for frame in (frame for frame in view.frames if frame.scheme == scheme):
            if why_left_out(frame, run.destinations):
                failed.add(frame.round)
            else:
                counted.append(frame)
                lacks_a_node = expected(frame.missing, frame.sweep, run.relays)
                (partial if lacks_a_node else complete).append(frame)
        colour, predicted = view.colour(scheme), points(counted, "predicted_snr")
        series.append(Series(f"{scheme}, predicted", "line", colour, *predicted, in_legend=False))
        series.append(Series(scheme, "dots", colour, *points(complete, "measured_snr")))
        if partial:
            label, measured = f"{scheme}, node missing", points(partial, "measured_snr")
            series.append(Series(label, "rings", colour, *measured, in_legend=False))
    note = "Dots are measured, and lines predicted."
    if any(each.style == "rings" for each in series):
        note += " Rings: a node was missing or out of range."
    if failed:
        values = np.concatenate([each.y for each in series])
        foot = np.full(len(failed), np.nan_to_num(np.fmin.reduce(values)) - 0.5)
        rounds = np.array(sorted(failed), np.float64)
        series.append(Series("a frame left out", "crosses", "#000000", rounds, foot))
    if view.destination is None:
        note += " These are the raw minima, which are biased low."
    if len({frame.round for frame in view.frames}) <= view.round - view.frames[0].round:
        note += " Only evenly spaced rounds are drawn."
    title = f"SNR of {view.destination or 'the worst destination in each round'}"
    return [Plot("snr-over-time", title, note, Axis("round", "round", whole=True), _SNR, series)]


def by_destination(view: Snapshot) -> list[Plot]:
    condition, names, series = view.tally.commonest, view.run.destinations, []
    for scheme in view.tally.counts(condition):
        means, (shift, _) = view.tally.means(condition, scheme), view.beside(scheme)
        x = [names.index(each.destination) for each in means]
        dots = estimate_series(scheme, "dots", view.colour(scheme), x, [m.snr_db for m in means])
        predicted = np.array([each.predicted_snr_db for each in means])
        rings = Series(f"{scheme}, predicted", "rings", dots.colour, dots.x, predicted)
        series += [replace(rings, shift=shift, in_legend=False), replace(dots, shift=shift)]
    title = titled("Mean SNR of each destination", condition)
    x_axis = Axis("destination", names=names)
    note = "Dots are measured, and rings predicted. A 95% interval is drawn if it has two ends."
    return [Plot("destinations", title, note, x_axis, _SNR, series)] if series else []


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
        series.append(Series(f"{frame.scheme}, measured", "line", colour, x, measured))
        series.append(Series(f"{frame.scheme}, predicted", "dashes", colour, x, predicted))
    x_axis = Axis("offset_mhz", "from the carrier, MHz")
    note = f"Each subcarrier of {view.run.destinations[row]} in round {view.round}."
    return [Plot("snr-by-subcarrier", "SNR against frequency", note, x_axis, _SNR, series)]


def constellations(view: Snapshot) -> list[Plot]:
    plots = []
    for index, frame in enumerate(view.latest, 1):
        name = view.run.destinations[view.destination_in(frame)]
        if (found := view.run.constellation(frame.scheme, name)) is None:
            continue
        latest, symbols = found
        parts = symbols.real.astype(np.float64), symbols.imag.astype(np.float64)
        dots = Series(name, "dots", view.colour(frame.scheme), *parts, in_legend=False)
        where = name if view.destination else f"{name}, the worst,"
        note = f"At {where} in round {latest}."
        typical = float(np.median(np.abs(symbols)))  # 1, unless noise dominates
        reach = next((reach for reach in (2, 8, 32) if 1.5 * typical < reach), 128)
        span = -reach, reach
        axes = Axis("i", "in phase", span=span), Axis("q", "quadrature", span=span)
        title = f"Symbols of {frame.scheme}"
        plots.append(Plot(f"constellation-{index}", title, note, *axes, [dots], square=True))
    return plots
