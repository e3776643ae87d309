"""From a document to its typed sections, or to the first error in words."""

from collections.abc import Iterator
from typing import TypeVar

import pydantic

from testbed.config.document import Document
from testbed.config.fields import NestedError, Section, UnknownKeyError

_Section = TypeVar("_Section", bound=Section)


def validate(section: type[_Section], document: Document) -> _Section:
    """Raises `InputError`, with the file, the line and the key."""
    try:
        return section.model_validate(document.tree)
    except pydantic.ValidationError as errors:
        first = errors.errors()[0]
        key, cause = first["loc"], first.get("ctx", {}).get("error")
        if isinstance(cause, NestedError):
            key = (*key, cause.key)
        if isinstance(cause, UnknownKeyError) and (homes := list(_homes(section, cause.key))):
            cause = f"there is no such key here. Did you mean {' or '.join(homes)}?"
        if first["type"] == "missing":
            cause = "it needs a value"
        wanted = first["msg"].partition(", unable")[0].replace("Input", "it", 1)
        raise document.error(key, str(cause or f"{wanted}, not {first['input']!r:.80}")) from errors


def _homes(section: type[Section], key: str, path: str = "") -> Iterator[str]:
    """Yield each place in `section` that has a key of this name."""
    for name, field in section.model_fields.items():
        if key == (field.alias or name):
            yield path + key
        if isinstance(inner := field.default, Section):
            yield from _homes(type(inner), key, f"{path}{name}.")
