"""A figure's files: the drawing, its numbers, and the LaTeX that sets either in a paper."""

import logging
import math
from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import Any

from testbed.export.files import replacing, write_csv
from testbed.views.drawing import Drawing
from testbed.views.drawing.text import without_a_font
from testbed.views.elements import Table
from testbed.views.figures import Figure, Plot
from testbed.views.latex import write_figure
from testbed.views.wording import number

log = logging.getLogger(__name__)

_MOST_ROWS_OF_LATEX = 200


def save_figure(
    content: Figure, folder: Path, radios: str, stamp: str = "", forms: Sequence[str] = ("pdf",)
) -> Drawing:
    """Each file says which `radios` there were. The drawing has `stamp` above that.

    The figure's note is in the caption, and in the first row of the CSV.
    """
    header, *rows = content.numbers()
    rows = [[*row, radios, "" if n else content.note] for n, row in enumerate(rows)]
    write_csv(folder / f"{content.key}.csv", [*header, "radios", "note"], rows)
    write_figure(content, points_table(content), folder / f"{content.key}.tex", radios)
    stamp = f"{stamp}\n{radios}".strip()
    drawing = printed = Drawing(content, stamp)
    if lacking := without_a_font(drawing.text):
        advice = "Install one, such as Debian's fonts-noto, and make the figures again."
        text = "%s.pdf spells out %s, for which this host has no font. %s"
        log.warning(text, content.key, "".join(sorted(lacking, key=drawing.text.index)), advice)
        printed = Drawing(_spelt_out(content, lacking), stamp)
    for form in forms:
        with replacing(folder / f"{content.key}.{form}") as draft:
            printed.save(draft, form)
    return drawing


def _spelt_out(part: Any, letters: set[str]) -> Any:
    """Return a figure, or a part of one, with escapes in the place of `letters`."""
    if isinstance(part, str):
        return "".join(ascii(letter)[1:-1] if letter in letters else letter for letter in part)
    if is_dataclass(type(part)):
        return replace(part, **{name: _spelt_out(v, letters) for name, v in vars(part).items()})
    return [_spelt_out(each, letters) for each in part] if isinstance(part, list | tuple) else part


def points_table(content: Figure) -> Table | None:
    """Return the points of a figure of estimates, if they are few enough to print."""
    if not (isinstance(content, Plot) and any(series.interval for series in content.series)):
        return None
    rows = [
        [label, x if isinstance(x, str) else number(x, ".4g"), *_digits(*values)]
        for label, x, *values in list(content.numbers())[1:]
        if label != "theory" and not math.isnan(values[0])
    ]
    headings = ["", content.x.label or content.x.key, content.y.label, "low", "high"]
    table = Table(content.title, headings, rows, content.note, 2 if content.x.names else 1)
    return table if len(rows) <= _MOST_ROWS_OF_LATEX else None


def _digits(value: float, low: float, high: float) -> list[str]:
    """Return four digits, or as many as tell the interval's ends apart."""
    digits = next((n for n in range(4, 17) if f"{low:.{n}g}" != f"{high:.{n}g}"), 4)
    return [number(each, f".{digits}g") for each in (value, low, high)]
