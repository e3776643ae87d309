"""The one executor of steps, under runs, sweeps, campaigns, surveys and scripts."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from controller.errors import RunError
from controller.loop import OnFrame, run_rounds, store_round
from controller.network import Network
from controller.pacing import fit_cycle
from controller.record import Record
from controller.results import OUT_OF_RANGE, FrameResult, Round, Sounding, Transmission
from nodes.transport.keys import Keys
from testbed.experiments.folder import store_lengths
from testbed.experiments.moving import Ask, Move, ask, move
from testbed.experiments.steps import (
    SendFrame,
    SendRounds,
    SetPoint,
    Step,
    Steps,
    StoreResults,
    TakeSounding,
)

RESUME = "Mend that, and go on with --resume."


class Executor:
    """Performs steps on a network, and stores what they give, if there is a `record`."""

    def __init__(self, network: Network, record: Record | None, node_keys: Keys | None) -> None:
        self.network, self._record, self._node_keys = network, record, node_keys
        self.on_round: Callable[[Round], None] = lambda _: None
        """Called with each round, once it is on disk."""
        self.on_frame: OnFrame | None = None
        # The round that single steps make: a sounding, and at most one frame of each scheme.
        self._sounding: Sounding | None = None
        self._frames: dict[str, FrameResult] = {}
        self._schemes: dict[str, None] = {}  # all that have been sent singly, in their order
        self._returned_at = 0.0

    def fit_cycle(self, folder: Path) -> None:
        """Fit the `auto` lengths to the hosts, and store them with the run in `folder`."""
        if fit_cycle(self.network):
            frame = self.network.settings.frame
            store_lengths(folder, frame)
            if self._record:
                self._record.store(frame=frame.stored())

    def run(self, steps: Steps[None]) -> None:
        with closing(steps):
            result = None
            while True:
                try:
                    step = steps.send(result)
                except StopIteration:
                    return
                result = self.perform(step)

    def perform(self, step: Step) -> Any:
        """Return what the step gives."""
        if not isinstance(step, SendFrame) or step.scheme in self._frames:
            self.end_round()
        match step:
            case SetPoint():
                self.network.set_point(step.point)
            case TakeSounding():
                return self._sound(step)
            case SendFrame():
                return self._send_frame(step)
            case SendRounds() if self._record:
                for result in run_rounds(self.network, self._record, step.planned, self.on_frame):
                    step.take(result)
                    self.on_round(result)
            case Move():
                return move(step, self.network, self._node_keys)
            case Ask():
                return ask(step, self.network)
            case StoreResults() if self._record:
                self._record.store(*step.rows, **step.about)
        return None

    def end_round(self) -> None:
        """Store the round that single steps have made so far."""
        sounding, frames = self._sounding, self._frames.values()
        self._sounding, self._frames = None, {}
        if self._record and sounding:
            network = self.network
            self.on_round(store_round(network, self._record, network.point, [sounding], frames))

    def _sound(self, step: TakeSounding) -> Sounding:
        deadline = time.monotonic() + self.network.settings.timing.join_timeout_s
        while True:
            sounding = self.network.sound()
            away = [
                RunError(failure.cause, RESUME, node=name)
                for name, failure in sounding.failures.items()
                if name in step.heard or (name in step.working and failure.kind != OUT_OF_RANGE)
            ]
            if not away:
                break
            if time.monotonic() > deadline:
                raise away[0]
        if step.is_stored:
            self._sounding = sounding
            if sounding.channels is None:  # nothing can be sent: an outage of every scheme
                self._frames = {n: FrameResult(n, sounding, None, 0.0) for n in self._schemes}
        self._returned_at = time.perf_counter()
        return sounding

    def _send_frame(self, step: SendFrame) -> Transmission:
        name, solve_s = step.scheme, time.perf_counter() - self._returned_at
        sent = self.network.transmit(step.weights, name)
        self._sounding = self.network.sounding
        assert self._sounding is not None
        self._frames[name] = FrameResult(name, self._sounding, sent, solve_s, sent.error)
        self._schemes[name], self._returned_at = None, time.perf_counter()
        return sent
