"""Engines solve CCCP's convex subproblem. Each one's libraries load when it is first made."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

from controller.beamforming.arguments import Floats, require_choice

if TYPE_CHECKING:
    from controller.beamforming.subproblem import Subproblem

ENGINES = ("fast", "ecos")


class Step(NamedTuple):
    """An engine's answer, in the subproblem's units. It may be slightly infeasible."""

    x: Floats
    a: float
    trouble: str = ""  # what failed and what was done about it, if anything did


class Engine(Protocol):
    def restart(self, accuracy: float) -> None:
        """Forget the last subproblem: the next belong to another start, and need this accuracy."""

    def step(self, subproblem: "Subproblem") -> Step:
        """Solve `subproblem`. On failure, return the best guess and say so."""


def make_engine(name: str) -> Engine:
    require_choice("engine", name, ENGINES)
    if name == "ecos":
        from controller.beamforming.engines.conic import ConicEngine

        return ConicEngine()
    from controller.beamforming.engines.fast import FastEngine

    return FastEngine()
