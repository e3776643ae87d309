"""What every failure carries, so that no logic has to read its text."""

from collections.abc import Sequence
from typing import ClassVar

Value = str | float


def sentences(cause: str, advice: str) -> str:
    """Return a failure as a user reads it."""
    return f"{cause}. {advice}" if advice else cause


def listed(names: Sequence[str], most: int) -> str:
    """Return the first so many names, and how many more there are."""
    first, more = ", ".join(names[:most]), len(names) - most
    return f"{first} and {more:,} more" if more > 0 else first


class AdvisedError(Exception):
    """A failure of some `kind`, with the next step to take and the `values` behind it.

    `cause` is a clause with no full stop, and `advice` is whole sentences. Both are for people.
    """

    kind: ClassVar[str]

    def __init__(self, cause: str, advice: str = "", **values: Value) -> None:
        super().__init__(sentences(cause, advice))
        self.cause, self.advice, self.values = cause, advice, values
