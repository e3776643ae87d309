"""What a user says about a run: its tags and its note."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from testbed.errors import InputError
from testbed.text import is_name


@dataclass(frozen=True)
class Remarks:
    tags: Mapping[str, str]
    note: str


NO_REMARKS = Remarks({}, "")


def read_remarks(assignments: Iterable[str], note: str) -> Remarks:
    """Return what `--tag key=value` and `--note` say, or raise `InputError`."""
    tags: dict[str, str] = {}
    for assignment in assignments:
        key, _, value = (part.strip() for part in assignment.partition("="))
        if not (is_name(key, ".-") and value):
            raise InputError(
                f"--tag {assignment}: write it as key=value, where the key has up to 64 letters, "
                "digits, points, hyphens and underscores"
            )
        if key in tags:
            raise InputError(f"--tag {assignment}: {key} is given twice")
        tags[key] = storable(value)
    return Remarks(tags, storable(note))


def storable(text: str) -> str:
    """Replace the bytes of an argument that were not UTF-8."""
    return text.encode(errors="replace").decode()
