"""Numbers, counts and titles in words."""

import itertools
import math
import re

from testbed.analysis import Estimate

_LONGEST_CASE = 60


def keyed(stem: str, case: object) -> str:
    """Return the stem of a file's name, with the words of its case."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<!\w)-(?=\d)", "minus ", str(case)))
    return "-".join([stem, *words])[: len(stem) + _LONGEST_CASE]


def unused(key: str, taken: set[str]) -> str:
    """Return `key`, with a number if it is `taken` in any case of its letters, and take it."""
    keys = (f"{key}-{n}" if n > 1 else key for n in itertools.count(1))
    free = next(each for each in keys if each.lower() not in taken)
    taken.add(free.lower())
    return free


def titled(*parts: object) -> str:
    """Join a title and its case, such as a `Condition`, unless that has no words."""
    return ": ".join(filter(None, map(str, parts)))


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def counted(count: int, thing: str) -> str:
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"


def number(value: float | None, form: str = ".2f") -> str:
    return "–" if value is None or math.isnan(value) else format(value, form)


def interval(estimate: Estimate, digits: int = 2, sign: str = "") -> str:
    """Return "value (low, high)", with more digits if the two ends would read the same."""
    form = f"z.{digits}f"
    value = number(estimate.value, sign + form)
    low, high = number(estimate.low, form), number(estimate.high, form)
    if math.isnan(estimate.high):
        return value
    if math.isnan(estimate.low):
        return f"{value} (below {high})"
    return interval(estimate, digits + 1, sign) if low == high else f"{value} ({low}, {high})"
