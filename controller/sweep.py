"""The points of a sweep, and the order in which rounds visit them."""

from collections.abc import Mapping
from dataclasses import dataclass

from controller.beamforming import PowerLimits
from controller.settings import ModulationChoice


@dataclass(frozen=True)
class Point:
    """All that can change while the radios stay open."""

    limits: PowerLimits
    modulation: ModulationChoice
    relays_off: frozenset[str]
    values: Mapping[str, str]
    """The swept settings as text. A run without a sweep is one point, with none."""


def visit(number: int, points: int) -> tuple[int, int]:
    """Return the pass over the points that round `number` is in, and its point, both from 0.

    Passes go forth and back, so that a steady drift weighs on every point alike.
    """
    lap, step = divmod(number - 1, points)
    return lap, points - 1 - step if lap % 2 else step
