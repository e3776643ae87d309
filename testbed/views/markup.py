"""HTML for the dashboard and the report. All text passes through `text`."""

import html
from collections.abc import Sequence
from importlib import resources

from testbed.records import Run
from testbed.text import printable
from testbed.views.drawing import Drawing
from testbed.views.elements import Element, Statement, Table
from testbed.views.figures import Figure

STYLE = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
VIEWPORT = '<meta name="viewport" content="width=device-width, initial-scale=1, minimum-scale=1">'

_LONGEST_UNBROKEN = 24


def text(value: str) -> str:
    return html.escape(printable(value))


def heading(run: Run, state: str) -> str:
    """Return the run's name, tags and note."""
    tags = "".join(f'<span class="tag">{text(f"{k}={v}")}</span>' for k, v in run.tags.items())
    return f"<h1>{text(run.name)}</h1><p>{tags}{text(state)}</p>{_paragraph('remark', run.note)}"


def classes(element: Element) -> str:
    """Return those of an element's card, which holds its `header` and then its body."""
    if isinstance(element, Statement):
        return "card answer" if element.is_answer else "card statement"
    kind = "table" if isinstance(element, Table) else "figure"
    return f"card {kind} wide" if element.wide else f"card {kind}"


def header(element: Element) -> str:
    title = f"<h3>{text(element.title)}</h3>"
    if isinstance(element, Statement):
        return title + "".join(_paragraph("remark", line) for line in element.lines)
    return title + _paragraph("note", element.note)


def table(content: Table) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        kinds = ["prose" if len(cell) > _LONGEST_UNBROKEN else "name" for cell in cells]
        kinds[content.text_columns :] = ["number"] * (len(cells) - content.text_columns)
        pairs = zip(kinds, map(text, cells), strict=True)
        return "<tr>" + "".join(f'<{tag} class="{k}">{cell}</{tag}>' for k, cell in pairs) + "</tr>"

    head, body = row("th", content.headings), "".join(row("td", cells) for cells in content.rows)
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def figure(content: Figure, drawing: Drawing) -> str:
    """Return the drawing under its tooltips, which need no script."""
    spots = "".join(
        f'<div class="spot" tabindex="-1" style="left: {box.x0:.2%}; bottom: {box.y0:.2%}; '
        f'width: {box.width:.2%}; height: {box.height:.2%}"><p>{text(tooltip)}</p></div>'
        for box, tooltip in zip(drawing.spots(), content.tooltips(), strict=True)
    )
    return f'<div class="drawn">{drawing.svg()}{spots}</div>'


def _paragraph(kind: str, content: str) -> str:
    return f'<p class="{kind}">{text(content)}</p>' if content else ""
