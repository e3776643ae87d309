"""The kinds of value in a config: how each is read from text, and written back."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from nodes import units
from nodes.units import Power
from testbed.channels.named import numbered

_ADDRESS = re.compile(r"tcp://(\*|[A-Za-z0-9][\w.-]*):(\*|\d{1,5})", re.ASCII)
_COUNT = re.compile(r"[+-]?\d{1,9}")
_NAME = re.compile(r"\w[\w-]{0,63}")


class NestedError(ValueError):
    """A problem with one key inside the value that is being read."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


class UnknownKeyError(NestedError):
    def __init__(self, key: str, known: Iterable[str]) -> None:
        super().__init__(key, f"there is no such key. {suggest(key, known)}")


class Section(BaseModel):
    """A map of known keys. A key with nothing after it keeps its default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if not isinstance(given, dict):
            raise ValueError(f"this is a section, with the keys {', '.join(known)}")
        for key in given:
            if key not in known:
                raise UnknownKeyError(key, known)
        return {key: value for key, value in given.items() if value is not None}


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence with the nearest right spelling, or else with the choices."""
    choices = list(known)
    if nearest := difflib.get_close_matches(word.lower(), choices, 1):
        return f"Did you mean {nearest[0]}?"
    others = " and others" if len(choices) > 16 else ""
    return f"Choose from {', '.join(choices[:16])}{others}."


def choice(known: Iterable[str], aliases: Mapping[str, str] = {}) -> BeforeValidator:
    words = list(known)
    return BeforeValidator(lambda given: one_of(given, words, aliases))


def one_of(given: object, known: Iterable[str], aliases: Mapping[str, str] = {}) -> str:
    """Accept one of `known` in any letter case, and with or without hyphens and underscores."""

    def plain(word: str) -> str:
        return re.sub(r"[-_ ]", "", word.lower())

    spellings, word = {plain(word): word for word in known}, plain(str(given))
    if (word := aliases.get(word, word)) not in spellings:
        raise ValueError(f"{given!r} is unknown. {suggest(word, spellings.values())}")
    return spellings[word]


def unless(word: str) -> BeforeValidator:
    """Read `word` as `None`."""
    return BeforeValidator(lambda given: None if str(given).lower() == word else given)


def quantity(
    parse: Callable[[object], float], unit: str, low: float, high: float, null: str | None = None
) -> tuple[PlainValidator, PlainSerializer]:
    def read(given: object) -> float | None:
        if str(given).lower() == null:
            return None
        value = 0.0 if given == "0" else parse(given)  # zero needs no unit
        if not low <= value <= high:
            raise ValueError(f"{given} is not between {low:g} {unit} and {high:g} {unit}")
        return value

    def write(value: float | None) -> str | None:
        return null if value is None else f"{value:.15g} {unit}"

    return PlainValidator(read), PlainSerializer(write)


def power(*allowed: str, null: str | None = None) -> PlainValidator:
    """Accept a power in one of the `allowed` units."""

    def read(given: object) -> Power | None:
        if str(given).lower() == null:
            return None
        if (value := units.parse_power(given)).unit not in allowed:
            raise ValueError(f"{given} must be in {' or '.join(allowed)}")
        return value

    return PlainValidator(read)


def parse_ppm(text: object) -> float:
    size = str(text).removeprefix("±")
    return units.scaled(size, {"ppm": 1.0, "ppb": 1e-3}, "a share, such as 2 ppm or 5 ppb")


def writing_by_node(write: Callable[[Any], object]) -> PlainSerializer:
    """Write one value, or each of a map from names to values."""

    def write_all(value: Any) -> Any:
        return {n: write(v) for n, v in value.items()} if isinstance(value, dict) else write(value)

    return PlainSerializer(write_all)


def by_node(each: PlainValidator) -> PlainValidator:
    """Accept one value for all nodes, or a map from names to values."""
    read: Any = each.func

    def read_one(name: str, given: object) -> Any:
        if given is None:  # as `{relay-1:2 mW}` and `{relay-1: 0,5 mW}` leave it
            advice = "Write `name: value`, with a space after the colon, and decimals with a point"
            raise NestedError(name, f"it has no value. {advice}")
        try:
            return read(given)
        except ValueError as error:
            raise NestedError(name, str(error)) from error

    return PlainValidator(
        lambda given: (
            {name: read_one(name, value) for name, value in given.items()}
            if isinstance(given, dict)
            else read(given)
        )
    )


