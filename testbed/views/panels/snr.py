"""What the destinations received."""

import numpy as np

from nodes.arrays import Reals
from nodes.decibels import finite_db
from testbed.analysis.conditions import expected, why_left_out
from testbed.records import Frame
from testbed.views.elements import Axis, Plot, Series, Table
from testbed.views.panels.snapshot import Snapshot
from testbed.views.panels.sweep import WORST_SNR
from testbed.views.tables.comparison import count_note
from testbed.views.tables.summary import commonest, comparison_tables

_SNR = Axis("snr_db", "SNR, dB")


def comparison(view: Snapshot) -> list[Table]:
    return comparison_tables(view.tally)


def distributions(view: Snapshot) -> list[Plot]:
    """Return one figure for the commonest condition, which is at the last point of any sweep."""
    condition = commonest(view.tally).without("modulation")
    results = [r for r in view.pooled_results if r.condition == condition and not r.versus]
    steps = [(r.scheme, view.tally.distribution(condition, r.scheme)) for r in results]
    series = [Series(name, "steps", view.colour(name), x, y) for name, (x, y) in steps if x.size]
    if not series:
        return []
    title = "Distribution of each frame's worst SNR" + f": {condition}" * bool(str(condition))
    note = f"A curve begins at the share that was not reached. {count_note(results, 'round')}"
    share = Axis("share", "share of frames at or below", span=(0, 1.02))
    return [Plot("frame-worst-distribution", title, note, WORST_SNR, share, series)]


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
    condition, names, series = commonest(view.tally), view.run.destinations, []
    for scheme in view.tally.counts(condition):
        means = view.tally.means(condition, scheme)
        x = np.array([names.index(m.destination) for m in means], np.float64)
        y, low, high, predicted = np.transpose(
            [(m.snr_db.value, m.snr_db.low, m.snr_db.high, m.predicted_snr_db) for m in means]
        )
        colour, (shift, _) = view.colour(scheme), view.beside(scheme)
        label = f"{scheme}, predicted"
        series.append(Series(label, "rings", colour, x, predicted, None, shift, in_legend=False))
        series.append(Series(scheme, "dots", colour, x, y, (low, high), shift))
    title = "Mean SNR of each destination" + f": {condition}" * bool(str(condition))
    note = "Dots are measured, and rings predicted. A 95% interval is drawn if it has two ends."
    x_axis = Axis("destination", names=names)
    return [Plot("destinations", title, note, x_axis, _SNR, series)] if series else []


def constellations(view: Snapshot) -> list[Plot]:
    plots = []
    for index, frame in enumerate(view.latest, 1):
        worst = view.run.destinations[int(np.nan_to_num(frame.measured_snr, nan=np.inf).argmin())]
        name = view.destination or worst
        if (found := view.run.constellation(frame.scheme, name)) is None:
            continue
        number, symbols = found
        parts = symbols.real.astype(np.float64), symbols.imag.astype(np.float64)
        dots = Series(name, "dots", view.colour(frame.scheme), *parts, in_legend=False)
        note = f"At {name}{', the worst,' * (name == worst)} in round {number}."
        typical = float(np.median(np.abs(symbols)))  # 1, unless noise dominates
        reach = next((reach for reach in (2, 8, 32) if 1.5 * typical < reach), 128)
        span = -reach, reach
        axes = Axis("i", "in phase", span=span), Axis("q", "quadrature", span=span)
        title = f"Symbols of {frame.scheme}"
        plots.append(Plot(f"constellation-{index}", title, note, *axes, [dots], square=True))
    return plots
