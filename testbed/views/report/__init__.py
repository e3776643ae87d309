"""One self-contained HTML file, with each figure beside it as PDF, CSV and LaTeX."""

import re
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

from testbed.analysis.criteria import AS_STORED, Criteria
from testbed.analysis.origin import radios_of
from testbed.analysis.selection import select_runs
from testbed.errors import InputError
from testbed.export.files import replacing, require_replaceable
from testbed.views import markup
from testbed.views.elements import Element, Statement, Table
from testbed.views.figures import Figure
from testbed.views.files import save_figure
from testbed.views.latex import write_table
from testbed.views.panels.sections import Sections
from testbed.views.report.sections import sections_for
from testbed.views.wording import counted, unused

FILE, FIGURES = "report.html", "report-figures"

_START = '<!doctype html>\n<meta charset="utf-8"><meta name="generator" content="relay-testbed">\n'
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_KINDS = {"pdf": "PDF", "csv": "CSV", "tex": "LaTeX"}


def write_report(
    paths: Sequence[Path], folder: Path | None = None, criteria: Criteria = AS_STORED, by: str = ""
) -> Path:
    """Write into `folder`: by default a single run's own, or else the current one."""
    runs = select_runs(paths, criteria, by)
    folder = folder or (runs[0].run.folder if len(runs) == 1 else Path())
    file, figures = folder / FILE, folder / FIGURES
    require_replaceable(file, "report", _is_report)
    title = counted(len(runs), "survey" if runs[0].survey else "run")
    heading, radios = f"<h1>{title}</h1>", radios_of(each.run for each in runs)
    if len(runs) == 1 and not by:
        (only,) = runs
        state = f"{counted(len(only.rounds), 'round')}; {only.ending}"
        title, heading = only.name, markup.heading(only.run, state)
    sections, earlier = _to_publish(sections_for(runs, by)), _files_of_earlier(file)
    files = {figures / name for part in sections.values() for e in part for name in _files(e)}
    for path in files - earlier:
        if path.exists():
            raise InputError(f"{path} exists, and {file} did not make it. Move it, or use --out.")
    with (
        replacing(file) as draft,
        draft.open("w", encoding="utf-8") as page,
        TemporaryDirectory(dir=folder, prefix=".") as drafts,  # so Ctrl-C leaves no stray figure
    ):
        page.write(f'{_START}<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n')
        page.write(f"<title>{markup.text(title)}</title><style>{markup.STYLE}</style>\n")
        page.write(f"{markup.VIEWPORT}{heading}<main>\n")
        for name, section in sections.items():
            if name and section:
                page.write(f"<h2>{markup.text(name)}</h2>\n")
            page.writelines(_card(element, Path(drafts), radios) for element in section)
        page.write("</main>\n")
        for path in files:
            figures.mkdir(exist_ok=True)
            shutil.move(Path(drafts, path.name), path)
        for stale in earlier - files:
            stale.unlink(missing_ok=True)
    return file


def _to_publish(sections: Sections) -> Sections:
    """List the figures that tell nothing at the end, and give no two others the same files."""
    kept: Sections = {title: [] for title in sections}
    taken, omitted = set[str](), []
    for title, section in sections.items():
        for each in section:
            if isinstance(each, Figure) and each.trivial:
                omitted.append(f"{each.title}: {each.trivial}.")
            else:
                kept[title].append(replace(each, key=each.key and unused(each.key, taken)))
    if omitted:
        kept["Not drawn"] = [Statement("These figures would tell nothing", omitted)]
    return kept


def _files(element: Element) -> list[str]:
    if isinstance(element, Figure):
        return [f"{element.key}.{ending}" for ending in _KINDS]
    return [f"{element.key}.tex"] if element.key else []


def _card(element: Element, folder: Path, radios: str) -> str:
    """Write the element's files, and return its HTML."""
    body, made = "", f' data-latex="{element.key}"' if element.key else ""
    if isinstance(element, Figure):
        body = markup.figure(element, save_figure(element, folder, radios))
        made += f' data-figure="{element.key}"'
    elif isinstance(element, Table):
        body = markup.table(element)
        if element.key:
            write_table(element, folder / f"{element.key}.tex", radios)
    links = "".join(f'<a href="{FIGURES}/{quote(n)}">{_KINDS[n[-3:]]}</a>' for n in _files(element))
    parts = f'{markup.header(element)}<div class="body">{body}</div><p>{links}</p>'
    return f'<div class="{markup.classes(element)}"{made}>{parts}</div>\n'


def _is_report(path: Path) -> bool:
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(len(_START)) == _START


def _files_of_earlier(report: Path) -> set[Path]:
    page = report.read_text(encoding="utf-8", errors="replace") if report.exists() else ""
    return {
        report.parent / FIGURES / f"{key}.{ending}"
        for kind, endings in {"figure": ("pdf", "csv"), "latex": ("tex",)}.items()
        for key in re.findall(rf'<div class="[\w ]+"[^<>]* data-{kind}="([\w-]+)"', page)
        for ending in endings
    }
