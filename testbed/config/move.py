"""The keys that say how a probe or an attenuator is moved, in a survey and in a sweep alike."""

import re
import shutil
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from testbed.channels.named import MAX_DESTINATIONS
from testbed.channels.room import Coordinates
from testbed.config import fields as f
from testbed.config.document import ConfigError

PLACEHOLDER = re.compile(r"\{(\w+)\}")
_AXES = ("x", "y", "z")

HowToMove = Literal["manual"] | list[str] | None


def _positions(given: Any) -> Any:
    return {} if given in ("none", [], {}) else f.read_names(given, "pos", MAX_DESTINATIONS)


def _move(given: object) -> HowToMove:
    if str(given).lower() == "manual":
        return "manual"
    if isinstance(given, str):
        raise ValueError('give manual, or a program and its arguments as ["./positioner", "{x}"]')
    if not (isinstance(given, list) and given and all(isinstance(word, str) for word in given)):
        raise ValueError('write a list of words, and quote each one like "{x}"')
    return given


Positions = Annotated[dict[str, f.Place], BeforeValidator(_positions)]


class MoveConfig(f.Section):
    move: Annotated[HowToMove, f.Kind(_move, lambda move: move).unless("none")] = None
    """`manual`, or [a program and its arguments](experiments.md#moves)."""
    move_timeout: f.Seconds = 600.0
    """How long the program, or an answer to the prompt, may take."""
    attempts: int = Field(default=2, ge=1, le=100)
    """How often a failed move is tried, or a survey's visit that matches poorly."""


def check_placeholders(
    key: str, move: HowToMove, counts: Mapping[str, int], places: Mapping[str, Coordinates | None]
) -> None:
    """`counts` has how many values each placeholder takes. A program must be told all that vary."""
    if not isinstance(move, list):
        return
    told, known = PLACEHOLDER.findall(" ".join(move)), (*counts, *_AXES)
    for name in told:
        if name not in known:
            raise ConfigError(key, f"{{{name}}} is unknown. {f.suggest(name, known)}")
        if name in _AXES and (not places or None in places.values()):
            raise ConfigError(key, f"{{{name}}} needs a file of positions with name,x,y,z")
    axes = [index for index, axis in enumerate(_AXES) if axis in told]
    distinct = {place for place in places.values() if place}
    if axes and len({tuple(place[axis] for axis in axes) for place in distinct}) == len(distinct):
        told += ["name", "placement"]  # the coordinates that it gets tell all places apart
    for name, count in counts.items():
        if count > 1 and name not in told:
            what = "position" if name == "name" else name
            problem = f'the program is not told the {what}. Add "{{{name}}}" to its arguments.'
            raise ConfigError(key, problem)


def require_move(section: str, move: HowToMove, *, simulated: bool) -> None:
    """Raise `ConfigError` unless the moves can be made on this machine."""
    if move is None and not simulated:
        problem = "real radios do not move by themselves. Give manual, or a program."
        raise ConfigError((section, "move"), problem)
    if isinstance(move, list) and not shutil.which(move[0]):
        raise ConfigError((section, "move"), f"{move[0]} is not there, or is not executable")
