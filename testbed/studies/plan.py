"""What a study is, once its file has been read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from controller.beamforming import Channels, PowerLimits
from testbed.schemes import SchemeFile
from testbed.studies.ageing import Ageing
from testbed.studies.draws import DrawSource, Stored


@dataclass(frozen=True)
class Method:
    """A scheme, or the upper bound, in a form that can be sent to another process."""

    label: str
    name: str
    parameters: Mapping[str, Any]
    folder: Path
    source: SchemeFile | None = None
    """The file of a user's scheme."""


@dataclass(frozen=True)
class SweptKey:
    key: str
    unit: str
    """Empty for a count or a word."""

    @property
    def column(self) -> str:
        return f"{self.key}_{self.unit.lower()}" if self.unit else self.key

    def describe(self, value: float | str) -> str:
        return value if isinstance(value, str) else f"{value:g} {self.unit}".strip()


@dataclass(frozen=True)
class StudyPoint:
    """One combination of the swept values."""

    values: tuple[float | str, ...]
    """One for each axis."""
    draws: DrawSource
    direct_links: bool
    limits: PowerLimits | None
    """`None` if each draw has those of its round."""
    ageing: Ageing

    def channels(self, seed: int, draw: int) -> Channels:
        channels = self.draws.channels(seed, draw)
        return channels if self.direct_links else channels.without_direct_links()

    def limits_of(self, draw: int) -> PowerLimits:
        return self.limits or cast(Stored, self.draws).limits[draw - 1]

    def origin(self, draw: int) -> str:
        return self.draws.origins[draw - 1] if self.draws.origins else ""


@dataclass(frozen=True)
class Study:
    name: str
    seed: int
    draws: int
    """The most at any point."""
    axes: tuple[SweptKey, ...]
    points: tuple[StudyPoint, ...]
    methods: tuple[Method, ...]
    timeout_s: float

    @property
    def trials(self) -> int:
        """A trial is every method on one draw at one point."""
        return sum(len(self.draws_at(point)) for point in self.points)

    @property
    def caveats(self) -> list[str]:
        return list(dict.fromkeys(text for point in self.points for text in point.draws.caveats))

    def draws_at(self, point: StudyPoint) -> range:
        """A replayed run may have fewer rounds at one point than at another."""
        return range(1, int(min(self.draws, point.draws.count)) + 1)
