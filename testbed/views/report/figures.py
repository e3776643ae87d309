"""Figures, drawn by matplotlib, and their data."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from testbed.export.files import replacing, write_csv
from testbed.text import printable
from testbed.views.elements import Axis, Heatmap, Plot, Series

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e5e5e5",
}
_LOOKS: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 0.9},
    "curve": {"linewidth": 1.1, "markersize": 7, "markerfacecolor": "none"},
    "dashes": {"linestyle": "--", "linewidth": 0.9},
    "steps": {"drawstyle": "steps-post"},
    "dots": {"linestyle": "", "marker": "o", "markersize": 3.2, "markeredgewidth": 0},
    "rings": {"linestyle": "", "marker": "o", "markersize": 5.5, "markerfacecolor": "none"},
    "crosses": {"linestyle": "", "marker": "x", "markersize": 5},
}
_SHAPES = "ox^sv+D"
_INCHES = 6.2
_LETTERS_A_LINE = 24


def save_figure(content: Plot | Heatmap, folder: Path) -> bytes:
    """Write the figure's PDF and CSV, and return it as SVG."""
    if isinstance(content, Plot):
        header = ["series", content.x.key, content.y.key, "low", "high"]
        write_csv(folder / f"{content.key}.csv", header, _points(content))
    else:
        header = [content.x.key, content.y.key, content.z.key]
        write_csv(folder / f"{content.key}.csv", header, _cells(content))
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, svg = _draw(content), io.BytesIO()
        with replacing(folder / f"{content.key}.pdf") as draft:
            figure.savefig(draft, format="pdf")
        figure.savefig(svg, format="svg")
    return svg.getvalue()


def _draw(content: Plot | Heatmap) -> Figure:
    square = isinstance(content, Plot) and content.square
    width = _INCHES * (2 if content.wide else 0.5 if square else 1)
    height = max(3.0, 0.14 * len(content.y.ticks) + 1) + 0.5 * content.x.crowded
    figure = Figure((width, height), layout="constrained")
    axes = figure.add_subplot(aspect="equal" if square else "auto")
    if isinstance(content, Heatmap):
        (left, right), (bottom, top) = (axis.limits or (0, 1) for axis in (content.x, content.y))
        place: dict[str, Any] = {"extent": (left, right, bottom, top), "origin": "lower"}
        image = axes.imshow(content.values, aspect="auto", interpolation="none", **place)
        figure.colorbar(image, label=content.z.label, pad=0.01)
    else:
        axes.grid(axis="y" if content.x.names else "both")
        drawn = [(_add_series(axes, series), series) for series in content.series]
        if named := [(handle, _wrapped(s.label)) for handle, s in drawn if s.in_legend]:
            handles, labels = zip(*named, strict=True)
            across = max(int(14 * width / (7 + min(max(map(len, labels)), _LETTERS_A_LINE))), 1)
            figure.legend(handles, labels, loc="outside upper left", ncols=across, frameon=False)
            figure.set_figheight(height + 0.2 * (math.ceil(len(labels) / across) - 1))
    axes.set(xlim=content.x.limits, ylim=content.y.limits)
    _label(axes.xaxis, content.x)
    _label(axes.yaxis, content.y)
    if content.x.crowded:
        axes.tick_params("x", labelrotation=90)
    return figure


def _add_series(axes: Axes, series: Series) -> Any:
    x = series.x + series.shift
    if series.style == "bars":
        axes.use_sticky_edges = not np.any(series.base)
        return axes.bar(x, series.y, series.width, series.base, color=series.colour)
    if series.interval:
        axes.vlines(x, *series.interval, color=series.colour, linewidth=1)
    looks = _LOOKS[series.style]
    if series.style == "curve":
        looks = {**looks, "marker": _SHAPES[series.shape % len(_SHAPES)]}
    return axes.plot(x, series.y, color=series.colour, **looks)[0]


def _label(drawn: Any, axis: Axis) -> None:
    drawn.set_label_text(printable(axis.label))
    if axis.whole:
        drawn.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if ticks := axis.ticks:
        names = list(map(_wrapped, ticks.values()))
        drawn.set_ticks(list(ticks), names, fontsize=6.5 if len(ticks) > 60 else 9)


def _wrapped(label: str) -> str:
    return textwrap.fill(printable(label), _LETTERS_A_LINE, max_lines=3, placeholder="…")


def _points(plot: Plot) -> Iterator[tuple[object, ...]]:
    for series in plot.series:
        ends = series.interval or np.full((2, series.x.size), np.nan)
        for x, *values in np.transpose([series.x, series.y, *ends]).tolist():
            place = plot.x.names[int(x)] if plot.x.names else int(x) if plot.x.whole else x
            yield series.label, place, *values


def _cells(heatmap: Heatmap) -> Iterator[tuple[object, ...]]:
    def centres(axis: Axis, count: int) -> list[object]:
        start, stop = axis.limits or (0, 1)
        return list(axis.names or np.linspace(start, stop, 2 * count + 1)[1::2].tolist())

    rows, columns = heatmap.values.shape
    for x, values in zip(centres(heatmap.x, columns), heatmap.values.T.tolist(), strict=True):
        for y, value in zip(centres(heatmap.y, rows), values, strict=True):
            yield x, y, value
