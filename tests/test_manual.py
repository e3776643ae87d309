"""The manual's links lead somewhere, it shows every released name, and its tables are as declared.

`python -m tests.test_manual` writes the tables of keys and columns anew.
"""

import re
from pathlib import Path

import pytest

from controller.record.tables import TABLES
from testbed.config.schema import ConfigFile
from testbed.studies.schema import StudyFile
from tests.declarations import TABLES_BY_NAME, keys
from tests.release import shown_words
from tests.test_release import HELD

ROOT = Path(__file__).parent.parent
README, PAGES = ROOT / "README.md", sorted((ROOT / "docs").glob("*.md"))
NOTES = [note for part in ("controller", "nodes", "tests") for note in (ROOT / part).rglob("*.md")]
DECLARED = re.compile(r"(?s)(<!-- declared: ([\w.]+) -->\n).*?(?=<!-- /declared -->)")


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))


def links(page):
    """Yield each local link's file and anchor."""
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / file).resolve() if file else page.resolve(), anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def as_declared(page):
    def written(match):
        return "\n".join([match[1], *TABLES_BY_NAME[match[2]](), "", ""])

    return DECLARED.sub(written, page.read_text(encoding="utf-8"))


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [README, ROOT / "CHANGELOG.md", *PAGES, *NOTES], ids=name_of)
def test_every_link_has_its_file_and_its_heading(page):
    found = links(page)
    assert not [(f, a) for f, a in found if not f.exists() or (a and a not in anchors(f))]


def test_the_source_and_the_configs_name_only_pages_that_exist():
    folders = "configs", "controller", "examples", "nodes", "testbed"
    files = [
        f for each in folders for kind in ("*.py", "*.yaml") for f in (ROOT / each).rglob(kind)
    ]
    named = {page for f in files for page in re.findall(r"docs/\S+?\.md", f.read_text("utf-8"))}
    assert named <= set(map(name_of, PAGES))


def test_the_readme_names_every_page():
    assert {page.resolve() for page in PAGES} <= {file for file, _ in links(README)}


def test_the_manual_shows_every_released_flag_key_and_name():
    kinds = "flags ", "keys of config", "keys of study", "names ", "entries ", "members "
    held = " ".join(" ".join(parts) for name, parts in HELD.items() if name.startswith(kinds))
    assert set(re.findall(r"\w+", held)) - shown_words() == set()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_tables_of_keys_and_columns_are_as_declared(page):
    assert page.read_text(encoding="utf-8") == as_declared(page), __doc__


def test_every_declared_table_is_on_one_page():
    found = [name for page in PAGES for _, name in DECLARED.findall(page.read_text("utf-8"))]
    assert sorted(found) == sorted(TABLES_BY_NAME)


def test_every_key_and_every_column_outside_a_tables_key_has_a_meaning():
    for file in (ConfigFile, StudyFile):
        assert not [key.path for key in keys(file) if not key.meaning]
    for table in TABLES:
        assert not [n for n, c in table.columns().items() if not (c.meaning or n in table.KEY)]


if __name__ == "__main__":
    for each in PAGES:
        each.write_text(as_declared(each), encoding="utf-8")
