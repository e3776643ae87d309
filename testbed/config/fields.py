"""A config's sections, and the kinds of value in them: how each is read, and written back."""

import difflib
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

import pydantic
from pydantic import BeforeValidator, PlainSerializer
from pydantic_core import core_schema

from nodes import units
from nodes.units import Power
from testbed.channels.named import numbered
from testbed.config.document import ConfigError, Document, Key
from testbed.text import is_name

_ADDRESS = re.compile(r"tcp://(\*|[A-Za-z0-9][\w.-]*):(\*|\d{1,5})", re.ASCII)
_COUNT = re.compile(r"[+-]?\d{1,9}")


class _UnknownKeyError(ConfigError):
    """The key may belong in another section."""


class Section(pydantic.BaseModel):
    """A map of known keys. A key with nothing after it keeps its default."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def read(cls, document: Document) -> Self:
        """Raises `InputError` at the first problem, with the file, the line and the key."""
        try:
            return cls.model_validate(document.tree)
        except pydantic.ValidationError as errors:
            first = errors.errors()[0]
        key, cause = first["loc"], first.get("ctx", {}).get("error")
        if isinstance(cause, _UnknownKeyError) and (homes := list(cls._homes(cause.key[0]))):
            cause.problem = f"there is no such key here. Did you mean {' or '.join(homes)}?"
        if isinstance(cause, ConfigError):
            raise document.error((*key, *cause.key), cause.problem)
        if first["type"] == "missing":
            cause = "it needs a value"
        wanted = first["msg"].partition(", unable")[0].replace("Input", "it", 1)
        raise document.error(key, str(cause or f"{wanted}, not {first['input']!r:.80}"))

    @classmethod
    def _homes(cls, key: str | int) -> Iterator[str]:
        """Yield the whole name of each key that is called so, in this section or within it."""
        for name, field in cls.model_fields.items():
            if key == (field.alias or name):
                yield str(key)
            if isinstance(field.default, Section):
                yield from (f"{name}.{home}" for home in field.default._homes(key))

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if not isinstance(given, dict):
            raise ValueError(f"this is a section, with the keys {', '.join(known)}")
        for key in given:
            if key not in known:
                raise _UnknownKeyError((key,), f"there is no such key. {suggest(key, known)}")
        return {key: value for key, value in given.items() if value is not None}

    def changes(self, key: str) -> bool:
        """Return whether a key has another value than its default."""
        return bool(getattr(self, key) != type(self).model_fields[key].default)


@dataclass(frozen=True)
class Kind:
    """How a value is read from text and written back. It annotates a field, for pydantic."""

    read: Callable[[Any], Any]
    write: Callable[[Any], object] = str

    def unless(self, word: str) -> "Kind":
        """Let `word` stand for `None`."""
        return Kind(
            lambda given: None if str(given).lower() == word else self.read(given),
            lambda value: word if value is None else self.write(value),
        )

    def by_node(self, example: str = "") -> "Kind":
        """Accept a map from names to values, and one value for all unless `example` has a map."""

        def read(given: object) -> Any:
            if isinstance(given, dict):
                return {name: self._read_for(name, value) for name, value in given.items()}
            if example:
                raise ValueError(f"give a map by node, such as {example}")
            return self.read(given)

        def write(value: object) -> object:
            if isinstance(value, dict):
                return {name: self.write(each) for name, each in value.items()}
            return self.write(value)

        return Kind(read, write)

    def _read_for(self, name: str, given: object) -> Any:
        if given is None:  # as `{relay-1:2 mW}` and `{relay-1: 0,5 mW}` leave it
            advice = "Write `name: value`, with a space after the colon, and decimals with a point"
            raise ConfigError((name,), f"it has no value. {advice}")
        try:
            return self.read(given)
        except ValueError as error:
            raise ConfigError((name,), str(error)) from error

    def __get_pydantic_core_schema__(self, *_: object) -> core_schema.CoreSchema:
        written = core_schema.plain_serializer_function_ser_schema(self.write)
        return core_schema.no_info_plain_validator_function(self.read, serialization=written)


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence with the nearest right spelling, or else with the choices."""
    choices = list(known)
    if nearest := difflib.get_close_matches(word.lower(), choices, 1):
        return f"Did you mean {nearest[0]}?"
    others = " and others" if len(choices) > 16 else ""
    return f"Choose from {', '.join(choices[:16])}{others}."


