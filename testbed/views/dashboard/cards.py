"""Tables and figures, drawn by Bokeh."""

import math
from typing import Any

import numpy as np
from bokeh import models
from bokeh.models.annotations.legends import ColorBar, Legend
from bokeh.models.widgets.markups import Div
from bokeh.palettes import Viridis256
from bokeh.plotting import figure

from testbed.text import printable
from testbed.views import markup
from testbed.views.dashboard.maps import MapDrawing, columns_of
from testbed.views.elements import Axis, Element, Heatmap, Map, Plot, Series, Table

_WIDTH, _FRAME_HEIGHT, GAP = 620, 230, 10
FULL_WIDTH = 2 * _WIDTH + GAP
_PIXELS_A_LETTER = 8
_SIDE_OF_A_SQUARE = 220
_AT_POINTER: dict[str, Any] = {"point_policy": "follow_mouse", "attachment": "vertical"}
_SHOW_TAPPED = """
if (cb_obj !== source) block.tags = [cb_obj.x, cb_obj.y];
const {x, y, text} = source.data, [across, up] = block.tags;
const away = Array.from(x, (_, n) => Math.hypot(x[n] - across, y ? y[n] - up : 0));
block.text = text[away.indexOf(Math.min(...away))] ?? block.text;
"""
_SHAPES = ("circle", "x", "triangle", "square", "inverted_triangle", "cross", "diamond")


def html_block(html: str, width: int | None = None) -> Div:
    """Return a block that scrolls if it is long or wide. `html` must come from `markup`.

    Without a `width` it takes the page's.
    """
    style = ":host { max-height: 360px; overflow: auto; } .bk-clearfix { width: 99%; }"
    sheets: list[Any] = [markup.STYLE, style]
    size: dict[str, Any] = {"width": width} if width else {"sizing_mode": "stretch_width"}
    return Div(text=html, disable_math=True, stylesheets=sheets, **size)


