"""The keys of a config's `survey`. docs/survey.md has the method."""

from collections.abc import Collection
from typing import Annotated, Self

from pydantic import Field

from testbed.channels.named import name_key
from testbed.config import fields as f
from testbed.config.document import ConfigError
from testbed.config.move import MoveConfig, Positions, check_placeholders

STARTS = 256  # a survey solves only once, so it has time for more than a run


class SurveyConfig(MoveConfig):
    probes: Annotated[list[str], f.ONE_OR_MORE] = Field(default=[])
    """The destinations that are carried. By default all but the reference."""
    reference: f.OptionalText = None
    """A destination that stays, and hears every transmitter. By default a survey is refused, and
    [`none`](survey.md#why-the-reference-is-needed) does without."""
    positions: Positions = Field(default={})
    """A count (`pos-1`, ...), a list of names, or a CSV file of `name,x,y,z` in metres. At most
    10,000."""
    pools: Annotated[list[int], f.ONE_OR_MORE] = Field(default=[])
    """A pool of n is the first n positions. By default one pool of all."""
    soundings: int = Field(default=11, ge=1, le=1000)
    """How many soundings are averaged at each visit."""
    least_match: float = Field(default=0.95, ge=0, le=1)
    """A second visit is tried again if its links match the first's less than this."""

    @property
    def names_reference(self) -> bool:
        """Whether the config has that key, if only to say `none`."""
        return "reference" in self.model_fields_set

    def completed(self, nodes: Collection[str], destinations: Collection[str]) -> Self | None:
        """Return the survey with its probes and pools filled in, or `None` if there is none."""
        count, reference = len(self.positions), self.reference
        if not count:
            if self.probes or reference or self.pools:
                problem = "a survey needs a count, a list of names, or a CSV file"
                raise ConfigError("survey.positions", problem)
            return None
        probes = self.probes or [name for name in destinations if name != reference]
        for key, names in {"reference": filter(None, [reference]), "probes": probes}.items():
            f.require_known(("survey", key), names, destinations, "destination")
        if not probes or reference in probes or len(set(probes)) < len(probes):
            problem = "name one or more destinations, each once, and not the reference"
            raise ConfigError("survey.probes", problem)
        taken = set(map(name_key, nodes))
        for name in (name for name in self.positions if name_key(name) in taken):
            raise ConfigError("survey.positions", f"{name} is a node's name")
        for pool in (pool for pool in self.pools if not 1 <= pool <= count):
            raise ConfigError("survey.pools", f"a pool has from 1 to {count} positions, not {pool}")
        counts = {"probe": len(probes), "name": count}
        check_placeholders("survey.move", self.move, counts, self.positions)
        pools = sorted(set(self.pools)) or [count]
        return self.model_copy(update={"probes": probes, "pools": pools})
