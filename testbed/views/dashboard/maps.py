"""A map, drawn by Bokeh."""

from collections.abc import Sequence
from typing import Any

from bokeh import models
from bokeh.models.annotations.legends import ColorBar, Legend
from bokeh.palettes import Viridis256

from testbed.views import markup
from testbed.views.elements import WORST_COLOUR, Kind, Map, Mark

_LOOKS: dict[Kind, dict[str, Any]] = {
    "source": {"marker": "star", "size": 17, "fill_color": "black"},
    "relay": {"marker": "triangle", "size": 13, "fill_color": "black"},
    "reference": {"marker": "square", "size": 11, "fill_color": "white"},
    "not measured": {"line_color": "#777777"},
    "set aside": {"marker": "cross", "line_width": 2},
    "out of range": {"marker": "x", "line_color": WORST_COLOUR, "line_width": 3},
    "no signal": {"marker": "inverted_triangle", "line_color": WORST_COLOUR},
    "measured": {"line_width": 0.5},
    "worst": {"size": 26, "line_color": WORST_COLOUR, "line_width": 2.5},
}
_BESIDE_THE_FRAME, _WIDEST_FRAME = 70, 480


class MapDrawing:
    """Draws into `plot` the kinds of mark that `content` has, and then shows any map of those."""

    def __init__(self, plot: Any, content: Map) -> None:
        width = min(plot.width - _BESIDE_THE_FRAME, _WIDEST_FRAME)
        plot.update(frame_width=width, frame_height=round(width / Map.ASPECT))
        self._colours = models.LinearColorMapper(palette=Viridis256)
        self._drawn: dict[Kind, Any] = {}
        for kind in (kind for kind in _LOOKS if kind in content.kinds):
            source = models.ColumnDataSource(columns_of([]))
            source.name = f"{content.key}/{kind}"
            fill = {"field": "value", "transform": self._colours} if kind == "measured" else None
            look = {"size": 15 * content.dot_size, "line_color": "black", "fill_color": fill}
            self._drawn[kind] = plot.scatter("x", "y", source=source, **look | _LOOKS[kind])
        pointed = [drawn for kind, drawn in self._drawn.items() if kind != "worst"]
        tooltip = '<div style="white-space: pre-line">@text</div>'
        plot.add_tools(models.HoverTool(renderers=pointed, tooltips=tooltip, attachment="vertical"))
        items = [(str(kind), [drawn]) for kind, drawn in self._drawn.items() if kind != "measured"]
        legend = Legend(items=items, ncols=width // 105, location="left", border_line_color=None)
        legend.update(label_text_font_size="12px", padding=0, margin=2, spacing=6)
        plot.add_layout(legend, "above")
        if "measured" in self._drawn:
            bar = ColorBar(color_mapper=self._colours, title=content.z.label, height=12, padding=4)
            bar.title_text_font_style = "normal"
            plot.add_layout(bar, "below")

    def show(self, content: Map) -> None:
        low, high = content.z.span or (0, 1)
        self._colours.update(low=low, high=high)
        for kind, drawn in self._drawn.items():
            drawn.data_source.data = columns_of([m for m in content.marks if m.kind == kind])


def columns_of(marks: Sequence[Mark]) -> dict[str, Any]:
    numbers = {name: [getattr(mark, name) for mark in marks] for name in ("x", "y", "value")}
    return {**numbers, "text": list(map(markup.tooltip, marks))}
