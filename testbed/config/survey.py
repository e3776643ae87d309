"""From a config's `survey` to its settings. docs/survey.md explains the keys."""

import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from nodes.messages import RoleName
from testbed.channels.named import MAX_DESTINATIONS, name_key
from testbed.channels.positions import read_positions
from testbed.channels.room import Coordinates
from testbed.config import fields as f
from testbed.config.document import Document
from testbed.errors import InputError

PLACEHOLDER = re.compile(r"\{(\w+)\}")
_PLACEHOLDERS = ("name", "probe", "x", "y", "z")
_LISTED = BeforeValidator(lambda given: given if isinstance(given, list) else [given])


def _positions(given: Any) -> Any:
    if isinstance(given, str) and re.fullmatch(r"[+-]?\d{1,9}", given):
        if not 1 <= int(given) <= MAX_DESTINATIONS:
            raise ValueError(f"there must be from 1 to {MAX_DESTINATIONS:,}, not {given}")
        given = [f"pos-{number}" for number in range(1, int(given) + 1)]
    if isinstance(given, list):
        if len(set(map(str, given))) < len(given):
            raise ValueError("a name is given twice")
        given = dict.fromkeys(map(str, given))
    if not isinstance(given, dict):
        raise ValueError("give a count, a list of names, or a CSV file of name,x,y,z")
    if len(given) > MAX_DESTINATIONS:
        raise ValueError(f"there may be {MAX_DESTINATIONS:,} at most")
    for name in given:
        f.check_name(name)
    return given


def _move(given: Any) -> Any:
    if isinstance(given, str) and given.lower() not in ("manual", "none"):
        raise ValueError('give manual, or a program and its arguments as ["./positioner", "{x}"]')
    return given.lower() if isinstance(given, str) else given


class SurveyConfig(f.Section):
    probes: Annotated[list[str], _LISTED] = Field(default=[])
    reference: f.OptionalText = None
    positions: Annotated[dict[str, f.Place], BeforeValidator(_positions)] = Field(default={})
    pools: Annotated[list[int], _LISTED] = Field(default=[])
    move: Annotated[Any, BeforeValidator(_move), PlainSerializer(lambda value: value)] = "none"
    move_timeout: f.Seconds = 600.0
    attempts: int = Field(default=2, ge=1, le=100)
    soundings: int = Field(default=4, ge=1, le=1000)
    least_match: float = Field(default=0.95, ge=0, le=1)


@dataclass(frozen=True, kw_only=True)
class SurveySettings:
    probes: tuple[str, ...]
    reference: str | None
    positions: Mapping[str, Coordinates | None]
    pools: tuple[int, ...]
    move: Literal["manual"] | tuple[str, ...] | None
    """A program and its arguments. With `None`, only simulated radios move."""
    move_timeout_s: float
    attempts: int
    soundings: int
    least_match: float
    keys_folder: Path | None


def read_positions_file(document: Document) -> None:
    """Put a file's positions in the place of its name, so that the run's config holds them."""
    section, key = document.tree.get("survey"), ("survey", "positions")
    given = section.get("positions") if isinstance(section, dict) else None
    if isinstance(given, str) and not re.fullmatch(r"[+-]?\d+", given):
        try:
            found = read_positions(document.path(key, given))
        except InputError as error:
            raise document.error(key, str(error)) from error
        document.tree["survey"]["positions"] = {n: list(map(str, xyz)) for n, xyz in found.items()}


def survey_settings(
    survey: SurveyConfig,
    document: Document,
    nodes: Mapping[str, RoleName],
    keys_folder: Path | None,
) -> SurveySettings | None:
    """`nodes` has each node's role. Return `None` if the config has no survey."""

    def fail(key: str, problem: str) -> InputError:
        return document.error(("survey", key), problem)

    if not survey.positions:
        if survey.probes or survey.reference or survey.pools:
            raise fail("positions", "a survey needs a count, a list of names, or a CSV file")
        return None
    destinations = [name for name, role in nodes.items() if role == "destination"]
    probes = survey.probes or [name for name in destinations if name != survey.reference]
    for key, names in {"reference": filter(None, [survey.reference]), "probes": probes}.items():
        for name in (name for name in names if name not in destinations):
            raise fail(key, f"there is no destination {name!r}. {f.suggest(name, destinations)}")
    if not probes or survey.reference in probes or len(set(probes)) < len(probes):
        raise fail("probes", "name one or more destinations, each once, and not the reference")
    taken = set(map(name_key, nodes))
    for name in (name for name in survey.positions if name_key(name) in taken):
        raise fail("positions", f"{name} is a node's name")
    for pool in (pool for pool in survey.pools if not 1 <= pool <= len(survey.positions)):
        raise fail("pools", f"a pool has from 1 to {len(survey.positions)} positions, not {pool}")
    return SurveySettings(
        probes=tuple(probes),
        reference=survey.reference,
        positions=survey.positions,
        pools=tuple(sorted(set(survey.pools))) or (len(survey.positions),),
        move=_mover(survey, document),
        move_timeout_s=survey.move_timeout,
        attempts=survey.attempts,
        soundings=survey.soundings,
        least_match=survey.least_match,
        keys_folder=keys_folder,
    )


def _mover(survey: SurveyConfig, document: Document) -> Literal["manual"] | tuple[str, ...] | None:
    """A program that lies beside the config gets its whole path."""
    key, words = ("survey", "move"), survey.move
    if isinstance(words, str):
        return "manual" if words == "manual" else None
    if not (isinstance(words, list) and words and all(isinstance(word, str) for word in words)):
        raise document.error(key, 'write a list of words, and quote each one like "{x}"')
    for name in PLACEHOLDER.findall(" ".join(words)):
        if name not in _PLACEHOLDERS:
            raise document.error(key, f"{{{name}}} is unknown. {f.suggest(name, _PLACEHOLDERS)}")
        if name in ("x", "y", "z") and None in survey.positions.values():
            raise document.error(key, f"{{{name}}} needs a file of positions with name,x,y,z")
    program = str(document.path(key, words[0]).absolute()) if "/" in words[0] else words[0]
    return program, *words[1:]


def require_program(survey: SurveySettings) -> None:
    if isinstance(survey.move, tuple) and not shutil.which(survey.move[0]):
        raise InputError(f"survey.move: {survey.move[0]} is not there, or is not executable")
