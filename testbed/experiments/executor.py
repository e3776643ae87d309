"""The one executor of steps, under runs, sweeps, campaigns, surveys and scripts.

A step is one of its methods: sound, send rounds, move, or store. An experiment is made from its
config and the record so far, and begins with the first step that the record lacks. So all resume in
the same way.
"""

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from controller.errors import RunError
from controller.loop import OnFrame, PlannedRound, run_rounds, store_round
from controller.network import Network
from controller.pacing import fit_cycle
from controller.record import Record
from controller.record.columns import TableRow
from controller.results import OUT_OF_RANGE, FrameResult, Round, Sounding
from nodes.radios.simulated.messages import Carry
from nodes.transport.keys import Keys, read_keys
from testbed.air.places import carry
from testbed.channels.room import Coordinates
from testbed.config.move import MoveConfig
from testbed.experiments.folder import store_lengths
from testbed.experiments.program import run_program
from testbed.experiments.prompt import Look, ask

RESUME = "Mend that, and go on with --resume."


class Experiment(Protocol):
    about: dict[str, object]
    """What the record says of it."""

    def perform(self, executor: "Executor") -> None:
        """Take all steps that are left. The network has been started."""

    def change(self, assignments: Iterable[str], deadline: float) -> None:
        """Wait until `perform` has applied those of `testbed set`. Another thread calls this.

        Raises `InputError`, or at the `deadline` `NotTakenError`, and then nothing has changed.
        """

    def require_results(self) -> None:
        """Raise `RunError` unless it gave what it was started for, however it has ended."""


@dataclass(frozen=True)
class Target:
    """Where one probe is to go, or how one step of a campaign is to be set."""

    name: str
    arguments: Mapping[str, str]
    """For the program's placeholders."""
    place: Coordinates | None
    on_the_air: Sequence[Carry]
    """What stands for the move on simulated radios."""

    def __str__(self) -> str:
        if not self.place:
            return self.name
        return f"{self.name} ({', '.join(f'{each:g}' for each in self.place)} m)"


class Executor:
    """Only a script may go without a `record`, and then nothing is stored."""

    def __init__(
        self, network: Network, folder: Path, record: Record | None, node_keys: Keys | None
    ) -> None:
        self.network, self.folder = network, folder
        self._record, self._node_keys = record, node_keys
        self.on_round: Callable[[Round], None] = lambda _: None
        """Called with each round, once it is on disk."""
        self.on_frame: OnFrame | None = None

    def fit_cycle(self) -> None:
        """Fit the `auto` lengths to the hosts, and store them with the run."""
        if fit_cycle(self.network):
            frame = self.network.settings.frame
            store_lengths(self.folder, frame)
            self.store(frame=frame.stored())

    def sound(self, working: Collection[str] = (), heard: Collection[str] = ()) -> Sounding:
        """Sound until the nodes in `working` have no fault, and those in `heard` are in range."""
        deadline = time.monotonic() + self.network.settings.timing.join_timeout_s
        while True:
            sounding = self.network.sound()
            away = [
                RunError(failure.cause, RESUME, node=name)
                for name, failure in sounding.failures.items()
                if name in heard or (name in working and failure.kind != OUT_OF_RANGE)
            ]
            if not away:
                return sounding
            if time.monotonic() > deadline:
                raise away[0]

    def send_rounds(self, planned: Iterable[PlannedRound]) -> Iterator[Round]:
        """Run them through the loop, and yield each once it is stored."""
        assert self._record is not None
        for result in run_rounds(self.network, self._record, planned, self.on_frame):
            yield result
            self.on_round(result)

    def move(
        self, settings: MoveConfig, verb: str, targets: Sequence[Target], look: Look | None = None
    ) -> list[str | None]:
        """Return for each target why it was not reached, or `None`. `verb` begins the prompt."""
        network, radio = self.network, self.network.settings.source.radio
        network.pipeline.drain()  # so that no sounding is under way during the move
        failures = [_run_program(settings, target, network) for target in targets]
        for target, failure in zip(targets, failures, strict=True):
            for request in () if failure or radio.radiates else target.on_the_air:
                carry(radio.device.replace("*", "127.0.0.1"), self._keys_of_a_node(), request)
        errand = f"{verb} {', '.join(map(str, targets))}"
        if settings.move == "manual" and ask(network, errand, "skip", settings.move_timeout, look):
            failures = ["it was skipped" for _ in targets]
        network.start_anew()  # the levels and the delays are others now
        return failures

    def store_round(self, sounding: Sounding, frames: Iterable[FrameResult] = ()) -> None:
        """Store a sounding, and any frames that were sent on it one by one."""
        if self._record:
            network = self.network
            self.on_round(store_round(network, self._record, network.point, [sounding], frames))

    def store(self, *rows: TableRow, **about: object) -> None:
        """Store rows of the record's tables and keys of its `about`, in one transaction."""
        if self._record:
            self._record.store(*rows, **about)

    def _keys_of_a_node(self) -> Keys | None:
        """An air that was started by hand has the lab's own."""
        keys = self.network.settings.keys
        return self._node_keys or (read_keys(keys.folder, "node") if keys and keys.folder else None)


def _run_program(settings: MoveConfig, target: Target, network: Network) -> str | None:
    """Run the user's program, if there is one. Return why its last attempt failed."""
    if not isinstance(settings.move, list):
        return None
    values = {**target.arguments, **dict(zip("xyz", map(str, target.place or ()), strict=False))}
    failure = None
    for _ in range(settings.attempts):
        if failure:
            network.note("step", f"{target.name} is tried again: {failure}")
        failure = run_program(settings.move, values, settings.move_timeout, network.pause)
        if not failure:
            break
    return failure
