"""A plot's series. What was measured has marks and solid lines, and what was predicted is dashed.

Each colour has its own mark, dashes and hatching. Marks are open and differ in size, and those
along a line are staggered, so series that coincide all stay in sight.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path

from testbed.views.figures import Plot, Series

_MARKS = [("o", 6), ("x", 6), ("^", 3.5), ("s", 6), ("v", 4), ("D", 4), ("*", 7), ("+", 7)]
_DASHES = [(5, 3), (1, 2), (4, 3, 1, 3), (2.5, 4.5), (9, 8), (1, 4), (4, 2, 1, 2, 1, 9), (7, 16)]
"""Their periods share no factor, so none falls into step with another and covers it."""
_OF_BLACK = ("o", 6), (9, 4)
_HATCHES = ("", "/////", ".....", "\\" * 5, "xxxxx", "-----", "|||||", "ooo")
_ARROW = Path(
    [(-0.25, 0), (0.25, 0), (0, 0), (0, -1), (-0.2, -0.65), (0, -1), (0.2, -0.65)],
    [Path.MOVETO, Path.LINETO] * 2 + [Path.MOVETO, Path.LINETO, Path.LINETO],
)
_MOST_OPEN_MARKS = 30
_MARKS_ON_A_LINE = 6
_MERGING = 0.015  # of the axis: lines that are nearer look like one
_EVENTS_APART = 0.05  # of the axis, for each to have its number


def draw_series(axes: Axes, series: Series, plot: Plot) -> None:
    x = series.x + series.shift
    if series.style == "bars":
        axes.use_sticky_edges = not np.any(series.base)
        look: dict[str, Any] = {"hatch": _HATCHES[series.shape or 0], "ec": "black", "lw": 0.3}
        drawn = axes.bar(x, series.y, series.width, series.base, color=series.colour, **look)[0]
    else:
        if series.interval:
            axes.vlines(x, *series.interval, color=series.colour, linewidth=0.9)
            for ends in series.interval:  # which show where bars of several series overlap
                axes.scatter(x, ends, 9, series.colour, marker="_", linewidth=0.9)
        (drawn,) = axes.plot(x, series.y, color=series.colour, **_look(series, plot))
    if series.in_legend:
        drawn.set_gid(series.label)


def _look(series: Series, plot: Plot) -> dict[str, Any]:
    shape, count = (0 if series.tile else series.shape), series.x.size
    (marker, size), dashes = _OF_BLACK if shape is None else (_MARKS[shape], _DASHES[shape])
    marks: dict[str, Any] = {"linestyle": "", "marker": marker, "markersize": size}
    marks |= {"linewidth": 0.9, "markerfacecolor": "none", "markeredgewidth": 0.9}
    most_dots = max((each.x.size for each in plot.series if each.style == "dots"), default=0)
    match series.style:
        case "dashes" if plot.x.names or np.isfinite(series.x).sum() == 1:
            size = 11 if len(plot.x.names) <= _MOST_OPEN_MARKS else 4
            return {**marks, "marker": "_", "markersize": size}
        case "dashes":
            width = 0.6 if series.tile else 0.9  # thin enough to show the dots beneath
            return {"dashes": dashes, "linewidth": width, "zorder": 3}
        case "curve" if count <= _MOST_OPEN_MARKS:
            return {**marks, "linestyle": "-"}
        case "curve" | "line" | "steps":
            step = max(count // _MARKS_ON_A_LINE, 1)
            drawstyle = "steps-post" if series.style == "steps" else "default"
            every = ((shape or 0) * step // 4 % step, step)
            return {**marks, "linestyle": "-", "drawstyle": drawstyle, "markevery": every}
        case "dots" if series.tile or most_dots > _MOST_OPEN_MARKS:
            return {"linestyle": "", "marker": marker, "markersize": 2.5, "markeredgewidth": 0.5}
        case "dots":
            return marks
        case "rings":
            return {**marks, "marker": "o", "markersize": 4}
        case "crosses":
            return {**marks, "marker": "x", "markersize": 4}
        case _:
            return {**marks, "marker": _ARROW, "markersize": 14 + 4 * (shape or 0)}


def uncover_dashes(axes: Axes) -> None:
    """Leave only the marks of a curve that runs along dashes. The axes must have their limits."""
    to_shares = (axes.transScale + axes.transLimits).transform
    series = [line for line in axes.lines if line.get_transform() is axes.transData]
    series = [line for line in series if np.size(line.get_xdata())]
    dashed = [to_shares(line.get_xydata()).T for line in series if line.is_dashed()]
    for line in (line for line in series if line.get_linestyle() == "-"):
        x, y = to_shares(line.get_xydata()).T
        for near in (abs(np.interp(x, xs, ys, np.nan, np.nan) - y) < _MERGING for xs, ys in dashed):
            if (near[1:] & near[:-1]).any():
                line.set(linestyle="", markevery=None)


def draw_events(tiles: Sequence[Axes], places: Sequence[float]) -> None:
    """Draw a line at each place, under its number where there is room."""
    for axes in tiles:
        for x in places:
            axes.axvline(x, color="#555555", linewidth=0.6, linestyle=":")
    last, apart = -np.inf, _EVENTS_APART * np.ptp(tiles[0].get_xlim())
    for number, x in enumerate(places, 1):
        if x - last >= apart:
            top, last = tiles[0].get_xaxis_transform(), x
            tiles[0].annotate(f" {number}", (x, 1), xycoords=top, va="top")
