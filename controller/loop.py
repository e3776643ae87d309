"""The loop: sound, estimate, solve, transmit, measure, and record."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from controller.choice import Action, LoopState, next_action
from controller.network import Network
from controller.record import Record
from controller.record.columns import TableRow
from controller.results import FrameResult, Round, Sounding
from controller.settings import Point
from controller.solving import Solver
from controller.traffic import TEST_DATA, Traffic
from controller.transmission.weights import Solved
from nodes.phy.protocols import ProtocolError

OnFrame = Callable[[int, FrameResult], None]
"""Called with a round's number, while the nodes still hold the frame's samples."""


@dataclass
class PlannedRound:
    """A frame for each solver at one point. They take turns to go first, by the `lap`."""

    point: Point
    lap: int
    solvers: Mapping[str, Solver]
    traffic: Traffic = TEST_DATA
    is_withdrawn: Callable[[], bool] = lambda: False
    """If this is true before the round's first frame, or the traffic is over, the loop ends."""
    takes_updates: bool = True
    """If not, its weights are solved before their grants, and so are a cycle older."""
    frames: dict[str, FrameResult] = field(default_factory=dict)
    """The frames that have been granted, by scheme."""
    may_reconfigure: bool = True
    """The network is reconfigured only before a round's first frame, and only once."""
    evaluated: int = 0
    soundings: list[Sounding] = field(default_factory=list)
    """The soundings to store with the round, beside those that its frames were solved on."""

    @property
    def next_scheme(self) -> str:
        return [*self.solvers][(self.lap + len(self.frames)) % len(self.solvers)]


class _Turn(NamedTuple):
    """One frame of a round."""

    planned: PlannedRound
    scheme: str


def run_rounds(
    network: Network, record: Record, rounds: Iterable[PlannedRound], on_frame: OnFrame | None
) -> Iterator[Round]:
    """Yield round after round, each once it is on disk, until their traffic is over."""
    for turn in run_frames(network, rounds):
        yield from _store(network, record, turn, on_frame)


def run_frames(network: Network, rounds: Iterable[PlannedRound]) -> Iterator[_Turn]:
    """Yield each frame that has been evaluated, at a moment when the loop has time to spare."""
    pipeline, to_come, loop = network.pipeline, iter(rounds), _Loop(network)
    pipeline.drain()
    planned, action = next(to_come, None), None
    while action is not Action.STOP:
        if planned and not planned.frames and (planned.traffic.is_over or planned.is_withdrawn()):
            planned = None
        match action := next_action(loop.state(planned)):
            case Action.RECONFIGURE if planned:  # take in nodes, set the gains, and calibrate
                network.set_point(planned.point)
                network.reconfigure()
                planned.may_reconfigure, loop.latest = False, None
            case Action.GRANT if planned:  # the next cycle, for a frame or a whole sounding
                loop.grant(planned)
                if len(planned.frames) == len(planned.solvers):
                    planned = next(to_come, None)
            case Action.RECEIVE:  # the oldest cycle's reports, and take in its sounding
                loop.receive(planned)
            case Action.UPDATE:  # predict the channels, solve, and send the weights
                loop.update()
            case Action.EVALUATE:  # learn the motion, and explain the measurements
                loop.evaluate()
            case Action.STORE:
                yield loop.unstored.popleft()


def store_round(
    network: Network,
    record: Record,
    point: Point,
    soundings: Iterable[Sounding],
    frames: Iterable[FrameResult],
    of_traffic: Sequence[TableRow] = (),
) -> Round:
    """Return the next round, once it is on disk."""
    parts = tuple(soundings), tuple(frames), point.values, point.modulation, network.limits
    result = Round(record.rounds + 1, time.time(), *parts)
    record.add(result, network.first_cycle, of_traffic, network.nodes, network.take_events())
    return result