class Card:
    """Shows one element in at most `room` pixels, and then any other of the same form."""

    def __init__(self, element: Element, room: int) -> None:
        self._form, self._width = _form(element), _width(element, room)
        self._on_a_phone = room < _WIDTH
        self._sources: list[models.ColumnDataSource] = []
        self._tooltips = models.ColumnDataSource({"left": [], "right": [], "text": []})
        self._text = html_block("", self._width)
        self.model: models.LayoutDOM = self._text
        if not isinstance(element, Table):
            plot = self._figure(element)
            tappable = isinstance(element, Map) or (isinstance(element, Plot) and element.x.names)
            readout = [self._readout(plot)] if tappable and self._on_a_phone else []
            self.model = models.Column(children=[self._text, plot, *readout])
        self.show(element)

    def suits(self, element: Element, room: int) -> bool:
        return (_form(element), _width(element, room)) == (self._form, self._width)

    def show(self, element: Element) -> None:
        if isinstance(element, Table):
            self._text.text = markup.table(element)
            return
        self._text.text = markup.caption(element.title, element.note)
        if isinstance(element, Map):
            self._map.show(element)
            self._tooltips.data = columns_of([m for m in element.marks if m.kind != "worst"])
            return
        if isinstance(element, Heatmap):
            self._sources[0].data = {"image": [element.values.astype(np.float32)]}
            return
        for source, series in zip(self._sources, element.series, strict=True):
            low, high = series.interval or (series.base + 0 * series.y, series.base + series.y)
            source.data = {"x": series.x + series.shift, "y": series.y, "low": low, "high": high}
        if texts := markup.tooltips(element):
            x = np.arange(len(texts))
            self._tooltips.data = {"x": x, "left": x - 0.5, "right": x + 0.5, "text": texts}

    def _figure(self, element: Plot | Heatmap | Map) -> figure:
        options: dict[str, Any] = {
            "name": element.key,
            "width": self._width,
            "frame_height": max(_FRAME_HEIGHT, 14 * len(element.y.ticks)),
            "y_axis_type": "log" if element.y.log else "linear",
            "tools": "box_zoom,reset,save",
            # Bokeh never clears the first column, and a long legend would widen the page.
            "styles": {"clip-path": "inset(0 0 0 1px)", "overflow": "clip"},
        }
        for name, axis in {"x_range": element.x, "y_range": element.y}.items():
            if axis.limits:
                options[name] = axis.limits
        if self._on_a_phone:  # where a finger must scroll the page
            options |= {"tools": "", "toolbar_location": None}
        plot = figure(**options)
        plot.toolbar.logo, plot.toolbar.autohide = None, True
        _label(plot.xaxis[0], element.x)
        _label(plot.yaxis[0], element.y)
        if element.x.letters * _PIXELS_A_LETTER > self._width:
            plot.xaxis[0].major_label_orientation = math.pi / 2
        if isinstance(element, Heatmap):
            self._add_cells(plot, element)
            return plot
        if isinstance(element, Map):
            self._map = MapDrawing(plot, element)
            return plot
        if element.square:
            plot.update(frame_width=_SIDE_OF_A_SQUARE, frame_height=_SIDE_OF_A_SQUARE)
            plot.update(min_border_right=0, toolbar_inner=True)
            plot.axis.ticker = models.BasicTicker(desired_num_ticks=4)
        plot.xgrid[0].visible = not element.x.names
        items = [(series, self._add_series(plot, series, element.key)) for series in element.series]
        if element.x.names:
            strips = plot.vstrip("left", "right", source=self._tooltips, alpha=0, hover_alpha=0.15)
            tooltip = '<div style="white-space: pre-line">@text</div>'
            plot.add_tools(models.HoverTool(renderers=[strips], tooltips=tooltip, **_AT_POINTER))
        if named := [(printable(s.label), [drawn]) for s, drawn in items if s.in_legend]:
            longest = max(len(label) for label, _ in named)
            across = min(len(named), max((self._width - 100) // (40 + 6 * longest), 1))
            legend = Legend(items=named, ncols=across, location="left", label_text_font_size="12px")
            legend.update(border_line_color=None, padding=0, margin=2, spacing=6, glyph_height=14)
            legend.update(label_height=14)
            plot.add_layout(legend, "above")
        return plot

    def _readout(self, plot: figure) -> Div:
        """Return a block for the tooltip of the name that was tapped. A finger cannot hover."""
        styles: dict[str, Any] = {"white-space": "pre-line", "font-size": "14px"}
        block = Div(text="Tap the figure for a name and its values.", width=self._width)
        block.update(render_as_text=True, disable_math=True, syncable=False, styles=styles)
        show = models.CustomJS(args={"block": block, "source": self._tooltips}, code=_SHOW_TAPPED)
        plot.js_on_event("tap", show)
        self._tooltips.js_on_change("data", show)
        return block

    def _add_series(self, plot: Any, series: Series, key: str) -> Any:
        source = models.ColumnDataSource({name: [] for name in ("x", "y", "low", "high")})
        source.name = f"{key}/{series.label}"
        self._sources.append(source)
        common = {"source": source, "color": series.colour}
        if series.interval:
            plot.segment("x", "low", "x", "high", **common)
        match series.style:
            case "curve":
                plot.line("x", "y", **common)
                shape = _SHAPES[series.shape % len(_SHAPES)]
                return plot.scatter("x", "y", size=10, marker=shape, fill_color=None, **common)
            case "line" | "dashes":
                dash = "dashed" if series.style == "dashes" else "solid"
                return plot.line("x", "y", line_dash=dash, **common)
            case "steps":
                return plot.step("x", "y", mode="after", **common)
            case "bars":
                return plot.vbar(
                    x="x", bottom="low", top="high", width=series.width, line_color=None, **common
                )
            case "rings":
                return plot.scatter("x", "y", size=8, fill_color=None, **common)
            case "crosses":
                return plot.scatter("x", "y", size=7, marker="x", **common)
            case "bounds":
                return plot.scatter("x", "y", size=8, marker="inverted_triangle", **common)
            case "dots":
                return plot.scatter("x", "y", size=4.5, line_color=None, **common)

    def _add_cells(self, plot: Any, heatmap: Heatmap) -> None:
        self._sources.append(source := models.ColumnDataSource({"image": []}))
        (left, right), (bottom, top) = (axis.limits or (0, 1) for axis in (heatmap.x, heatmap.y))
        colours = models.LinearColorMapper(palette=Viridis256, nan_color="white")
        place = {"x": left, "y": bottom, "dw": right - left, "dh": top - bottom}
        plot.image("image", source=source, color_mapper=colours, **place)
        plot.grid.visible = False
        hover: Any = models.HoverTool(tooltips=[(heatmap.z.label, "@image{0.0}")], **_AT_POINTER)
        for field, axis in {"$y": heatmap.y, "$x": heatmap.x}.items():
            if axis.names:
                names = {"names": list(map(printable, axis.names))}
                lookup = models.CustomJSHover(args=names, code="return names[Math.round(value)]")
                hover.tooltips = [(axis.key, f"{field}{{name}}"), *hover.tooltips]
                hover.formatters[field] = lookup
        plot.add_tools(hover)
        bar = ColorBar(color_mapper=colours, title=heatmap.z.label, width=12, padding=4)
        bar.title_text_font_style = "normal"
        plot.add_layout(bar, "right")


def _label(drawn: Any, axis: Axis) -> None:
    drawn.update(axis_label=printable(axis.label), axis_label_text_font_style="normal")
    drawn.minor_tick_line_color = None
    if axis.whole:
        drawn.ticker.min_interval = 1
        drawn.formatter.use_scientific = False
    if ticks := axis.ticks:
        drawn.ticker = list(ticks)
        drawn.major_label_overrides = {place: _plain(name) for place, name in ticks.items()}
        drawn.major_label_policy = models.NoOverlap(min_distance=0)


def _plain(name: str) -> str | models.PlainText:
    """Keep Bokeh from reading `name` as TeX. A model for each of 400 ticks would slow the page."""
    text = printable(name)
    return models.PlainText(text=text) if "$" in text or "\\" in text else text


def _width(element: Element, room: int) -> int:
    if isinstance(element, Plot) and element.square:
        return min((_WIDTH - GAP) // 2, room)
    return room if element.wide else min(_WIDTH, room)


def _form(element: Element) -> object:
    """Return what a card cannot change."""
    if isinstance(element, Table):
        return element.title, element.wide
    if isinstance(element, Map):
        return element.key, element.x, element.y, element.kinds
    series = element.series if isinstance(element, Plot) else ()
    looks = [(s.in_legend and s.label, s.style, s.colour, s.width) for s in series]
    return type(element), element.key, element.x, element.y, looks
