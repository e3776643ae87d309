"""What the destinations received."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.transmission.budget import least_measurable_snr
from nodes.arrays import Reals
from nodes.decibels import finite_db, to_db
from testbed.analysis import Means, Result, Tally, binomial
from testbed.analysis.conditions import expected, why_left_out
from testbed.records import Frame
from testbed.views.elements import Columns, Table, tabulate
from testbed.views.figures import BLACK, Axis, Plot, Series, Style, estimate_series, legend_entry
from testbed.views.panels.comparison import count_note, error_rate_text
from testbed.views.panels.snapshot import Snapshot
from testbed.views.panels.sweep import WORST_SNR
from testbed.views.wording import counted, interval, joined, number, titled

_SNR = Axis("snr_db", "SNR (dB)")
_MOST_ROWS = 16
_LEAST_SPREAD_DB = 1.0
_MOST_DOTS_TOGETHER = 32
_LEGEND: dict[Style, str] = {
    "dots": "measured",
    "dashes": "predicted",
    "rings": "a node missing",
    "crosses": "a frame left out",
}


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
    plot = distribution_plot("frame-worst-distribution", "each frame's worst SNR", results, series)
    spread_db = max(np.inf if each.y[0] else np.ptp(each.x) for each in plot.series)
    if view.swept and spread_db < _LEAST_SPREAD_DB:
        return [replace(plot, trivial=f"each scheme's frames lie within {_LEAST_SPREAD_DB:g} dB")]
    return [plot]


def distribution_plot(
    key: str, what: str, results: Sequence[Result], series: Sequence[Series]
) -> Plot:
    """`results` are the means of what `series` show the distributions of."""
    title = titled(f"Distribution of {what}", results[0].condition)
    note = f"A curve begins at the share that was not reached. {count_note(results)}"
    share = Axis("share", f"share of {results[0].unit}s at or below", span=(-0.03, 1.03))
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

    tiles = []
    for scheme in view.tally.frames:
        frames: dict[Style, list[Frame]] = defaultdict(list)
        for frame in (frame for frame in view.frames if frame.scheme == scheme):
            if why_left_out(frame, run.destinations):
                frames["crosses"].append(frame)
            else:
                lacks_a_node = expected(frame.missing, frame.sweep, run.relays)
                frames["rings" if lacks_a_node else "dots"].append(frame)
                frames["dashes"].append(frame)
        colour, predicted = view.colour(scheme), points(frames["dashes"], "predicted_snr")
        own = [Series(scheme, "dots", colour, *points(frames["dots"], "measured_snr"))]
        own.append(Series(f"{scheme}, predicted", "dashes", BLACK, *predicted))
        if frames["rings"]:
            measured = points(frames["rings"], "measured_snr")
            own.append(Series(f"{scheme}, node missing", "rings", colour, *measured))
        if (rounds := points(frames["crosses"], "measured_snr")[0]).size:
            least = np.fmin.reduce(np.concatenate([[np.nan], *(each.y for each in own)]))
            foot = np.full(rounds.size, np.nan_to_num(least) - 0.5)
            own.append(Series(f"{scheme}, left out", "crosses", BLACK, rounds, foot))
        tiles.append(own)
    note = "Each scheme has its own scale."
    if view.destination is None:
        note += " These are the raw minima, which are biased low."
    if len({frame.round for frame in view.frames}) <= view.round - view.frames[0].round:
        note += " Only evenly spaced rounds are drawn."
    title = f"SNR of {view.destination or 'the worst destination in each round'}"
    x, (events, said) = Axis("round", "round", whole=True), view.marks(view.frames[0].round)
    plot = Plot("snr-over-time", title, joined(note, said), x, _SNR, _tiled(tiles), events=events)
    return [replace(plot, trivial="it follows the sweep") if view.swept and not events else plot]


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


def _tiled(tiles: Sequence[Sequence[Series]]) -> list[Series]:
    """Title each tile by its first series. The legend names the styles, which all share."""
    series = [replace(each, tile=own[0].label, in_legend=False) for own in tiles for each in own]
    styles = {each.style for each in series}
    return series + [legend_entry(_LEGEND[s], s, series[0].tile) for s in _LEGEND if s in styles]


def destination_tables(tally: Tally) -> list[Table]:
    """Return each scheme's means under the commonest condition."""
    usual, least, tables = tally.commonest, least_measurable_snr(tally.run.frame_format, 1), []
    case = f"at {usual}" if usual.sweep else str(usual)
    for scheme, count in tally.counts(usual).items():
        title = joined(f"Summary of {scheme}: means over", counted(count, "round"), case)
        tables.append(destination_table(title, tally.means(usual, scheme), least))
    return tables


def destination_table(
    title: str, means: Sequence[Means], least_snr: float, *notes: str, most_rows: int = _MOST_ROWS
) -> Table:
    """Of too many destinations, it shows the worst. A frame cannot measure under `least_snr`."""

    def difference(each: Means) -> str:
        is_measurable = each.predicted_snr_db >= to_db(least_snr)
        return number(each.snr_db.value - each.predicted_snr_db if is_measurable else None, "+z.2f")

    columns: Columns[Means] = {
        "predicted dB": lambda m: number(m.predicted_snr_db),
        "measured dB (95%)": lambda m: interval(m.snr_db),
        "difference": difference,
        "BER": lambda m: error_rate_text(binomial(m.ber, m.bits)),
    }
    if len(means) > most_rows:
        notes = f"the worst {most_rows} of {len(means)} destinations", *notes
        means = worst_first(means)[:most_rows]
    names: Columns[Means] = {"destination": lambda m: m.destination}
    return tabulate(title, names, columns, means, "; ".join(notes))[0]


def worst_first(means: Sequence[Means]) -> list[Means]:
    return sorted(means, key=lambda m: -math.inf if math.isnan(m.snr_db.value) else m.snr_db.value)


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
