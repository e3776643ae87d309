"""An experiment is a sequence of steps. It only yields them, and the executor performs them.

It is made from its config and the record so far, and begins with the first step that the record
lacks. So a run, a campaign, a survey and a transfer all resume in the same way.
"""

from collections.abc import Callable, Collection, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeVar

from controller.beamforming import Weights
from controller.loop import PlannedRound
from controller.network import Network
from controller.record.columns import TableRow
from controller.results import Round
from controller.settings import Point
from testbed.experiments.moving import Ask, Move


@dataclass(frozen=True)
class SetPoint:
    """Set the power, the relays and the swept values for the soundings and frames that follow."""

    point: Point


@dataclass(frozen=True)
class TakeSounding:
    """Begin a round with a sounding. Gives the `Sounding`."""

    working: Collection[str] = ()
    """These nodes are waited for while they have a fault."""
    heard: Collection[str] = ()
    """And these also while they are out of range."""
    is_stored: bool = True


@dataclass(frozen=True)
class SendFrame:
    """Add a frame with these weights to the round. Gives the `Transmission`."""

    weights: Weights | Sequence[Weights]
    scheme: str


@dataclass(frozen=True)
class SendRounds:
    """Run whole rounds through the loop. `take` gets each once it is stored."""

    planned: Iterable[PlannedRound]
    take: Callable[[Round], None]


@dataclass(frozen=True)
class StoreResults:
    """Store rows of the record's tables and keys of its `about`, in one transaction."""

    rows: Sequence[TableRow] = ()
    about: Mapping[str, object] = field(default_factory=dict)


Step = SetPoint | TakeSounding | SendFrame | SendRounds | Move | Ask | StoreResults

_Result = TypeVar("_Result")
Steps = Generator[Step, Any, _Result]
"""Each `yield` gets what its step gives."""


class Experiment(Protocol):
    about: dict[str, object]
    """What the record says of it."""

    def steps(self, network: Network, folder: Path) -> Steps[None]:
        """The `network` is started. It is there to be read, and for notes in its log."""

    def change(self, assignments: Iterable[str], deadline: float) -> None:
        """Wait until its steps have applied those of `testbed set`. Another thread calls this.

        Raises `InputError`, or at the `deadline` `NotTakenError`, and then nothing has changed.
        """

    def require_results(self) -> None:
        """Raise `RunError` unless it gave what it was started for, however it has ended."""
