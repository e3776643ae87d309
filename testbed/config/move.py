"""The keys that say how a probe or an attenuator is moved, in a survey and in a sweep alike."""

import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from testbed.channels.named import MAX_DESTINATIONS
from testbed.channels.positions import read_positions
from testbed.channels.room import Coordinates
from testbed.config import fields as f
from testbed.config.document import Document
from testbed.errors import InputError

PLACEHOLDER = re.compile(r"\{(\w+)\}")
_AXES = ("x", "y", "z")

HowToMove = Literal["manual"] | tuple[str, ...] | None


def _positions(given: Any) -> Any:
    return {} if given in ("none", [], {}) else f.read_names(given, "pos", MAX_DESTINATIONS)


def _move(given: Any) -> Any:
    if isinstance(given, str) and given.lower() not in ("manual", "none"):
        raise ValueError('give manual, or a program and its arguments as ["./positioner", "{x}"]')
    return given.lower() if isinstance(given, str) else given


Positions = Annotated[dict[str, f.Place], BeforeValidator(_positions)]


class MoveConfig(f.Section):
    move: Annotated[Any, BeforeValidator(_move), PlainSerializer(lambda value: value)] = "none"
    """`manual`, or [a program and its arguments](experiments.md#moves)."""
    move_timeout: f.Seconds = 600.0
    """How long the program, or an answer to the prompt, may take."""
    attempts: int = Field(default=2, ge=1, le=100)
    """How often a failed move is tried, or a survey's visit that matches poorly."""


@dataclass(frozen=True, kw_only=True)
class MoveSettings:
    move: HowToMove
    """A program and its arguments. With `None`, only simulated radios move."""
    move_timeout_s: float
    attempts: int
    keys_folder: Path | None


def read_positions_file(document: Document, section: str, name: str) -> None:
    """Put a file's positions in the place of its name, so that the run's config holds them."""
    branch, key = document.tree.get(section), (section, name)
    given = branch.get(name) if isinstance(branch, dict) else None
    if isinstance(given, str) and not re.fullmatch(r"[+-]?\d+|none", given):
        with document.blaming(key):
            found = read_positions(document.path(key, given))
        document.tree[section][name] = {n: list(map(str, xyz)) for n, xyz in found.items()}


def read_move(
    config: MoveConfig,
    document: Document,
    section: str,
    counts: Mapping[str, int],
    positions: Mapping[str, Coordinates | None],
) -> HowToMove:
    """`counts` has how many values each placeholder takes. A program must be told all that vary.

    One that lies beside the config gets its whole path.
    """
    key, words, known = (section, "move"), config.move, (*counts, *_AXES)
    if isinstance(words, str):
        return "manual" if words == "manual" else None
    if not (isinstance(words, list) and words and all(isinstance(word, str) for word in words)):
        raise document.error(key, 'write a list of words, and quote each one like "{x}"')
    told = PLACEHOLDER.findall(" ".join(words))
    for name in told:
        if name not in known:
            raise document.error(key, f"{{{name}}} is unknown. {f.suggest(name, known)}")
        if name in _AXES and (not positions or None in positions.values()):
            raise document.error(key, f"{{{name}}} needs a file of positions with name,x,y,z")
    axes = [index for index, axis in enumerate(_AXES) if axis in told]
    places = {place for place in positions.values() if place}
    if axes and len({tuple(place[axis] for axis in axes) for place in places}) == len(places):
        told += ["name", "placement"]  # the coordinates that it gets tell all places apart
    for name in (name for name, count in counts.items() if count > 1 and name not in told):
        what = "position" if name == "name" else name
        problem = f'the program is not told the {what}. Add "{{{name}}}" to its arguments.'
        raise document.error(key, problem)
    program = str(document.path(key, words[0]).absolute()) if "/" in words[0] else words[0]
    return program, *words[1:]


def require_move(section: str, move: HowToMove, *, simulated: bool) -> None:
    """Raise `InputError` unless the moves can be made on this machine."""
    if move is None and not simulated:
        raise InputError(
            f"{section}.move: real radios do not move by themselves. Give manual, or a program."
        )
    if isinstance(move, tuple) and not shutil.which(move[0]):
        raise InputError(f"{section}.move: {move[0]} is not there, or is not executable")
