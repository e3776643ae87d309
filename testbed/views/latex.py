"""Tables and figures as LaTeX that needs no package. All text passes through `_text`."""

import re
from collections.abc import Sequence
from pathlib import Path

from testbed.export.files import replacing
from testbed.text import printable
from testbed.views.elements import Table
from testbed.views.figures import Figure
from testbed.views.wording import joined

_ESCAPES = str.maketrans(
    {
        **{letter: f"\\{letter}" for letter in "#$%&_{}"},
        **{letter: f"{{{letter}}}" for letter in "[]*"},  # which \\ would take for its arguments
        **{letter: f"${letter}$" for letter in "<>|"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "−": "$-$",
        "–": "--",
        "±": r"$\pm$",
        "\n": " ",
    }
)
_BEYOND_PDFLATEX = re.compile("[^\0-~À-ÏÑ-Ýß-ïñ-ýÿĆćČčĚěĞğİıŁłŃńŇňŐőŒœŘřŚśŞşŠšŰűŹźŻżŽžµ°²³½…]")
_ENGINE = "needs LuaLaTeX or XeLaTeX, and a font that has the letters of its names"


def write_table(table: Table, path: Path, radios: str) -> None:
    """Write a `table` environment, whose caption has the title, the note and the `radios`."""
    _write(path, _table(table, path.stem, radios))


def write_figure(figure: Figure, points: Table | None, path: Path, radios: str) -> None:
    r"""Write a `figure` environment, for a document that has graphicx and `\testbedfigures`.

    Any other gets the table of its `points`, if there is one, or a line in the drawing's place.
    """
    kind, caption = "figure*" if figure.wide else "figure", _caption(figure, radios)

    def around(drawing: str) -> list[str]:
        label = rf"\label{{fig:{figure.key}}}"
        return [rf"\begin{{{kind}}}", r"\centering", drawing, caption, label, rf"\end{{{kind}}}"]

    hint = r"\fbox{Define \texttt{\string\testbedfigures} as this figure's folder.}"
    lines = [
        r"% For the figure: \usepackage{graphicx} \newcommand{\testbedfigures}{THIS/FOLDER}",
        r"\ifdefined\testbedfigures",
        *around(rf"\includegraphics[width=\linewidth]{{\testbedfigures/{figure.key}.pdf}}"),
        r"\else",
        *(_table(points, figure.key, radios) if points else around(hint)),
        r"\fi",
    ]
    _write(path, lines)


def _table(table: Table, key: str, radios: str) -> list[str]:
    def row(cells: Sequence[str]) -> str:
        texts, numbers = cells[: table.text_columns], cells[table.text_columns :]
        signed = (number.replace("-", "−") for number in numbers)
        return " & ".join(map(_text, [*texts, *signed])) + r" \\"

    columns = "l" * table.text_columns + "r" * (len(table.headings) - table.text_columns)
    kind = "table" if table.letters <= 60 else "table*"  # across both of a journal's columns
    return [
        rf"\begin{{{kind}}}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        _caption(table, radios),
        rf"\label{{tab:{key}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
        " & ".join(map(_text, table.headings)) + r" \\",
        r"\hline",
        *map(row, table.rows),
        r"\hline",
        r"\end{tabular}",
        rf"\end{{{kind}}}",
    ]


def _caption(element: Table | Figure, radios: str) -> str:
    return rf"\caption{{{_text(joined(f'{element.title}.', f'{radios}.', element.note))}}}"


def _write(path: Path, lines: list[str]) -> None:
    """A file that pdfLaTeX cannot set says so."""
    if _BEYOND_PDFLATEX.search("".join(lines)):
        check = rf"\ifdefined\Umathcode\else\errmessage{{This file {_ENGINE}}}\fi"
        lines = [f"% This file {_ENGINE}.", check, *lines]
    with replacing(path) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _text(value: str) -> str:
    return printable(value).translate(_ESCAPES)