def require_known(key: Key, names: Iterable[str], known: Collection[str], kind: str) -> None:
    """Raise `ConfigError` at the first of a list's names, or of a map's, that is not `known`."""
    for name in names:
        if name not in known:
            place = (*key, name) if isinstance(names, dict) else key
            raise ConfigError(place, f"there is no {kind} {name!r}. {suggest(name, known)}")


def choice(known: Collection[str], aliases: Mapping[str, str] = {}) -> Kind:
    """Accept one of `known` in any letter case, and with or without hyphens and underscores."""

    def plain(word: str) -> str:
        return re.sub(r"[-_ ]", "", word.lower())

    def read(given: object) -> str:
        spellings, word = {plain(word): word for word in known}, plain(str(given))
        if (word := aliases.get(word, word)) not in spellings:
            raise ValueError(f"{given!r} is unknown. {suggest(word, known)}")
        return spellings[word]

    return Kind(read)


def unless(*words: str) -> BeforeValidator:
    """Read any of these words as `None`, for a type that pydantic knows."""
    return BeforeValidator(lambda given: None if str(given).lower() in words else given)


def quantity(parse: Callable[[object], float], unit: str, low: float, high: float) -> Kind:
    def read(given: object) -> float:
        value = 0.0 if given == "0" else parse(given)  # zero needs no unit
        if not low <= value <= high:
            raise ValueError(f"{given} is not between {low:g} {unit} and {high:g} {unit}")
        return value

    return Kind(read, lambda value: f"{value:.15g} {unit}")


def parser(factors: Mapping[str, float], expected: str) -> Callable[[object], float]:
    """Return the parser of a quantity with these units."""
    return partial(units.scaled, units=factors, expected=expected)


def power(*allowed: str) -> Kind:
    """Accept a power in one of the `allowed` units."""

    def read(given: object) -> Power:
        if (value := units.parse_power(given)).unit not in allowed:
            raise ValueError(f"{given} must be in {' or '.join(allowed)}")
        return value

    return Kind(read)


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
        if not is_name(name):
            problem = (
                "a name has up to 64 letters, digits and underscores, and hyphens after the first"
            )
            raise ConfigError((name,), problem)
    return by_name


def _address(given: object) -> str:
    match = _ADDRESS.fullmatch(str(given))
    if not match or (match[2] != "*" and not 0 < int(match[2]) < 65536):
        raise ValueError(f"{given!r} is not an address like tcp://127.0.0.1:5555")
    return match[0]


def _length(given: object) -> int | str:
    """Return a count of samples, or a duration as it was written."""
    if re.fullmatch(r"\d{1,9}", str(given)):
        return int(str(given))
    units.parse_duration(given)
    return str(given)


def _place(given: object) -> tuple[float, ...] | None:
    if given is None:  # as a list of names leaves it
        return None
    if not (isinstance(given, list) and len(given) == 3):
        raise ValueError("give three coordinates in metres, such as [2.0, 5.5, 1.8]")
    if max(map(abs, place := tuple(map(_metres, given)))) > 1e6:
        raise ValueError("a coordinate may be 1,000 km at most")
    return place


def _ppm(given: object) -> float:
    size = str(given).removeprefix("±")
    return units.scaled(size, {"ppm": 1.0, "ppb": 1e-3}, "a share, such as 2 ppm or 5 ppb")


_metres = parser({"": 1.0, "m": 1.0, "cm": 0.01, "mm": 1e-3}, "a length, such as 2.5 m")

hertz = partial(quantity, units.parse_frequency, "Hz")
low_hertz = partial(quantity, units.parse_low_frequency, "Hz")
seconds = partial(quantity, units.parse_duration, "s")
decibels = partial(quantity, units.parse_gain, "dB")
metres = partial(quantity, _metres, "m")

PPM = quantity(_ppm, "ppm", 0, 50).unless("auto")
POWER = power("dBm", "dBFS")
PLACE = Kind(_place, list)
ONE_OR_MORE = BeforeValidator(lambda given: given if isinstance(given, list) else [given])

Seconds = Annotated[float, seconds(1e-3, 1e6)]
Length = Annotated[int | str | None, Kind(_length, lambda length: length).unless("auto")]
Place = Annotated[tuple[float, float, float] | None, PLACE.unless("none")]
Address = Annotated[str, Kind(_address)]
OptionalText = Annotated[str | None, unless("none")]
OptionalPath = Annotated[Path | None, unless("none", ""), PlainSerializer(lambda p: p and str(p))]
