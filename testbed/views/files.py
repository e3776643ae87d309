"""A figure's files: the drawing, its numbers, and the LaTeX that sets either in a paper."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from testbed.export.files import replacing, write_csv
from testbed.views.drawing import Drawing
from testbed.views.drawing.text import without_a_font
from testbed.views.elements import Axis, Figure, Heatmap, Map, Plot, Table, number
from testbed.views.latex import write_figure

log = logging.getLogger(__name__)

_MOST_ROWS_OF_LATEX = 200


def save_figure(
    content: Figure, folder: Path, radios: str, stamp: str = "", forms: Sequence[str] = ("pdf",)
) -> Drawing:
    """Each file says which `radios` there were. The drawing has `stamp` before that."""
    header, rows = _numbers(content)
    write_csv(folder / f"{content.key}.csv", [*header, "radios"], ([*r, radios] for r in rows))
    write_figure(content, points_table(content), folder / f"{content.key}.tex", radios)
    stamp = f"{stamp}. {radios}" if stamp else radios
    drawing = printed = Drawing(content, stamp)
    if lacking := without_a_font(content.text):
        advice = "Install one, such as Debian's fonts-noto, and make the figures again."
        text = "%s.pdf spells out %s, for which this host has no font. %s"
        log.warning(text, content.key, "".join(sorted(lacking)), advice)
        printed = Drawing(content.translated({ord(c): ascii(c)[1:-1] for c in lacking}), stamp)
    for form in forms:
        with replacing(folder / f"{content.key}.{form}") as draft:
            printed.save(draft, form)
    return drawing


def _numbers(content: Figure) -> tuple[list[str], Iterator[Sequence[object]]]:
    x, y = content.x.key, content.y.key
    if isinstance(content, Plot):
        return ["series", x, y, "low", "high"], _points(content)
    if isinstance(content, Map):
        return ["name", "kind", x, y, "z_m", content.z.key], map(astuple, content.marks)
    return [x, y, content.z.key], _cells(content)


def points_table(content: Figure) -> Table | None:
    """Return the points of a figure of estimates, if they are few enough to print."""
    if not (isinstance(content, Plot) and any(series.interval for series in content.series)):
        return None
    rows = [
        [label, x if isinstance(x, str) else number(x, ".4g"), *_digits(*values)]
        for label, x, *values in _points(content)
        if label != "theory" and not math.isnan(values[0])
    ]
    headings = ["", content.x.label or content.x.key, content.y.label, "low", "high"]
    table = Table(content.title, headings, rows, content.note, 2 if content.x.names else 1)
    return table if len(rows) <= _MOST_ROWS_OF_LATEX else None


def _digits(value: float, low: float, high: float) -> list[str]:
    """Return four digits, or as many as tell the interval's ends apart."""
    digits = next((n for n in range(4, 17) if f"{low:.{n}g}" != f"{high:.{n}g}"), 4)
    return [number(each, f".{digits}g") for each in (value, low, high)]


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
