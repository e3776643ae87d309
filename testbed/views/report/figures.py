"""Figures for a journal's column that read in grey, drawn by matplotlib, and their data."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from matplotlib.transforms import Bbox

from testbed.export.files import replacing, write_csv
from testbed.text import printable
from testbed.views.elements import Axis, Heatmap, Map, Plot, Series, Table, number
from testbed.views.report.maps import draw_map

_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "legend.fontsize": 7,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "hatch.linewidth": 0.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e5e5e5",
}
_ARROW = Outline(
    [(-0.25, 0), (0.25, 0), (0, 0), (0, -1), (-0.2, -0.65), (0, -1), (0.2, -0.65)],
    [Outline.MOVETO, Outline.LINETO] * 2 + [Outline.MOVETO, Outline.LINETO, Outline.LINETO],
)
_LOOKS: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 0.9},
    "curve": {"linewidth": 1.1, "markersize": 4.5, "markerfacecolor": "none"},
    "dashes": {"linestyle": "--", "linewidth": 0.9},
    "steps": {"drawstyle": "steps-post"},
    "dots": {"linestyle": "", "markersize": 3.2, "markeredgewidth": 0},
    "rings": {"linestyle": "", "markersize": 4.5, "markerfacecolor": "none"},
    "crosses": {"linestyle": "", "marker": "x", "markersize": 4},
    "bounds": {"linestyle": "", "marker": _ARROW, "markersize": 14, "markerfacecolor": "none"},
}
_SHAPES = "os^vDPX<"
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2), (2, 2), (4, 1, 1, 1, 1, 1), (1, 3))
_HATCHES = ("", "/////", ".....", "\\" * 5, "xxxxx", "-----", "|||||", "ooo")
_COLUMN_INCHES, _PAGE_INCHES = 3.5, 7.16
_MOST_ROWS_OF_LATEX = 200
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LETTERS_A_LINE = 24


def save_figure(content: Plot | Heatmap | Map, folder: Path) -> tuple[bytes, Bbox]:
    """Write the figure's PDF and CSV, and return it as SVG with its axes' share of it."""
    with _saved(content, folder, title="") as figure:
        figure.savefig(svg := io.BytesIO(), format="svg")
    return svg.getvalue(), figure.axes[0].get_position()


def save_titled_figure(plot: Plot, folder: Path) -> None:
    """Write the PDF, CSV and PNG of a figure that stands on no page, and so bears its title."""
    with _saved(plot, folder, plot.title) as figure, replacing(folder / f"{plot.key}.png") as draft:
        figure.savefig(draft, format="png", dpi=300)


@contextmanager
def _saved(content: Plot | Heatmap | Map, folder: Path, title: str) -> Iterator[Figure]:
    """Write the CSV and the PDF, and yield the figure for further formats."""
    if isinstance(content, Plot):
        header = ["series", content.x.key, content.y.key, "low", "high"]
        write_csv(folder / f"{content.key}.csv", header, _points(content))
    elif isinstance(content, Map):
        header = ["name", "kind", content.x.key, content.y.key, "z_m", content.z.key]
        write_csv(folder / f"{content.key}.csv", header, map(astuple, content.marks))
    else:
        header = [content.x.key, content.y.key, content.z.key]
        write_csv(folder / f"{content.key}.csv", header, _cells(content))
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _draw(content)
        figure.axes[0].set_title(textwrap.fill(printable(title), 56), fontsize=8)
        with replacing(folder / f"{content.key}.pdf") as draft:
            figure.savefig(draft, format="pdf", metadata={"CreationDate": None})
        figure.set_layout_engine("none")  # it is laid out already
        yield figure


def table_of(content: Plot | Heatmap | Map) -> Table | None:
    """Return the points of a figure of estimates, if they are few enough to print."""
    if not (isinstance(content, Plot) and any(series.interval for series in content.series)):
        return None
    pointwise = [s for s in content.series if s.label != "theory"]
    rows = [
        [label, x if isinstance(x, str) else number(x, ".4g"), *_digits(*values)]
        for label, x, *values in _points(replace(content, series=pointwise))
        if not math.isnan(values[0])
    ]
    headings = ["", content.x.label or content.x.key, content.y.label, "low", "high"]
    texts = 1 + bool(content.x.names)
    table = Table(content.title, headings, rows, content.note, texts, key=content.key)
    return table if len(rows) <= _MOST_ROWS_OF_LATEX else None


def _digits(value: float, low: float, high: float) -> list[str]:
    """Return four digits, or as many as tell the interval's ends apart."""
    digits = next((n for n in range(4, 17) if f"{low:.{n}g}" != f"{high:.{n}g}"), 4)
    return [number(each, f".{digits}g") for each in (value, low, high)]


