"""A study's figures, at the width of one column of a journal: means with their 95% intervals."""

import contextlib
import itertools
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.analysis import Estimate
from testbed.studies.plan import Axis
from testbed.studies.schema import UPPER_BOUND
from testbed.studies.summaries import Results, Summary

METRICS = {"rate": "Minimum Shannon rate (bit/s/Hz)", "min_snr_db": "Minimum SNR (dB)"}

_FILES = {"rate": "rate", "min_snr_db": "snr"}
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
# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers serve in grey print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_MARKERS = "os^vDP*X"
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "axes.grid": True,
    "grid.alpha": 0.3,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "text.parse_math": False,
    "text.usetex": False,
}


def write_figures(results: Results, folder: Path) -> None:
    """Draw each metric against the first axis, once for each combination of the others."""
    conditions = list(dict.fromkeys(point.values[1:] for point in results.study.points))
    for (number, condition), metric in itertools.product(enumerate(conditions, 1), METRICS):
        name = _FILES[metric] + f"-{number}" * (len(conditions) > 1)
        draw_metric(results, metric, condition, folder / name)


def draw_metric(
    results: Results, metric: str, condition: tuple[float | str, ...], stem: Path
) -> None:
    study = results.study
    here = [summary for summary in results.summaries if summary.point.values[1:] == condition]
    fixed = [_condition(*pair) for pair in zip(study.axes[1:], condition, strict=True)]
    with figure(stem, "; ".join([*fixed, f"{study.draws} draws"])) as axes:
        axes.set_ylabel(METRICS[metric])
        for index, method in enumerate(study.methods):
            curve = [summary for summary in here if summary.method is method]
            x = _positions(axes, study.axes[0], curve) if study.axes else [index]
            style = line_style(index, bound=method.name == UPPER_BOUND)
            plot(axes, x, [getattr(each, metric) for each in curve], _legend(curve), **style)
        if not study.axes:
            axes.set(xticks=[], xlim=(-1, len(study.methods)))


@contextlib.contextmanager
def figure(stem: Path, title: str) -> Iterator[Axes]:
    """Yield axes to draw on, then save them with their legend as PDF and PNG."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        sheet = Figure(figsize=(3.5, 2.5), layout="constrained")
        axes = sheet.add_subplot()
        axes.set_title(textwrap.fill(title, 56))
        yield axes
        curves: list[Any] = axes.containers
        labels = [textwrap.fill(curve.get_label(), 28) for curve in curves]
        sheet.set_figheight(2.5 + 0.08 * sum(label.count("\n") + 1 for label in labels))
        sheet.legend(curves, labels, loc="outside lower center", ncols=2, frameon=False)
        sheet.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
        sheet.savefig(f"{stem}.png", dpi=300)


def plot(
    axes: Axes, x: Sequence[float], estimates: Sequence[Estimate], label: str, **style: Any
) -> None:
    order = np.argsort(x)
    value, low, high = np.array([(e.value, e.low, e.high) for e in estimates])[order].T
    bars = axes.errorbar(
        np.array(x)[order], value, [value - low, high - value], capsize=1.5, elinewidth=0.6, **style
    )
    bars.set_label(label)


def line_style(index: int, *, bound: bool = False) -> dict[str, Any]:
    if bound:
        return {"color": "black", "linestyle": "--", "marker": "_"}
    marker = _MARKERS[index % len(_MARKERS)]
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": marker, "markerfacecolor": "none"}


def _positions(axes: Axes, axis: Axis, curve: Sequence[Summary]) -> list[float]:
    """Label the horizontal axis, and return where the points lie. Words stand side by side."""
    values = [summary.point.values[0] for summary in curve]
    numbers = [value for value in values if not isinstance(value, str)]
    if len(numbers) < len(values):
        axes.set_xlabel(_title(axis))
        axes.set_xticks(range(len(values)), [axis.describe(value)[-20:] for value in values])
        return list(range(len(values)))
    axes.set_xlabel(_title(axis) + f" ({axis.unit})" * bool(axis.unit))
    if len(numbers) <= 8 and np.allclose(np.diff(sorted(numbers), 2), 0):
        axes.set_xticks(numbers)
    return numbers


def _condition(axis: Axis, value: float | str) -> str:
    if axis.key == "direct_links":
        return "With direct links" if value == "true" else "Without direct links"
    return f"{_title(axis)}: {axis.describe(value)}"


def _title(axis: Axis) -> str:
    return _TITLES.get(axis.key) or axis.key.replace("_", " ").replace(".", " ").capitalize()


def _legend(curve: Sequence[Summary]) -> str:
    failed = sum(summary.failed for summary in curve)
    return curve[0].method.label + f" ({failed} failed)" * bool(failed)
