"""Swept values and tags are text. Those that read as numbers are ordered and drawn as numbers."""

import re
from collections.abc import Sequence

from nodes.units import split

_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_PREFIXED = re.compile(r"([numckMG]?)(Hz|m|s|W|V)")


def in_one_unit(texts: Sequence[str]) -> tuple[list[float], str] | None:
    """Return the numbers in the first one's unit, or `None` unless all are of one kind."""
    quantities = [each for text in texts if (each := _quantity(text))]
    if len(quantities) < len(texts) or len({base for _, _, base, _ in quantities}) != 1:
        return None
    _, scale, _, unit = quantities[0]
    return [number * (own / scale) for number, own, _, _ in quantities], unit


def natural_order(text: str) -> tuple[str, float, list[str]]:
    """Return a key that puts 5 dB before 10 dB, and pos-2 before pos-10."""
    if quantity := _quantity(text):
        number, scale, base, _ = quantity
        return base, number * scale, []
    parts = re.split(r"(\d+)", text)
    return "", 0.0, [part.zfill(20) if part.isdigit() else part for part in parts]


def _quantity(text: str) -> tuple[float, float, str, str] | None:
    """Return the number, its prefix's factor, and its unit without and with that prefix."""
    try:
        number, unit = split(text, "a number")
    except ValueError:
        return None
    prefix, base = found.groups() if (found := _PREFIXED.fullmatch(unit)) else ("", unit)
    return number, _PREFIXES[prefix], base, unit
