"""A map, drawn by matplotlib. Viridis gets lighter throughout, so it reads in grey."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from testbed.views import markup
from testbed.views.elements import WORST_COLOUR, Kind, Map

_LOOKS: dict[Kind, dict[str, Any]] = {
    "source": {"marker": "*", "s": 70, "color": "black"},
    "relay": {"marker": "^", "s": 32, "color": "black"},
    "reference": {"marker": "s", "s": 26, "facecolor": "white", "edgecolor": "black"},
    "not measured": {"facecolor": "none", "edgecolor": "#777777", "zorder": 0.5},
    "set aside": {"marker": "+", "color": "black", "linewidth": 1},
    "out of range": {"marker": "x", "color": WORST_COLOUR, "linewidth": 1.4},
    "no signal": {"marker": "v", "facecolor": "none", "edgecolor": WORST_COLOUR},
    "measured": {"edgecolor": "black", "linewidth": 0.3, "zorder": 1},
    "worst": {"s": 150, "facecolor": "none", "edgecolor": WORST_COLOUR, "linewidth": 1.3},
}


def draw_map(figure: Figure, axes: Axes, content: Map) -> None:
    axes.set_aspect("equal")
    axes.spines[:].set_visible(True)
    for kind, look in _LOOKS.items():
        if not (marks := [mark for mark in content.marks if mark.kind == kind]):
            continue
        x, y, values = zip(*((mark.x, mark.y, mark.value) for mark in marks), strict=True)
        look = {"s": 40 * content.dot_size**2, "linewidth": 0.7, "zorder": 2, **look}
        if kind == "measured":
            dots = axes.scatter(x, y, c=values, norm=Normalize(*content.z.span or ()), **look)
            figure.colorbar(dots, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=content.z.label)
        else:
            axes.scatter(x, y, label=kind, **look)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside upper left", ncols=4, frameon=False, markerscale=0.8)


def spots(content: Map, frame: Bbox) -> str:
    """Return HTML that lays a tooltip over each mark. `frame` is the axes' share of the image."""
    parts = []
    for mark in (mark for mark in content.marks if mark.kind != "worst"):
        left = np.interp(mark.x, content.x.span or (), frame.intervalx)
        top = 1 - np.interp(mark.y, content.y.span or (), frame.intervaly)
        text = f"<p>{markup.text(markup.tooltip(mark))}</p>"
        parts.append(f'<div tabindex="-1" style="left: {left:.2%}; top: {top:.2%}">{text}</div>')
    return f'<div class="strips spots">{"".join(parts)}</div>'
