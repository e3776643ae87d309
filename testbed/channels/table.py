"""A CSV of links: what its columns mean, and each row's gain."""

import cmath
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nodes.arrays import Reals
from nodes.decibels import from_db
from testbed.channels import plausibility
from testbed.channels.named import MAX_DESTINATIONS, MAX_RELAYS, name_key
from testbed.channels.sheet import (
    SUMMARIES,
    LineError,
    Row,
    Sheet,
    check_decimal_marks,
    number,
    read_sheet,
)
from testbed.errors import InputError

_MAX_GAIN_DB = 600.0
_ENDS = ("from", "to"), ("tx", "rx")
_PAIRS = ("re", "im"), *itertools.product(("gain_db", "amplitude"), ("phase_deg", "phase_rad"))
_HEADINGS = {  # by their letters alone, so that "Gain (dB)" is gain_db
    **{column.replace("_", ""): column for column in itertools.chain(*_ENDS, *_PAIRS)},
    **{"real": "re", "imag": "im", "imaginary": "im"},
    **{"phasedegrees": "phase_deg", "phaseradians": "phase_rad"},
}
_SYNONYMS = {  # which count only where the usual heading is absent
    **dict.fromkeys(("magnitude", "mag", "abs", "amplitudelinear", "magnitudelinear"), "amplitude"),
    **dict.fromkeys(("magnitudedb", "magdb", "amplitudedb"), "gain_db"),
    **{"angledeg": "phase_deg", "anglerad": "phase_rad"},
}
_EXPECTED = (
    "a header with from and to, and then re and im, or gain_db or amplitude with phase_deg or "
    "phase_rad, or one column of complex numbers"
)
_UNITS = {"gain_db": ("db",), "phase_deg": ("deg", "°"), "phase_rad": ("rad",)}
_ANY_UNIT = {"", "-", "linear", *itertools.chain(*_UNITS.values())}
_NO_NODES = _ANY_UNIT | SUMMARIES
_COMMENT = re.compile("#|```")
_IMAGINARY = re.compile(r"\d\.?[ij]\)?$", re.IGNORECASE)


class LinkRow(NamedTuple):
    line: int
    sender: str
    receiver: str
    gain: complex


def read_links(content: bytes, noise: float) -> list[LinkRow]:
    """`noise` tells strong gains from path loss."""
    sheet = read_sheet(content, _HEADINGS, _EXPECTED, _COMMENT, _SYNONYMS)
    places = _choose_columns(sheet)
    names = {row.cell(place) for place in list(places.values())[:2] for row in sheet.rows}
    if len({*map(name_key, names)} - _NO_NODES) > MAX_RELAYS + MAX_DESTINATIONS + 1:
        limit = f"{MAX_RELAYS} relays and {MAX_DESTINATIONS} destinations"
        raise InputError(f"there are more nodes than the limit of {limit}")
    rows = [Row(r.line, sheet.cells(r, places)) for r in sheet.rows if _is_a_link(r, places)]
    if not rows:
        raise InputError(f"there are no links below the header in line {sheet.header.line}")
    check_decimal_marks(rows, 2)
    if len(columns := list(places)[2:]) == 1:
        gains = [_complex(row.line, row.cells[2]) for row in rows]
    else:
        pairs = [_numbers(row, columns) for row in rows]
        gains = [_gain(row.line, columns, *pair) for row, pair in zip(rows, pairs, strict=True)]
        _check_units(rows, columns, np.array(pairs), noise)
    return [LinkRow(r.line, r.cells[0], r.cells[1], h) for r, h in zip(rows, gains, strict=True)]


def _choose_columns(sheet: Sheet) -> dict[str, int]:
    """Return where the two ends and the gain stand. Other columns are ignored."""
    found, line = set(sheet.columns), sheet.header.line
    if found >= {*_PAIRS[0], *_PAIRS[1]}:
        raise LineError(line, "there are both re,im and gain_db,phase_deg. Keep one pair")
    ends, pair = (max(each, key=lambda c: len(found & set(c))) for each in (_ENDS, _PAIRS))
    places = sheet.places(ends)
    if not found.issuperset(pair):
        complex_places = {
            place
            for row in sheet.rows
            for place, cell in enumerate(row.cells[: len(sheet.columns)])
            if sheet.columns[place] is None and _IMAGINARY.search(cell)
        }
        if len(complex_places) > 1:
            raise LineError(line, "several columns hold complex numbers. Keep one of them")
        if complex_places:
            return places | {"the gain": complex_places.pop()}
    return places | sheet.places(pair)


def _is_a_link(row: Row, places: Mapping[str, int]) -> bool:
    """A row of units or of totals is none. Units must agree with the headings."""
    units = Row(row.line, [cell.lower().strip("[]()") for cell in row.cells])
    if not _ANY_UNIT.issuperset(units.cells):
        ends = {row.cell(place).casefold().rstrip(":") for place in list(places.values())[:2]}
        return not ("" in ends and ends & SUMMARIES)
    for column, place in places.items():
        own = ("", "-", *_UNITS.get(column, ("linear",)))
        if column in ("amplitude", *_UNITS) and units.cell(place) not in own:
            raise LineError(row.line, f"{column} is not in {row.cell(place)}. Rename the column")
    return False


def _check_units(rows: Sequence[Row], columns: Sequence[str], pairs: Reals, noise: float) -> None:
    """A phase with its unit written after it settles the unit of its column."""
    first, second = pairs.T
    if columns[0] == "gain_db":
        plausibility.check_decibels(first, noise)
    elif columns[0] == "amplitude":
        plausibility.check_amplitudes({"amplitude": first}, noise)
    if all(row.cells[3][-1] in "0123456789.," for row in rows):
        if columns[1] == "phase_rad":
            plausibility.check_radians(second)
        elif columns[1] == "phase_deg":
            plausibility.check_degrees(second)


def _numbers(row: Row, columns: Sequence[str]) -> list[float]:
    cells = zip(columns, row.cells[2:], strict=True)
    return [number(row.line, column, cell, *_UNITS.get(column, ())) for column, cell in cells]


def _gain(line: int, columns: Sequence[str], first: float, second: float) -> complex:
    if columns[0] == "re":
        return complex(first, second)
    if columns[0] == "gain_db":
        if first > _MAX_GAIN_DB:
            raise LineError(line, f"gain_db is {first:g}, above the limit of {_MAX_GAIN_DB:g}")
        first = from_db(first / 2)  # stored studies hold a digest of these very bits
    elif first < 0:
        raise LineError(line, f"amplitude is {first:g}. For decibels, name the column gain_db")
    return cmath.rect(first, math.radians(second) if columns[1] == "phase_deg" else second)


def _complex(line: int, cell: str) -> complex:
    text = re.sub(r" *\+ *-| *([+-]) *", lambda sign: sign[1] or "-", cell.lower())
    try:
        if cmath.isfinite(gain := complex(text.replace("i", "j").replace(",", "."))):
            return gain
    except ValueError:
        pass
    raise LineError(line, f"the gain is {cell[:40]!r}, which is not a number such as 3e-7-2e-7j")
