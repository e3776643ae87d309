"""HTML for the dashboard and the report. All text passes through `text`."""

import html
from importlib import resources

import numpy as np

from testbed.records import Run
from testbed.text import printable
from testbed.views.elements import Mark, Plot, Table, number

STYLE = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")

_LONGEST_UNBROKEN = 24


def text(value: str) -> str:
    return html.escape(printable(value))


def caption(title: str, note: str) -> str:
    return f"<h3>{text(title)}</h3>{_paragraph('note', note)}"


def _paragraph(kind: str, content: str) -> str:
    return f'<p class="{kind}">{text(content)}</p>' if content else ""


def table(content: Table) -> str:
    def row(tag: str, cells: list[str]) -> str:
        kinds = ["prose" if len(cell) > _LONGEST_UNBROKEN else "name" for cell in cells]
        kinds[content.text_columns :] = ["number"] * (len(cells) - content.text_columns)
        pairs = zip(kinds, map(text, cells), strict=True)
        return "".join(f'<{tag} class="{kind}">{cell}</{tag}>' for kind, cell in pairs)

    body = "".join(f"<tr>{row('td', list(cells))}</tr>" for cells in content.rows)
    head = f"<thead><tr>{row('th', list(content.headings))}</tr></thead>"
    return f"{caption(content.title, content.note)}<table>{head}<tbody>{body}</tbody></table>"


def tooltips(plot: Plot) -> list[str]:
    """Return, for each name along x, lines of plain text with the name and the series' values."""
    lines = [[name] for name in plot.x.names]
    for series in plot.series if lines else ():
        for place, value in zip(series.x.tolist(), series.y.tolist(), strict=True):
            if np.isfinite(place):  # a series that is only in the legend has none
                lines[round(place)].append(f"{series.label}: {number(value, '.3g')}")
    return [printable("\n".join(each)) for each in lines]


def tooltip(mark: Mark) -> str:
    """Return lines of plain text with its name, its SNR or else its kind, and where it is."""
    found = f"{mark.value:.2f} dB" if mark.kind == "measured" else mark.kind
    return printable(f"{mark.name}\n{found}\nat {mark.x:g}, {mark.y:g}, {mark.z:g} m")


def heading(run: Run, state: str) -> str:
    """Return the run's name, tags and note."""
    tags = "".join(f'<span class="tag">{text(f"{k}={v}")}</span>' for k, v in run.tags.items())
    return f"<h1>{text(run.name)}</h1><p>{tags}{text(state)}</p>{_paragraph('remark', run.note)}"
