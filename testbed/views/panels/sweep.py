"""The results against the first swept key: the paper's figure, measured, and its companions."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nodes.decibels import finite_db
from testbed.analysis import Condition, Result
from testbed.analysis.conditions import BY, PLACEMENT
from testbed.analysis.quantities import in_one_unit
from testbed.views.elements import Axis, Plot, Series, Style, colour, estimate_series
from testbed.views.panels.error_rates import BER, PER, error_series, on_decades
from testbed.views.panels.snapshot import Snapshot
from testbed.views.tables.comparison import count_note, facets, outage_note, point_name

_POWER = "power.total"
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


WORST_SNR = Axis("snr_db", "each frame's worst SNR, dB")
OF_THE_CHANNEL = (
    Metric("worst-snr", "Each frame's worst SNR", "frame_worst_snr_db", WORST_SNR),
    Metric("outage", "Outage", "outage", Axis("outage", "outage probability", span=(-0.03, 1.03))),
    Metric("rate", "Shannon's rate", "frame_worst_rate", Axis("rate", "Shannon's rate, bit/s/Hz")),
)
OF_THE_DATA = (
    Metric("ber", "Bit error rate", "ber", BER),
    Metric("per", "Packet error rate", "per", PER),
    Metric("goodput", "Goodput", "goodput", Axis("goodput_kbit_s", "goodput, kbit/s"), 1e-3),
)


@dataclass(frozen=True)
class Sweep:
    """`unit` is what the results are means over: a round, or a run."""

    total_power: Mapping[Condition, float | None]
    power_unit: str
    unit: str

    def plots(self, results: Sequence[Result], metrics: Sequence[Metric]) -> list[Plot]:
        """Return none without a sweep. Too many curves are split by the other swept keys.

        Results in which a node had a fault get figures of their own.
        """
        alone = [result for result in results if not result.versus]
        key, found = facets(alone)
        if not key:
            return []
        groups = {
            rest: [result for result in shown if point_name(result, key) and self._has(result, key)]
            for rest, shown in found.items()
        }
        schemes = list(dict.fromkeys(result.scheme for result in alone))
        together = len({rest.sweep for rest in groups}) * len(schemes) <= _MOST_CURVES_TOGETHER
        figures: dict[str, dict[str, list[Result]]] = defaultdict(lambda: defaultdict(list))
        for rest, shown in list(groups.items())[:_MOST_FACETS]:
            for result in shown:
                label = result.scheme + f", {Condition(rest.sweep)}" * bool(together and rest.sweep)
                at = replace(rest, sweep=()) if together else rest
                figures[str(at)][label].append(result)
        labels = list(dict.fromkeys(label for curves in figures.values() for label in curves))
        more = f" The tables have {len(groups) - _MOST_FACETS} more cases."
        plots = []
        for metric in metrics:
            for index, (case, curves) in enumerate(figures.items(), 1):
                plot = self._plot(metric, key, curves, labels)
                plots += [
                    replace(
                        plot,
                        key=plot.key + f"-{index}" * (index > 1),
                        title=plot.title + f": {case}" * bool(case),
                        note=plot.note + more * (len(groups) > _MOST_FACETS),
                    )
                ] * any(np.isfinite(series.y).any() for series in plot.series)
        return plots

    def _has(self, result: Result, key: str) -> bool:
        return key != _POWER or bool(self.total_power[result.condition])

    def _plot(
        self, metric: Metric, key: str, curves: Mapping[str, list[Result]], labels: Sequence[str]
    ) -> Plot:
        shown = [result for curve in curves.values() for result in curve]
        names = list(dict.fromkeys(point_name(result, key) for result in shown))
        name = key.removeprefix(BY)
        x_axis, places = _axis(name, names)
        style: Style = "dots" if name == PLACEMENT else "curve"
        if key == _POWER:
            x_axis = Axis("total_power_db", f"total power limit, {self.power_unit}")

        def place(result: Result) -> float:
            if key == _POWER:
                return finite_db(self.total_power[result.condition] or 0)
            return places[point_name(result, key)]

        series: list[Series] = []
        for label, unsorted in curves.items():
            curve, look = sorted(unsorted, key=place), colour(labels.index(label))
            x, values = list(map(place, curve)), [getattr(r, metric.field) for r in curve]
            if metric.axis.log:
                expected = np.array([getattr(r, f"theory_{metric.field}") for r in curve])
                line = Series(f"{label}, theory", "dashes", look, np.array(x), expected)
                series += error_series(label, look, x, values)
                series.append(replace(line, in_legend=False))
            else:
                series.append(estimate_series(label, style, look, x, values, metric.scale))
        note = f"With 95% intervals. {count_note(shown, self.unit)}"
        note += f" {outage_note(shown)}" * (metric.field == "outage")
        stem = f"{metric.stem}-against-{re.sub(r'[^a-zA-Z0-9]', '-', name.removesuffix('.total'))}"
        plot = Plot(stem, metric.title, note, x_axis, metric.axis, series)
        return on_decades(plot) if metric.axis.log else plot


def _axis(key: str, names: Sequence[str]) -> tuple[Axis, dict[str, float]]:
    """Return the axis, and each value's place on it. A placement's number is only a name."""
    if key != PLACEMENT and (found := in_one_unit(names)):
        numbers, unit = found
        axis = Axis(f"{key}_{unit.lower()}", f"{key}, {unit}") if unit else Axis(key, key)
        return axis, dict(zip(names, numbers, strict=True))
    return Axis(key, names=names), {name: place for place, name in enumerate(names)}


def of_the_channel(view: Snapshot) -> list[Plot]:
    return _sweep_of(view).plots(view.pooled_results, OF_THE_CHANNEL)


def of_the_data(view: Snapshot) -> list[Plot]:
    return _sweep_of(view).plots(view.results, OF_THE_DATA)


def _sweep_of(view: Snapshot) -> Sweep:
    return Sweep(view.tally.total_power, view.run.about["power_unit"], "round")
