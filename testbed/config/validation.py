"""From a document to its typed sections, or to the first error in words."""

from typing import TypeVar

import pydantic

from testbed.config.document import Document
from testbed.config.fields import NestedError, Section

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
        if first["type"] == "missing":
            cause = "it needs a value"
        wanted = first["msg"].partition(", unable")[0].replace("Input", "it", 1)
        raise document.error(key, str(cause or f"{wanted}, not {first['input']!r:.80}")) from errors
