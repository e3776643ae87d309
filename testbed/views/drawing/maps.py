"""A map. Viridis gets lighter throughout, so it reads in grey."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.transforms import Bbox

from testbed.text import printable
from testbed.views.drawing.text import families
from testbed.views.figures import Kind, Map

_RED = "#d7191c"
_LOOKS: dict[Kind, dict[str, Any]] = {
    "source": {"marker": "*", "color": "black"},
    "relay": {"marker": "^", "color": "black", "linewidth": 0},
    "reference": {"marker": "s", "facecolor": "white", "edgecolor": "black"},
    "sounded": {"facecolor": "#777777", "edgecolor": "black"},
    "not measured": {"facecolor": "none", "edgecolor": "#777777"},
    "set aside": {"marker": "+", "color": "black", "linewidth": 1},
    "out of range": {"marker": "x", "color": _RED, "linewidth": 1.4},
    "no signal": {"marker": "v", "facecolor": "none", "edgecolor": _RED},
    "measured": {"edgecolor": "black", "linewidth": 0.3},
}
_MOST_NAMED = 40
_SIDES = [(0, 1, "center", "bottom"), (0, -1, "center", "top")]
_SIDES += [(1, 0, "left", "center"), (-1, 0, "right", "center")]


def draw_map(axes: Axes, content: Map, inches: float) -> bool:
    """Draw into axes that will be so wide. Return whether there is a colour bar."""
    axes.set_aspect("equal")
    axes.spines[:].set_visible(True)
    points = 0.85 * 72 * inches * 2 * content.reach / np.ptp(content.x.span or ())
    kinds, names = np.transpose([(mark.kind, mark.name) for mark in content.marks])
    for kind in (kind for kind in _LOOKS if kind in kinds):
        x, y = content.places[kinds == kind].T
        look = {"s": points**2, "linewidth": 0.7, **_LOOKS[kind]}
        if kind == "measured":
            values = [mark.value for mark in content.marks if mark.kind == kind]
            dots = axes.scatter(x, y, c=values, norm=Normalize(*content.z.span or ()), **look)
            bar = axes.figure.colorbar(dots, location="bottom", aspect=35, pad=0.01)
            bar.set_label(content.z.label)
        else:
            axes.scatter(x, y, gid=kind, **look)
    if content.worst in names:
        x, y = content.places[names == content.worst].T
        ring: dict[str, Any] = {"facecolor": "none", "edgecolor": _RED, "linewidth": 1.3}
        axes.scatter(x, y, (points + 4) ** 2, gid=f"worst: {content.worst}", **ring)
    return "measured" in kinds


def name_marks(axes: Axes, content: Map) -> None:
    """Put each name on the first side of its mark that is free. The axes must be laid out."""
    if len(content.marks) > _MOST_NAMED:
        return
    taken = [Bbox([at, at]).padded(0.9 * content.reach) for at in content.places]
    taken, frame = [box.transformed(axes.transData) for box in taken], axes.bbox
    for mark, at in zip(content.marks, content.places, strict=True):
        fonts = families(mark.name)
        away = content.reach * (1.5 if mark.name == content.worst else 1.1)
        for across, up, ha, va in _SIDES:
            x, y = at[0] + away * across, at[1] + away * up
            text = axes.text(x, y, printable(mark.name), ha=ha, va=va, fontsize=6, family=fonts)
            box = text.get_window_extent()
            if frame.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                taken.append(box.padded(1))
                break
            text.remove()