def _draw(content: Plot | Heatmap | Map) -> Figure:
    square = isinstance(content, Plot) and content.square
    width = _PAGE_INCHES if content.wide else _COLUMN_INCHES * (0.7 if square else 1)
    upright = content.x.letters > 13 * width
    height = max(2.5, 0.12 * len(content.y.ticks) + 1) + (0.5 if upright else 0)
    figure = Figure((width, height), layout="constrained")
    axes = figure.add_subplot(aspect="equal" if square else "auto")
    if isinstance(content, Heatmap):
        (left, right), (bottom, top) = (axis.limits or (0, 1) for axis in (content.x, content.y))
        place: dict[str, Any] = {"extent": (left, right, bottom, top), "origin": "lower"}
        image = axes.imshow(content.values, aspect="auto", interpolation="none", **place)
        figure.colorbar(image, label=content.z.label, pad=0.01)
    elif isinstance(content, Map):
        draw_map(figure, axes, content)
    else:
        axes.grid(axis="y" if content.x.names else "both")
        drawn = [(_add_series(axes, series), series) for series in content.series]
        if named := [(handle, _wrapped(s.label)) for handle, s in drawn if s.in_legend]:
            handles, labels = zip(*named, strict=True)
            across = max(int(18 * width / (7 + min(max(map(len, labels)), _LETTERS_A_LINE))), 1)
            figure.legend(handles, labels, loc="outside upper left", ncols=across, frameon=False)
            figure.set_figheight(height + 0.15 * (math.ceil(len(labels) / across) - 1))
    if content.y.log:
        axes.set_yscale("log")
    axes.set(xlim=content.x.limits, ylim=content.y.limits)
    _label(axes.xaxis, content.x)
    _label(axes.yaxis, content.y)
    if upright:
        axes.tick_params("x", labelrotation=90)
    return figure


def _add_series(axes: Axes, series: Series) -> Any:
    x = series.x + series.shift
    if series.style == "bars":
        axes.use_sticky_edges = not np.any(series.base)
        return axes.bar(
            x,
            series.y,
            series.width,
            series.base,
            color=series.colour,
            hatch=_HATCHES[series.shape],
            edgecolor="black",
            linewidth=0.3,
        )
    if series.interval:
        axes.vlines(x, *series.interval, color=series.colour, linewidth=1)
    looks = _LOOKS[series.style]
    if series.style in ("curve", "dots", "rings"):
        looks = {**looks, "marker": _SHAPES[series.shape]}
    if series.style in ("line", "steps"):
        looks = {**looks, "dashes": _DASHES[series.shape]}
    return axes.plot(x, series.y, color=series.colour, **looks)[0]


def _label(drawn: Any, axis: Axis) -> None:
    drawn.set_label_text(printable(axis.label))
    if axis.whole:
        drawn.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if axis.log:  # matplotlib's own labels are mathematics, which is off so that text stays text
        drawn.set_major_formatter(FuncFormatter(_power_of_ten))
        drawn.set_minor_formatter(NullFormatter())
    if ticks := axis.ticks:
        names = list(map(_wrapped, ticks.values()))
        drawn.set_ticks(list(ticks), names, fontsize=7)


def _power_of_ten(value: float, _: object) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


def _wrapped(label: str) -> str:
    return textwrap.fill(printable(label), _LETTERS_A_LINE, max_lines=3, placeholder="…")


def _points(plot: Plot) -> Iterator[tuple[Any, ...]]:
    for series in plot.series:
        ends = series.interval or np.full((2, series.x.size), np.nan)
        for x, *values in np.transpose([series.x, series.y, *ends])[np.isfinite(series.x)].tolist():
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
