"""Figures for a journal's column that read in grey. Files and both pages show these drawings."""

import io
import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from matplotlib.transforms import Bbox

from testbed.views.drawing.maps import draw_map, name_marks
from testbed.views.drawing.series import draw_events, draw_series, uncover_dashes
from testbed.views.drawing.text import LINE_INCHES, families, inches, name_ticks, wrapped
from testbed.views.figures import Axis, Figure, Heatmap, Map, Plot

_SETTINGS: dict[Any, Any] = {
    "font.size": 7,
    "font.sans-serif": ["DejaVu Sans"],
    "axes.labelsize": 8,
    "axes.titlesize": 7,
    "axes.titlelocation": "left",
    "axes.titlepad": 3,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e5e5e5",
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "legend.borderaxespad": 0.2,
    "hatch.linewidth": 0.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.fonttype": "none",  # so a browser draws any script with its own fonts
    "text.parse_math": False,
}
_COLUMN, _PAGE = 3.5, 7.16  # in inches, as are the next two lines
_AXES, _TILE, _Y_AXIS, _X_AXIS, _COLOUR_BAR, _LEGEND_KEY = 1.8, 0.95, 0.65, 0.6, 0.6, 0.35
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Drawing:
    """`stamp` stands at the figure's foot, and says where its numbers came from."""

    def __init__(self, content: Figure, stamp: str) -> None:
        self._content = content
        with _style():
            layout = ConstrainedLayoutEngine(h_pad=0.03, hspace=0)
            self.canvas = Canvas((_PAGE if content.wide else _COLUMN, _X_AXIS), 72, layout=layout)
            self._tiles = self._draw(content)
            self._add_legend()
            stamp = "\n".join(wrapped(line, _COLUMN) for line in stamp.splitlines())
            self.canvas.supxlabel(stamp, x=0.99, ha="right", fontsize=6, color="#555555")
            self._grow(LINE_INCHES * stamp.count("\n"))
            for label in self.canvas.findobj(Text):
                label.set_fontfamily(families(label.get_text()))
            layout.execute(self.canvas)
            self.canvas.set_layout_engine(None)  # or each format would lay it out again
            for axes in self._tiles:
                axes.apply_aspect()
            if isinstance(content, Map):
                name_marks(self._tiles[0], content)

    @property
    def text(self) -> str:
        return "".join(label.get_text() for label in self.canvas.findobj(Text))

    def save(self, target: Path | IO[str], form: str) -> None:
        undated = {"pdf": {"CreationDate": None}}.get(form)
        with _style():
            self.canvas.savefig(target, format=form, dpi=300, metadata=undated)

    def svg(self) -> str:
        """Return an element for a page."""
        self.save(text := io.StringIO(), "svg")
        return "<svg" + text.getvalue().partition("<svg")[2]

    def spots(self) -> list[Bbox]:
        """Return where each of the figure's `tooltips` belongs, in shares of the drawing."""
        content, first, last = self._content, self._tiles[0], self._tiles[-1]
        to_shares = first.transData + self.canvas.transFigure.inverted()
        if isinstance(content, Map):
            boxes = (Bbox([at, at]).padded(content.reach) for at in content.places)
            return [box.transformed(to_shares) for box in boxes]
        edges = [to_shares.transform((n - 0.5, 1))[0] for n in range(len(content.x.names) + 1)]
        bottom, top = last.get_position().y0, first.get_position().y1
        return [Bbox([[a, bottom], [b, top]]) for a, b in itertools.pairwise(edges)]

    def _draw(self, content: Figure) -> list[Axes]:
        room = self.canvas.get_figwidth() - _Y_AXIS
        if isinstance(content, Plot):
            tiles, height = self._draw_plot(content, room)
        elif isinstance(content, Map):
            aspect = np.ptp(content.y.span or ()) / np.ptp(content.x.span or ())
            tiles, height = [self.canvas.add_subplot()], room * aspect
            self._grow(_COLOUR_BAR if draw_map(tiles[0], content, room) else 0)
        else:
            height = max(_AXES, LINE_INCHES * len(content.y.names))
            tiles = [self._draw_cells(content)]
            room -= _COLOUR_BAR + name_ticks(tiles[0].yaxis, content.y.names, height)
        for axes in tiles:
            if content.y.log:
                axes.set_yscale("log")
            axes.set(xlim=content.x.limits, ylim=content.y.limits)
            has_short_labels = content.x.whole and axes.get_xlim()[1] < 1e4
            _number_ticks(axes.xaxis, content.x, 7 if has_short_labels else 5)
            _number_ticks(axes.yaxis, content.y, "auto")
            uncover_dashes(axes)
        self._grow(height + name_ticks(tiles[-1].xaxis, content.x.names, room))
        for axes in tiles:
            if axes.get_subplotspec().is_last_row():  # type: ignore[union-attr]
                axes.set_xlabel(wrapped(content.x.label, 0.85 * room))
        y_label = wrapped(content.y.label, 0.85 * height)
        if len(tiles) == 1:
            tiles[0].set_ylabel(y_label)
        else:
            self.canvas.supylabel(y_label, fontsize=8)
        return tiles

    def _draw_plot(self, plot: Plot, room: float) -> tuple[list[Axes], float]:
        """Return the tiles and their height together. Square ones stand two abreast."""
        names = list(dict.fromkeys(series.tile for series in plot.series if series.tile)) or [""]
        across = 2 if plot.square and len(names) > 1 else 1
        rows, tiles = math.ceil(len(names) / across), list[Axes]()
        for place, name in enumerate(names, 1):
            shared = tiles[0] if tiles and not plot.square else None
            tiles.append(axes := self.canvas.add_subplot(rows, across, place, sharex=shared))
            axes.set(title=wrapped(name, room / across - 0.3), aspect=1 if plot.square else "auto")
            axes.grid(axis="y" if plot.x.names else "both")
            axes.tick_params(labelbottom=plot.square or place == len(names))
            for series in plot.series:
                if (series.tile or names[0]) == name:
                    draw_series(axes, series, plot)
        draw_events(tiles, plot.events)
        return tiles, max(_AXES, rows * (1.6 if plot.square else _TILE))

    def _draw_cells(self, heatmap: Heatmap) -> Axes:
        axes = self.canvas.add_subplot()
        extent: Any = (*(heatmap.x.limits or ()), *(heatmap.y.limits or ()))
        image = axes.imshow(heatmap.values, aspect="auto", origin="lower", extent=extent)
        image.set_interpolation("none")
        self.canvas.colorbar(image, label=heatmap.z.label, pad=0.01)
        return axes

    def _add_legend(self) -> None:
        """It stands above the axes, in as many columns as fit. Artists with a gid are in it."""
        artists = [a for axes in self._tiles for a in axes.get_children() if a.get_gid()]
        if not artists:
            return
        width = self.canvas.get_figwidth() - 0.1
        labels = [wrapped(str(each.get_gid()), width - _LEGEND_KEY) for each in artists]
        for each in artists:
            each.set_gid(None)
        across = max(n for n in range(1, len(labels) + 1) if n == 1 or _fits(labels, n, width))
        self.canvas.legend(artists, labels, loc="outside upper left", ncols=across)
        lines = math.ceil(len(labels) / across) + "".join(labels).count("\n")
        self._grow(1.3 * LINE_INCHES * lines)

    def _grow(self, height: float) -> None:
        self.canvas.set_figheight(self.canvas.get_figheight() + height)


@contextmanager
def _style() -> Iterator[None]:
    """A user's matplotlibrc changes nothing."""
    with matplotlib.style.context(_SETTINGS, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _fits(labels: Sequence[str], across: int, width: float) -> bool:
    columns = np.array_split([inches(label) for label in labels], across)
    return bool(sum(column.max() + _LEGEND_KEY for column in columns) <= width)


def _number_ticks(drawn: Any, axis: Axis, most: Any) -> None:
    if axis.log:  # matplotlib's own labels are mathematics, which is off so that text stays text
        drawn.set_major_formatter(FuncFormatter(_power_of_ten))
        drawn.set_minor_formatter(NullFormatter())
    elif not axis.names:
        least = 1 if axis.whole else 2
        steps = MaxNLocator(most, integer=axis.whole, steps=[1, 2, 5, 10], min_n_ticks=least)
        drawn.set_major_locator(steps)


def _power_of_ten(value: float, _: object) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)