def _address(text: str) -> str:
    match = _ADDRESS.fullmatch(text)
    if not match or (match[2] != "*" and not 0 < int(match[2]) < 65536):
        raise ValueError(f"{text!r} is not an address like tcp://127.0.0.1:5555")
    return text


def _length(given: object) -> int | str | None:
    """Return a count of samples, a duration as it was written, or `None` for `auto`."""
    if str(given).lower() == "auto":
        return None
    if re.fullmatch(r"\d{1,9}", str(given)):
        return int(str(given))
    units.parse_duration(given)
    return str(given)


def parse_metres(text: object) -> float:
    return units.scaled(
        text, {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 1e-3}, "a length, such as 2.5 m"
    )


def parse_place(given: object) -> tuple[float, ...] | None:
    if given in (None, "none"):
        return None
    if not (isinstance(given, list) and len(given) == 3):
        raise ValueError("give three coordinates in metres, such as [2.0, 5.5, 1.8]")
    if max(map(abs, place := tuple(map(parse_metres, given)))) > 1e6:
        raise ValueError("a coordinate may be 1,000 km at most")
    return place


def read_count(given: object) -> int | None:
    """Return the whole number that `given` is, if it is one."""
    return int(given) if isinstance(given, str) and _COUNT.fullmatch(given) else None


def read_names(given: object, stem: str, most: int) -> dict[str, Any]:
    """Read a count, a list of names, or a map from names to values. `stem` names the counted."""
    count = len(given) if isinstance(given, dict | list) else read_count(given)
    if count is None:
        raise ValueError(f"give a count, a list of names or a map, not {given!r}")
    if not 1 <= count <= most:
        raise ValueError(f"there must be from 1 to {most:,}, not {count:,}")
    names = map(str, given) if isinstance(given, list) else numbered(stem, count)
    by_name = given if isinstance(given, dict) else dict.fromkeys(names)
    if len(by_name) < count:
        raise ValueError("a name is given twice")
    for name in by_name:
        if not _NAME.fullmatch(name):
            raise NestedError(name, "a name has up to 64 letters, digits, hyphens and underscores")
    return by_name


POWERS = writing_by_node(lambda power: str(power or "none"))
ONE_OR_MORE = BeforeValidator(lambda given: given if isinstance(given, list) else [given])
NONE_IS_EMPTY = BeforeValidator(lambda given: [] if given == "none" else given)

Carrier = Annotated[float | None, *quantity(units.parse_frequency, "Hz", 1e5, 1e11, "none")]
SampleRate = Annotated[float, *quantity(units.parse_frequency, "Hz", 1e4, 1e9)]
Offset = Annotated[float | None, *quantity(units.parse_frequency, "Hz", -1e9, 1e9, "auto")]
Spacing = Annotated[float | None, *quantity(units.parse_frequency, "Hz", 100, 1e7, "auto")]
Snr = Annotated[float, *quantity(units.parse_snr, "dB", -100, 200)]
TxGain = Annotated[float | None, *quantity(units.parse_gain, "dB", -100, 200, "none")]
RxGain = Annotated[float | None, *quantity(units.parse_gain, "dB", -100, 200, "auto")]
Seconds = Annotated[float, *quantity(units.parse_duration, "s", 1e-3, 1e6)]
AutoSeconds = Annotated[float | None, *quantity(units.parse_duration, "s", 1e-3, 5, "auto")]
Tolerance = Annotated[float | None, *quantity(parse_ppm, "ppm", 0, 50, "auto")]
Length = Annotated[
    int | str | None,
    PlainValidator(_length),
    PlainSerializer(lambda length: "auto" if length is None else length),
]
Limit = Annotated[Power | None, power("dBm", "dBFS", null="none"), POWERS]
GivenPower = Annotated[Power, power("dBm", "dBFS"), POWERS]
LimitByNode = Annotated[
    Power | dict[str, Power | None] | None, by_node(power("dBm", "dBFS", null="none")), POWERS
]
Calibration = Annotated[Power | None, power("dBm", null="none"), POWERS]
Place = Annotated[
    tuple[float, float, float] | None,
    PlainValidator(parse_place),
    PlainSerializer(lambda place: list(place) if place else "none"),
]
Address = Annotated[str, AfterValidator(_address)]
OptionalText = Annotated[str | None, unless("none")]
