"""One self-contained HTML file, with each figure beside it as PDF and CSV, and LaTeX."""

import base64
import re
from collections.abc import Sequence
from pathlib import Path

from testbed.analysis.criteria import AS_STORED, Criteria
from testbed.analysis.selection import select_runs
from testbed.errors import InputError
from testbed.export.files import replacing, require_replaceable
from testbed.views import markup
from testbed.views.elements import Element, Map, Plot, Table, counted
from testbed.views.latex import write_latex
from testbed.views.report.across import sections_across
from testbed.views.report.figures import save_figure, table_of
from testbed.views.report.maps import spots
from testbed.views.report.single import sections_of, sections_of_surveys

FILE, FIGURES = "report.html", "report-figures"

_START = '<!doctype html>\n<meta charset="utf-8"><meta name="generator" content="relay-testbed">\n'
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_VIEWPORT = '<meta name="viewport" content="width=device-width, initial-scale=1">'
_LAYOUT = """
body { max-width: 1250px; margin: 12px auto; padding: 0 12px; }
section { display: flex; flex-wrap: wrap; gap: 14px 30px; }
section > div { width: 610px; max-width: 100%; overflow: auto; break-inside: avoid; }
section > .wide { width: 100%; }
section > .figure { width: 395px; }
section > .square { width: 290px; }
img { width: 100%; display: block; }
.scrolling { overflow-x: auto; }
.drawn { position: relative; }
.wide .drawn { min-width: 690px; }
.strips { position: absolute; top: 0; bottom: 0; display: flex; }
.strips > div { flex: 1; outline: none; }
.spots { width: 100%; }
.spots > div { position: absolute; width: 18px; height: 18px; margin: -9px; border-radius: 50%; }
.strips > div:is(:hover, :focus) { background: #0002; }
.strips p { display: none; position: fixed; left: 0; bottom: 0; z-index: 1; margin: 8px; }
.strips p { padding: 8px; white-space: pre-line; background: #fff; border: 1px solid; }
.strips > div:hover p, .strips:not(:hover) > div:focus p { display: block; }
@media screen { section > .table { max-height: 520px; } }
"""


def write_report(
    paths: Sequence[Path], folder: Path | None = None, criteria: Criteria = AS_STORED, by: str = ""
) -> Path:
    """Write into `folder`: by default a single run's own, or else the current one."""
    runs = select_runs(paths, criteria, by)
    folder = folder or (runs[0].run.folder if len(runs) == 1 else Path())
    file, figures = folder / FILE, folder / FIGURES
    require_replaceable(file, "report", _is_report)
    if len(runs) == 1 and not by:
        (only,) = runs
        state = f"{counted(len(only.rounds), 'round')}; {only.ending}"
        title, heading, sections = only.name, markup.heading(only.run, state), sections_of(only)
    elif runs[0].survey:
        title = counted(len(runs), "survey")
        heading, sections = f"<h1>{title}</h1>", sections_of_surveys(runs)
    else:
        title = counted(len(runs), "run")
        heading, sections = f"<h1>{title}</h1>", sections_across(runs, by)

    earlier = _figure_files(file)
    elements = [element for section in sections.values() for element in section]
    keys = [element.key for element in elements if not isinstance(element, Table)]
    tables = [table for table in map(_published, elements) if table]
    files = _files_of(keys, [table.key for table in tables], figures)
    for path in files - earlier:
        if path.exists():
            raise InputError(f"{path} exists, and {file} did not make it. Move it, or use --out.")
    with replacing(file) as draft, draft.open("w", encoding="utf-8") as page:
        page.write(f'{_START}<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n')
        page.write(f"<title>{markup.text(title)}</title><style>{markup.STYLE}{_LAYOUT}</style>\n")
        page.write(_VIEWPORT)
        page.write(heading)
        for name, section in sections.items():
            if cards := "\n".join(_card(element, figures) for element in section):
                page.write(f"\n<h2>{markup.text(name)}</h2><section>\n{cards}</section>")
        for stale in earlier - files:
            stale.unlink(missing_ok=True)
    return file


def _published(element: Element) -> Table | None:
    """Return the table that is written as LaTeX, if there is one."""
    if isinstance(element, Table):
        return element if element.key else None
    return table_of(element)


def _card(element: Element, figures: Path) -> str:
    latex = ""
    if table := _published(element):
        write_latex(table, figures / f"{table.key}.tex")
        latex = f' data-latex="{table.key}"'
    if isinstance(element, Table):
        kind = "table wide" if element.wide else "table"
        return f'<div class="{kind}"{latex}>{markup.table(element)}</div>'
    size = "wide" if element.wide else "square" if getattr(element, "square", False) else "figure"
    drawing, frame = save_figure(element, figures)
    svg = base64.b64encode(drawing).decode()
    image = f'<img alt="{markup.text(element.title)}" src="data:image/svg+xml;base64,{svg}">'
    if isinstance(element, Plot) and (texts := markup.tooltips(element)):
        strips = "".join(f'<div tabindex="-1"><p>{markup.text(text)}</p></div>' for text in texts)
        place = f"left: {frame.x0:.2%}; width: {frame.width:.2%}"
        image += f'<div class="strips" style="{place}">{strips}</div>'
    if isinstance(element, Map):
        image += spots(element, frame)
    image = f'<div class="scrolling"><div class="drawn">{image}</div></div>'
    caption = markup.caption(element.title, element.note)
    return f'<div class="{size}" data-figure="{element.key}"{latex}>{caption}{image}</div>'


def _is_report(path: Path) -> bool:
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(len(_START)) == _START


def _figure_files(report: Path) -> set[Path]:
    """Return the files that an earlier report made."""
    page = report.read_text(encoding="utf-8", errors="replace") if report.exists() else ""
    drawn, tables = (re.findall(rf'data-{kind}="([\w-]+)"', page) for kind in ("figure", "latex"))
    return _files_of(drawn, tables, report.parent / FIGURES)


def _files_of(drawn: Sequence[str], tables: Sequence[str], figures: Path) -> set[Path]:
    names = [f"{key}.{ending}" for key in drawn for ending in ("pdf", "csv")]
    return {figures / name for name in [*names, *(f"{key}.tex" for key in tables)]}
