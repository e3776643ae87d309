"""Tables as LaTeX that needs no package. All text passes through `_text`."""

from collections.abc import Sequence
from pathlib import Path

from testbed.export.files import replacing
from testbed.text import printable
from testbed.views.elements import Table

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


def write_latex(table: Table, path: Path) -> None:
    """Write a `table` environment, with the title and the note as its caption."""

    def row(cells: Sequence[str]) -> str:
        texts, numbers = cells[: table.text_columns], cells[table.text_columns :]
        signed = (number.replace("-", "−") for number in numbers)
        return " & ".join(map(_text, [*texts, *signed])) + r" \\"

    columns = "l" * table.text_columns + "r" * (len(table.headings) - table.text_columns)
    kind = "table" if table.letters <= 60 else "table*"  # across both of a journal's columns
    lines = [
        rf"\begin{{{kind}}}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{_text(f'{table.title}. {table.note}'.strip())}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
        " & ".join(map(_text, table.headings)) + r" \\",
        r"\hline",
        *map(row, table.rows),
        r"\hline",
        r"\end{tabular}",
        rf"\end{{{kind}}}",
    ]
    with replacing(path) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _text(value: str) -> str:
    return printable(value).translate(_ESCAPES)
