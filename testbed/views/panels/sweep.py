"""The results against the first swept key: the paper's figure, measured, and its companions."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from testbed.analysis import Condition, Result
from testbed.analysis.conditions import BY, PLACEMENT
from testbed.analysis.quantities import in_one_unit
from testbed.views.figures import Axis, Plot, Series, Style, colour, estimate_series, legend_entry
from testbed.views.panels.comparison import count_note, facets, outage_note, point_name
from testbed.views.panels.error_rates import BER, PER, error_series, on_decades
from testbed.views.wording import keyed, titled

_MOST_CURVES_TOGETHER = 6
_MOST_FACETS = 8


@dataclass(frozen=True)
class Metric:
    stem: str
    title: str
    field: str
    """Of a `Result`."""
    axis: Axis
    scale: float = 1.0


WORST_SNR = Axis("snr_db", "each frame's worst SNR (dB)")
RATE = Axis("rate", "Shannon's rate (bit/s/Hz)")
OF_THE_CHANNEL = (
    Metric("worst-snr", "Each frame's worst SNR", "frame_worst_snr_db", WORST_SNR),
    Metric("outage", "Outage", "outage", Axis("outage", "outage probability", span=(-0.03, 1.03))),
    Metric("rate", "Shannon's rate", "frame_worst_rate", RATE),
)
OF_THE_DATA = (
    Metric("ber", "Bit error rate", "ber", BER),
    Metric("per", "Packet error rate", "per", PER),
    Metric("goodput", "Goodput", "goodput", Axis("goodput_kbit_s", "goodput (kbit/s)"), 1e-3),
)


def against_sweep(results: Sequence[Result], metrics: Sequence[Metric]) -> list[Plot]:
    """Return none without a sweep. Too many curves are split by the other swept keys.

    Results in which a node had a fault get figures of their own.
    """
    alone = [result for result in results if not result.versus]
    key, groups = facets(alone)
    curves_in_all = len({rest.sweep for rest in groups}) * len({r.scheme for r in alone})
    figures: dict[Condition, dict[str, list[Result]]] = defaultdict(lambda: defaultdict(list))
    for rest, shown in list(groups.items())[:_MOST_FACETS]:
        for result in (result for result in shown if point_name(result, key)):
            if rest.sweep and curves_in_all <= _MOST_CURVES_TOGETHER:
                label = f"{result.scheme}, {Condition(rest.sweep)}"
                figures[replace(rest, sweep=())][label].append(result)
            else:
                figures[rest][result.scheme].append(result)
    labels = list(dict.fromkeys(label for curves in figures.values() for label in curves))
    plots = []
    for metric in metrics:
        for case, curves in figures.items():
            plot = _plot(metric, key, curves, labels)
            if len(figures) > 1:
                plot = replace(plot, key=keyed(plot.key, case))
            if (more := len(groups) - _MOST_FACETS) > 0:
                plot = replace(plot, note=f"{plot.note} The tables have {more} more cases.")
            if any(np.isfinite(series.y).any() for series in plot.series):
                plots.append(replace(plot, title=titled(plot.title, case)))
    return plots


def _plot(
    metric: Metric, key: str, curves: Mapping[str, list[Result]], labels: Sequence[str]
) -> Plot:
    shown, name = [result for curve in curves.values() for result in curve], key.removeprefix(BY)
    x_axis, places = _axis(name, list(dict.fromkeys(point_name(result, key) for result in shown)))
    style: Style = "dots" if name == PLACEMENT else "curve"
    series: list[Series] = []
    for label, unsorted in curves.items():
        curve = sorted(unsorted, key=lambda result: places[point_name(result, key)])
        x, look = [places[point_name(result, key)] for result in curve], colour(labels.index(label))
        values = [getattr(result, metric.field) for result in curve]
        if metric.axis.log:
            expected = np.array([getattr(result, f"theory_{metric.field}") for result in curve])
            line = Series(f"{label}, theory", "dashes", look, np.array(x), expected)
            series += [*error_series(label, look, x, values), replace(line, in_legend=False)]
        else:
            series.append(estimate_series(label, style, look, x, values, metric.scale))
        if metric.field == "goodput":
            bound = metric.scale * np.array([result.shannon_goodput.value for result in curve])
            line = Series(f"{label}, Shannon's", "dashes", look, np.array(x), bound)
            series.append(replace(line, in_legend=False))
    if metric.field == "goodput":
        series.append(legend_entry("Shannon's bound", "dashes"))
    note = f"With 95% intervals. {count_note(shown)}"
    if metric.field == "outage":
        note += f" {outage_note(shown)}"
    stem = f"{metric.stem}-against-{re.sub(r'[^a-zA-Z0-9]', '-', name.removesuffix('.total'))}"
    found = {getattr(result, metric.field).value for result in shown}
    trivial = f"it is {min(found):g} throughout" if len(found) == 1 and len(shown) > 1 else ""
    if metric.field == "outage" and found == {0, 1}:
        trivial = "it is 0 or 1 at every point, as the SNR shows"
    if shown[0].condition.missing and max(result.count for result in shown) == 1:
        trivial = f"each point is a single {shown[0].unit}"
    plot = Plot(stem, metric.title, note, x_axis, metric.axis, series, trivial=trivial)
    return on_decades(plot) if metric.axis.log else plot


def _axis(key: str, names: Sequence[str]) -> tuple[Axis, dict[str, float]]:
    """Return the axis, and each value's place on it. A placement's number is only a name."""
    if key == PLACEMENT or not (found := in_one_unit(names)):
        return Axis(key, names=names), {name: place for place, name in enumerate(names)}
    numbers, unit = found
    axis = Axis(f"{key}_{unit.lower()}", f"{key} ({unit})") if unit else Axis(key, key)
    if key == "power.total":
        axis = Axis("total_power_db", f"total power limit ({unit})")
    return axis, dict(zip(names, numbers, strict=True))
