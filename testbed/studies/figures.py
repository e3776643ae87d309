"""A study's figures: means with their 95% intervals, against the first swept key."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from testbed.studies.plan import SweptKey
from testbed.studies.schema import UPPER_BOUND
from testbed.studies.summaries import Results, Summary
from testbed.studies.tables import NO_RADIOS
from testbed.views.figures import BLACK, Axis, Plot, Series, colour, estimate_series
from testbed.views.files import save_figure
from testbed.views.wording import counted, joined, keyed, unused

RATE = Axis("rate", "Minimum Shannon rate (bit/s/Hz)")
SNR = Axis("min_snr_db", "Minimum SNR (dB)")

_TITLES = {
    "power.total": "Total power",
    "power.source": "Source's power",
    "power.relay_sum": "Relays' power",
    "power.per_relay": "Power of each relay",
    "channel.shadowing": "Shadowing",
    "channel.path_loss_exponent": "Path-loss exponent",
    "channel.loss_at_1m": "Loss at 1 m",
    "csi.age": "Age of the CSI",
    "csi.doppler": "Doppler",
    "csi.error": "Estimation error",
}


def write_figures(results: Results, folder: Path) -> None:
    """Draw each metric once for each combination of the keys after the first."""
    axes, taken = results.study.axes[1:], set[str]()
    for condition in dict.fromkeys(point.values[1:] for point in results.study.points):
        case = " ".join(map(_condition, axes, condition))
        for name, metric in {"rate": RATE, "snr": SNR}.items():
            key = unused(keyed(name, case.lower()), taken)
            write_plot(plot_of(results, metric, condition, key), folder)


def write_plot(plot: Plot, folder: Path) -> None:
    """It stands on no page, so its drawing has the note, with each sentence on a new line."""
    save_figure(plot, folder, NO_RADIOS, plot.note.replace(". ", ".\n"), ("pdf", "png"))


def plot_of(results: Results, metric: Axis, condition: tuple[float | str, ...], key: str) -> Plot:
    study = results.study
    here = [summary for summary in results.summaries if summary.point.values[1:] == condition]
    x_axis, places = _horizontal(study.axes[0], here) if study.axes else (None, {})
    series = []
    for index, method in enumerate(study.methods):
        curve = {places.get(s.point.values, index): s for s in here if s.method is method}
        series.append(series_of(results, metric, dict(sorted(curve.items())), index))
    if x_axis is None:  # it names the methods, so the legend has only those with a remark
        x_axis = Axis("scheme", names=[method.label for method in study.methods])
        series = [replace(each, in_legend=each.label not in x_axis.names) for each in series]
    fixed = [_condition(*pair) for pair in zip(study.axes[1:], condition, strict=True)]
    counts = sorted({summary.compared for summary in here} - {0}) or [0]
    draws = counted(counts[-1], "draw")
    case = "; ".join([*fixed, f"{counts[0]:,} to {draws}" if len(counts) > 1 else draws])
    note = joined(results.caveats(here), case)
    return Plot(key, f"{metric.label}, with 95% intervals", note, x_axis, metric, series)


def series_of(results: Results, metric: Axis, curve: Mapping[float, Summary], index: int) -> Series:
    """Return one method's means by their place, in the colour that has this `index`."""
    method = next(iter(curve.values())).method
    label, means = method.label, [getattr(summary, metric.key) for summary in curve.values()]
    if metric is RATE:
        means = [mean.within(0) for mean in means]
    if failed := sum(summary.failed for summary in curve.values()):
        label += f" ({failed} failed)"
    if method.name != UPPER_BOUND:
        return estimate_series(label, "curve", colour(index), list(curve), means)
    if free := results.beyond_the_bound(metric.key):
        label += f" (not for {', '.join(free)})"
    return estimate_series(label, "dashes", BLACK, list(curve), means)


def _horizontal(
    swept: SweptKey, summaries: Sequence[Summary]
) -> tuple[Axis, dict[tuple[float | str, ...], float]]:
    """Return the axis, and where each point lies on it. Words stand side by side."""
    points = list(dict.fromkeys(summary.point.values for summary in summaries))
    numbers = {point: point[0] for point in points if not isinstance(point[0], str)}
    if len(numbers) < len(points):
        names = [swept.describe(point[0]) for point in points]
        return Axis(swept.column, _title(swept), names), {p: n for n, p in enumerate(points)}
    label = f"{_title(swept)} ({swept.unit})" if swept.unit else _title(swept)
    return Axis(swept.column, label, whole=all(x % 1 == 0 for x in numbers.values())), numbers


def _condition(swept: SweptKey, value: float | str) -> str:
    if swept.key == "direct_links":
        return "With direct links" if value == "true" else "Without direct links"
    return f"{_title(swept)}: {swept.describe(value)}"


def _title(swept: SweptKey) -> str:
    return _TITLES.get(swept.key) or swept.key.replace("_", " ").replace(".", " ").capitalize()
