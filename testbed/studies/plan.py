"""What a study is, once its file has been read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.beamforming import Channels, PowerLimits
from testbed.schemes import SchemeFile
from testbed.studies.ageing import Ageing
from testbed.studies.draws import Draws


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
class Axis:
    key: str
    unit: str
    """Empty for a count or a word."""

    @property
    def column(self) -> str:
        return f"{self.key}_{self.unit.lower()}" if self.unit else self.key

    def describe(self, value: float | str) -> str:
        return value if isinstance(value, str) else f"{value:g} {self.unit}".strip()


@dataclass(frozen=True)
class Point:
    """One combination of the swept values."""

    values: tuple[float | str, ...]
    """One for each axis."""
    draws: Draws
    direct_links: bool
    limits: PowerLimits
    ageing: Ageing

    def channels(self, seed: int, draw: int) -> Channels:
        channels = self.draws.channels(seed, draw)
        return channels if self.direct_links else channels.without_direct_links()


@dataclass(frozen=True)
class Study:
    name: str
    seed: int
    draws: int
    axes: tuple[Axis, ...]
    points: tuple[Point, ...]
    methods: tuple[Method, ...]
    timeout_s: float

    @property
    def trials(self) -> int:
        """A trial is every method on one draw at one point."""
        return self.draws * len(self.points)
