"""From a config's `survey` to its settings. docs/survey.md has the method."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field

from nodes.messages import RoleName
from testbed.channels.named import name_key
from testbed.channels.room import Coordinates
from testbed.config import fields as f
from testbed.config.document import Document
from testbed.config.move import MoveConfig, MoveSettings, Positions, read_move
from testbed.errors import InputError

_LISTED = BeforeValidator(lambda given: given if isinstance(given, list) else [given])

STARTS = 256  # a survey solves only once, so it has time for more than a run


class SurveyConfig(MoveConfig):
    probes: Annotated[list[str], _LISTED] = Field(default=[])
    """The destinations that are carried. By default all but the reference."""
    reference: f.OptionalText = None
    """A destination that stays, and hears every transmitter. By default a survey is refused, and
    [`none`](survey.md#why-the-reference-is-needed) does without."""
    positions: Positions = Field(default={})
    """A count (`pos-1`, ...), a list of names, or a CSV file of `name,x,y,z` in metres. At most
    10,000."""
    pools: Annotated[list[int], _LISTED] = Field(default=[])
    """A pool of n is the first n positions. By default one pool of all."""
    soundings: int = Field(default=11, ge=1, le=1000)
    """How many soundings are averaged at each visit."""
    least_match: float = Field(default=0.95, ge=0, le=1)
    """A second visit is tried again if its links match the first's less than this."""


@dataclass(frozen=True, kw_only=True)
class SurveySettings(MoveSettings):
    probes: tuple[str, ...]
    reference: str | None
    names_reference: bool
    """Whether the config has that key, if only to say `none`."""
    positions: Mapping[str, Coordinates | None]
    pools: tuple[int, ...]
    soundings: int
    least_match: float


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
    counts = {"probe": len(probes), "name": len(survey.positions)}
    return SurveySettings(
        probes=tuple(probes),
        reference=survey.reference,
        names_reference="reference" in survey.model_fields_set,
        positions=survey.positions,
        pools=tuple(sorted(set(survey.pools))) or (len(survey.positions),),
        move=read_move(survey, document, "survey", counts, survey.positions),
        move_timeout_s=survey.move_timeout,
        attempts=survey.attempts,
        soundings=survey.soundings,
        least_match=survey.least_match,
        keys_folder=keys_folder,
    )
