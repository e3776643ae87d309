"""From a study's `sweep` to one document for each point, with the swept values filled in."""

import copy
import itertools
import math
from collections.abc import Iterator
from typing import Any

from nodes.decibels import to_db
from nodes.units import Power
from testbed.config.document import Document, flattened
from testbed.config.fields import Section, suggest
from testbed.studies.schema import Scenario

MAX_POINTS = 2000

_SECTIONS = {
    name: type(field.default)
    for name, field in Scenario.model_fields.items()
    if isinstance(field.default, Section)
}
_SHORT = {"power": "total", "channel": "model"}
_KEYS = [
    *(key for key in Scenario.model_fields if key not in _SECTIONS),
    *(f"{name}.{key}" for name, section in _SECTIONS.items() for key in section.model_fields),
]
_UNITS = {
    "channel.loss_at_1m": "dB",
    "channel.shadowing": "dB",
    "channel.delay_spread": "s",
    "frame.spacing": "Hz",
    "csi.age": "s",
    "csi.doppler": "Hz",
    "csi.error": "dB",
}


def expand_short_forms(document: Document) -> None:
    """Read `power: 20 dBm` as its total, and `channel: urban_micro` as its model."""
    for section, key in _SHORT.items():
        if isinstance(given := document.tree.get(section), str):
            document.tree[section] = {key: given}


def swept_lists(document: Document) -> dict[str, list[tuple[Any, str]]]:
    """Return each swept key's values, with where each was written."""
    lists: dict[str, list[tuple[Any, str]]] = {}
    for key, given in flattened(document.tree.get("sweep") or {}, ("sweep",)):
        name = ".".join(map(str, key[1:]))
        name = f"{name}.{_SHORT[name]}" if name in _SHORT else name
        if name not in _KEYS:
            raise document.error(key, f"this cannot be swept. {suggest(name, _KEYS)}")
        if name in lists:
            raise document.error(key, f"{name} is given twice")
        values = given if isinstance(given, list) else [given]
        if not values or not all(isinstance(value, str) for value in values):
            raise document.error(key, "give a list of values, such as [10, 20]")
        lists[name] = [(value, document.origin((*key, i))) for i, value in enumerate(values)]

    if math.prod(map(len, lists.values())) > MAX_POINTS:
        raise document.error(("sweep",), f"it may have {MAX_POINTS:,} points at most")
    return lists


def point_documents(
    document: Document, lists: dict[str, list[tuple[Any, str]]]
) -> Iterator[Document]:
    """Yield a `Scenario`'s document for each combination. The first list changes fastest."""
    scenario = {key: value for key, value in document.tree.items() if key in Scenario.model_fields}
    for combination in itertools.product(*reversed(lists.values())):
        point = Document(copy.deepcopy(scenario), document.folder, dict(document.origins))
        for name, (value, origin) in zip(reversed(lists), combination, strict=True):
            section, _, key = name.rpartition(".")
            if section and point.tree.get(section) is None:
                point.tree[section] = {}
            if isinstance(branch := point.tree[section] if section else point.tree, dict):
                branch[key] = value
            point.origins[tuple(name.split("."))] = origin
        yield point


def swept_value(scenario: Scenario, name: str) -> tuple[float | str, str]:
    """Return a key's value as a number or a word, and its unit."""
    value: Any = scenario
    for part in name.split("."):
        value = getattr(value, part)
    if isinstance(value, list):  # a swept path
        return value[0], ""
    if isinstance(value, Power):
        return round(to_db(value.linear), 9) + 0.0, value.unit
    if value is None and name == "frame.group_width":
        return "auto", ""
    if isinstance(value, bool) or value is None:
        return str(value).lower(), ""
    return value, _UNITS.get(name, "")
