"""The manual's tables of keys and columns, as lines of Markdown, from their declarations.

A column's meaning is an argument of `column`, and a key's is the docstring under its field.
"""

import ast
import functools
import inspect
import itertools
import re
from typing import NamedTuple

from matplotlib.ticker import EngFormatter

from controller.record.tables import TABLES
from testbed.config.fields import Section
from testbed.config.move import MoveConfig
from testbed.config.schema import ConfigFile
from testbed.records.columns import COLUMNS
from testbed.studies.schema import StudyFile

_HEADINGS = "key", "default", "meaning"


class Key(NamedTuple):
    section: str
    name: str
    default: str
    meaning: str

    @property
    def path(self):
        return f"{self.section}.{self.name}".lstrip(".")


def table(headings, rows):
    yield f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|"
    for row in rows:
        yield re.sub(" +", " ", f"| {' | '.join(row)} |")


def code(names):
    return ", ".join(f"`{name}`" for name in names)


def meanings(model):
    found = {}
    for base in reversed(model.__mro__[: model.__mro__.index(Section)]):
        for field, below in itertools.pairwise(ast.parse(inspect.getsource(base)).body[0].body):
            if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                found[field.target.id] = " ".join(below.value.value.split())
    return found


def as_written(value):
    """Return a default as a user would write it."""
    if isinstance(value, dict):
        return str(len(value) or "")  # of nodes
    if isinstance(value, list):
        return f"[{', '.join(map(as_written, value))}]" if value else ""
    if isinstance(value, float):
        return f"{value:g}"
    if quantity := re.fullmatch(r"([\d.e+-]+) (Hz|s)", str(value)):
        size, unit = float(quantity[1]), quantity[2]
        return value if unit == "s" and size >= 1 else EngFormatter(unit)(size).replace("µ", "u")
    return str(value).lower() if isinstance(value, bool | None) else str(value)


def keys(model, section=""):
    """Yield all keys. One whose meaning says what it is "By default" has no other default."""
    defaults, described = model().model_dump(mode="json"), meanings(model)
    for name, field in model.model_fields.items():
        meaning = described.get(name, "")
        if not meaning and isinstance(field.default, Section):
            yield from keys(type(field.default), f"{section}.{name}".lstrip("."))
        else:
            default = "" if "By default" in meaning else as_written(defaults[name])
            yield Key(section, field.alias or name, default, meaning)


def config_section(section):
    shared = MoveConfig.model_fields if section == "survey" else ()  # with the sweep
    found = (key for key in keys(ConfigFile) if key.section == section and key.name not in shared)
    return table(_HEADINGS, ((f"`{k.name}`", k.default, k.meaning) for k in found))


def study():
    found = (key for key in keys(StudyFile) if key.section != "power")  # which is a config's
    return table(_HEADINGS, ((f"`{k.path}`", k.default, k.meaning) for k in found))


def column_row(column):
    return f"`{column.name}`", f"{column.storage.name}, {column.unit}".strip(", "), column.meaning


def stored_tables():
    for each in TABLES:
        key = f" Its key is {code(each.KEY)}." if each.KEY else ""
        yield f"**`{each.TABLE}`.** {each.__doc__}{key}\n"
        shown = (c for c in each.columns().values() if c.meaning or c.name not in each.KEY)
        yield from table(["column", "type and unit", "meaning"], map(column_row, shown))
        yield ""


def exported_table():
    by_meaning = {}
    for column in COLUMNS:
        by_meaning.setdefault(column.meaning or "from the record", []).append(column.name)
    return table(["column", "meaning"], ((code(n), meaning) for meaning, n in by_meaning.items()))


TABLES_BY_NAME = {
    "record": stored_tables,
    "exports": exported_table,
    "study": study,
    **{
        f"config.{key.section}".rstrip("."): functools.partial(config_section, key.section)
        for key in keys(ConfigFile)
    },
}