class _Loop:
    """A method for each action. It keeps each cycle's turn, or `None` if that has no frame."""

    def __init__(self, network: Network) -> None:
        self._network, self._pipeline = network, network.pipeline
        self._in_flight: deque[_Turn | None] = deque()
        self._unevaluated: list[_Turn | None] = []
        self.unstored: deque[_Turn] = deque()
        self.latest: Sounding | None = None
        """The sounding for which channels were last predicted."""

    def state(self, planned: PlannedRound | None) -> LoopState:
        return LoopState(
            has_round=planned is not None,
            must_reconfigure=bool(planned and self._must_reconfigure(planned)),
            in_flight=len(self._in_flight),
            must_receive=self._pipeline.must_receive,
            unstored=len(self.unstored),
            can_update=self._pipeline.cycle_to_update is not None,
            is_unevaluated=bool(self._unevaluated),
            is_grant_due=self._pipeline.is_grant_due,
        )

    def grant(self, planned: PlannedRound) -> None:
        """Fill the next cycle: with the next scheme's frame if it can go, or else a sounding."""
        pipeline, name = self._pipeline, planned.next_scheme
        awaits_replies = planned.traffic.awaits_replies and not planned.frames
        if not (awaits_replies or pipeline.needs_sounding()) and self._grant_frame(planned, name):
            self._in_flight.append(_Turn(planned, name))
            return
        pipeline.submit_sounding()
        if earlier := next(filter(None, reversed(self._in_flight)), None):
            self._latest_for(earlier.planned)
        elif pipeline.lacks_history:  # a replay would otherwise hold the links still here
            self._latest_for(planned)
        self._in_flight.append(None)

    def receive(self, to_come: PlannedRound | None) -> None:
        can_grant = to_come and not self._must_reconfigure(to_come)
        if not can_grant or self._pipeline.await_reports():
            self._pipeline.receive()
            self._unevaluated.append(self._in_flight.popleft())
            if to_come:
                for solver in to_come.solvers.values():
                    solver.look_ahead(self._network, to_come.point)

    def update(self) -> None:
        """The frame keeps the nodes and the subbands of its grant, whatever was sounded since."""
        pipeline, turn, cycle = self._pipeline, self._in_flight[0], self._pipeline.cycle_to_update
        assert turn is not None
        assert cycle is not None
        planned, name = turn
        self.latest = latest = pipeline.forecast(cycle)
        if not (granted_on := planned.frames[name].latest).is_like(latest):
            latest = pipeline.forecast_like(granted_on, cycle)
        planned.soundings.append(latest)
        solved = planned.solvers[name].fresh(self._network, latest, planned.point, cycle)
        seconds, error = (solved.seconds, solved.error) if solved else (0.0, None)
        if not error:
            try:
                planned.frames[name] = _frame(
                    name, pipeline.update(solved, latest), latest, seconds
                )
                return
            except ProtocolError as failure:
                error = planned.solvers[name].lose(self._network, planned.point, failure)
        pipeline.call_off()
        planned.frames[name] = FrameResult(name, latest, None, seconds, error)

    def evaluate(self) -> None:
        self._pipeline.keep_out_of_the_gap()
        turn, sent = self._unevaluated.pop(), self._pipeline.evaluate()
        if not turn:
            return
        planned, name = turn
        if sent:
            solver = planned.solvers[name]
            solver.remember(sent)
            error = sent.error and solver.lose(self._network, planned.point, sent.error)
            planned.frames[name] = replace(planned.frames[name], transmission=sent, error=error)
        self.unstored.append(turn)

    def _must_reconfigure(self, planned: PlannedRound) -> bool:
        may = planned.may_reconfigure and not planned.frames
        return may and self._network.must_reconfigure(planned.point)

    def _latest_for(self, planned: PlannedRound) -> Sounding:
        """Return the latest sounding. If no frame has had it, it is stored with `planned`."""
        if not (self.latest and self.latest.cycle == self._pipeline.sounded_in):
            self.latest = self._pipeline.forecast(self._pipeline.sounded_in + 1)
            planned.soundings.append(self.latest)
        return self.latest

    def _grant_frame(self, planned: PlannedRound, name: str) -> bool:
        """Return whether the scheme has had its turn, even if only a sounding could be sent.

        The grant has the scheme's last weights, and awaits an update. Where it cannot, the scheme
        is solved now, on a sounding that is a cycle older.
        """
        network, point, solver = self._network, planned.point, planned.solvers[name]
        if planned.takes_updates and solver.can_update(network, point):
            latest = self._latest_for(planned)
            if standing := solver.standing(latest, point):
                self._submit(_Turn(planned, name), standing, latest, awaits_update=True)
                return True
        self.latest = latest = self._pipeline.forecast()
        taken = {frame.sounding.cycle for frame in planned.frames.values()}
        if newest := solver.newest(network, latest, point, taken):
            self._submit(_Turn(planned, name), newest, latest, awaits_update=False)
            return True
        planned.soundings.append(latest)
        return False

    def _submit(
        self, turn: _Turn, solved: Solved, latest: Sounding, *, awaits_update: bool
    ) -> None:
        """Grant the frame, or a sounding in its place if it has no weights that can be sent."""
        (planned, name), network, error = turn, self._network, solved.error
        if solved.weights:
            try:
                frame = planned.point, network.plan, solved, latest, planned.traffic, name
                self._pipeline.submit_frame(*frame, awaits_update=awaits_update)
            except ProtocolError as failure:
                error = planned.solvers[name].lose(network, planned.point, failure)
        if error or not solved.weights:
            self._pipeline.submit_sounding()
        result = _frame(name, solved.sounding, latest, solved.seconds)
        planned.frames[name] = replace(result, error=error)


def _frame(scheme: str, solved_on: Sounding, latest: Sounding, solve_s: float) -> FrameResult:
    fresher = None if solved_on is latest else latest
    return FrameResult(scheme, solved_on, None, solve_s, None, fresher)


def _store(
    network: Network, record: Record, turn: _Turn, on_frame: OnFrame | None
) -> Iterator[Round]:
    """Yield the frame's round, if this was its last frame."""
    planned, name = turn
    if on_frame:
        on_frame(record.rounds + 1, planned.frames[name])
    planned.evaluated += 1
    if planned.evaluated < len(planned.solvers):
        return
    frames = [planned.frames[name] for name in planned.solvers]
    if not any(frame.transmission for frame in frames):
        planned.traffic.miss()
    # Of the forecasts that one sounding had, that which a frame was solved on is kept.
    each = *planned.soundings, *(f.latest for f in frames), *(f.sounding for f in frames)
    by_cycle = {sounding.cycle: sounding for sounding in each}
    soundings = (by_cycle[cycle] for cycle in sorted(by_cycle))
    deliveries = planned.traffic.rows(record.rounds + 1)
    yield store_round(network, record, planned.point, soundings, frames, deliveries)
