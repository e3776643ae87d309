"""The manual's tables of columns follow from their declarations.

`python -m tests.testbed.records.test_manual` writes them anew.
"""

import itertools
import re
from pathlib import Path

import pytest

from controller.record.tables import TABLES
from testbed.records.columns import COLUMNS

DOCS = Path(__file__).parents[3] / "docs"
GENERATED = re.compile(r"(?<=<!-- declared columns -->\n).*(?=<!-- end -->)", re.DOTALL)


def code(names):
    return ", ".join(f"`{name}`" for name in names)


def stored_tables():
    for table in TABLES:
        key = f" Its key is {code(table.KEY)}." if table.KEY else ""
        yield f"\n**`{table.TABLE}`.** {table.__doc__}{key}\n"
        yield "| column | type | unit | meaning |\n|---|---|---|---|"
        for each in table.columns().values():
            if each.meaning or each.name not in table.KEY:
                yield f"| `{each.name}` | {each.storage.name} | {each.unit} | {each.meaning} |"


def exported_table():
    yield "\n| column | meaning |\n|---|---|"
    for meaning, columns in itertools.groupby(COLUMNS, lambda each: each.meaning):
        yield f"| {code(each.name for each in columns)} | {meaning or 'from the record'} |"


PAGES = {"record.md": stored_tables, "exports.md": exported_table}


def as_declared(page):
    text, count = GENERATED.subn(
        lambda _: "\n".join(PAGES[page]()) + "\n\n", (DOCS / page).read_text(encoding="utf-8")
    )
    assert count == 1
    return text


@pytest.mark.parametrize("page", PAGES)
def test_the_manual_has_the_declared_columns(page):
    assert (DOCS / page).read_text(encoding="utf-8") == as_declared(page), __doc__


def test_every_column_outside_a_key_has_a_meaning():
    for table in TABLES:
        assert not [n for n, c in table.columns().items() if not (c.meaning or n in table.KEY)]


if __name__ == "__main__":
    for name in PAGES:
        (DOCS / name).write_text(as_declared(name), encoding="utf-8")
