"""The loop: sound, estimate, solve, transmit, measure, and record."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from controller.choice import Action, LoopState, next_action
from controller.network import Network
from controller.record import Record
from controller.results import Delivery, FrameResult, Round, Sounding, StreamCount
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
    """Asked until its first frame. The loop then ends, as it does once the traffic is over."""
    frames: dict[str, FrameResult] = field(default_factory=dict)
    """Those that have been granted."""
    may_reconfigure: bool = True
    """The network does so only before a round's first frame, and only once."""
    collected: int = 0
    unused: list[Sounding] = field(default_factory=list)
    """Those that no frame may have been solved on, as where a whole sounding came next."""
    called_off: set[str] = field(default_factory=set)
    """The schemes that failed after their frame was granted."""

    @property
    def next_scheme(self) -> str:
        return [*self.solvers][(self.lap + len(self.frames)) % len(self.solvers)]


_Turn = tuple[PlannedRound, str]
"""A round, and one of its schemes."""


def run_rounds(
    network: Network, record: Record, planned: Iterable[PlannedRound], on_frame: OnFrame | None
) -> Iterator[Round]:
    """Yield round after round, each once it is on disk, until their traffic is over."""
    for turn in run_frames(network, planned):
        yield from _store(network, record, turn, on_frame)


def run_frames(network: Network, planned: Iterable[PlannedRound]) -> Iterator[_Turn]:
    """Yield each frame that has been evaluated, at a moment when the loop has time to spare."""
    pipeline, to_come, loop = network.pipeline, iter(planned), _Loop(network)
    pipeline.drain()
    plan, action = next(to_come, None), None
    while action is not Action.STOP:
        if plan and not plan.frames and (plan.traffic.is_over or plan.is_withdrawn()):
            plan = None
        match action := next_action(loop.state(plan)):
            case Action.RECONFIGURE if plan:  # take in nodes, set the gains, and calibrate
                network.set_point(plan.point)
                network.reconfigure()
                plan.may_reconfigure, loop.latest = False, None
            case Action.GRANT if plan:  # the next cycle, for a frame or a whole sounding
                loop.grant(plan)
                if len(plan.frames) == len(plan.solvers):
                    plan = next(to_come, None)
            case Action.RECEIVE:  # the oldest cycle's reports, and take in its sounding
                loop.receive(plan)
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
    deliveries: Sequence[Delivery | StreamCount] = (),
) -> Round:
    """Return the next round, once it is on disk."""
    parts = tuple(soundings), tuple(frames), point.values, point.modulation, network.limits
    result = Round(record.rounds + 1, time.time(), *parts)
    record.add(result, network.first_cycle, deliveries, network.nodes, network.take_events())
    return result


class _Loop:
    """The loop's actions, and whose turn each cycle is. `None` stands for a whole sounding."""

    def __init__(self, network: Network) -> None:
        self._network, self._pipeline = network, network.pipeline
        self._in_flight: deque[_Turn | None] = deque()
        self._unevaluated: list[_Turn | None] = []
        self.unstored: deque[_Turn] = deque()
        self.latest: Sounding | None = None
        """The last that was given its channels."""

    def state(self, plan: PlannedRound | None) -> LoopState:
        return LoopState(
            has_round=plan is not None,
            must_reconfigure=bool(plan and self._must_reconfigure(plan)),
            in_flight=len(self._in_flight),
            must_collect=self._pipeline.must_collect,
            unstored=len(self.unstored),
            can_update=self._pipeline.cycle_to_update is not None,
            is_unevaluated=bool(self._unevaluated),
            is_grant_due=self._pipeline.is_grant_due,
        )

    def grant(self, plan: PlannedRound) -> None:
        """Fill the next cycle: with the next scheme's frame if it can go, or else a sounding."""
        pipeline, name = self._pipeline, plan.next_scheme
        awaits_replies = plan.traffic.awaits_replies and not plan.frames
        if not (awaits_replies or pipeline.needs_sounding()) and self._grant_frame(plan, name):
            self._in_flight.append((plan, name))
            return
        pipeline.submit_sounding()
        if earlier := next(filter(None, reversed(self._in_flight)), None):
            self._latest_for(earlier[0])
        self._in_flight.append(None)

    def receive(self, to_come: PlannedRound | None) -> None:
        can_grant = to_come and not self._must_reconfigure(to_come)
        if not can_grant or self._pipeline.await_reports():
            self._pipeline.receive()
            self._unevaluated.append(self._in_flight.popleft())
            for solver in to_come.solvers.values() if to_come else ():
                solver.observe(self._network)

    def update(self) -> None:
        pipeline, turn, cycle = self._pipeline, self._in_flight[0], self._pipeline.cycle_to_update
        assert turn is not None
        assert cycle is not None
        plan, name = turn
        self.latest = latest = pipeline.forecast(cycle)
        plan.unused.append(latest)
        solved = plan.solvers[name].fresh(self._network, latest, cycle)
        seconds, error = (solved.seconds, solved.error) if solved else (0.0, None)
        if not error:
            try:
                plan.frames[name] = _frame(name, *pipeline.update(solved, latest), seconds)
                return
            except ProtocolError as failure:
                error = plan.solvers[name].lose(self._network, failure)
        pipeline.call_off()
        plan.called_off.add(name)
        plan.frames[name] = FrameResult(name, latest, None, seconds, error)

    def evaluate(self) -> None:
        self._pipeline.keep_out_of_the_gap()
        turn, sent = self._unevaluated.pop(), self._pipeline.evaluate()
        if not turn:
            return
        plan, name = turn
        if sent and name not in plan.called_off:
            plan.solvers[name].remember(sent)
            error = sent.error and plan.solvers[name].lose(self._network, sent.error)
            plan.frames[name] = replace(plan.frames[name], transmission=sent, error=error)
        self.unstored.append(turn)

    def _must_reconfigure(self, plan: PlannedRound) -> bool:
        may = plan.may_reconfigure and not plan.frames
        return may and self._network.must_reconfigure(plan.point)

    def _latest_for(self, plan: PlannedRound) -> Sounding:
        """Return the latest sounding. If no frame has had it, it is stored with `plan`."""
        if not (self.latest and self.latest.cycle == self._pipeline.sounded_in):
            self.latest = self._pipeline.forecast(self._pipeline.sounded_in + 1)
            plan.unused.append(self.latest)
        return self.latest

    def _grant_frame(self, plan: PlannedRound, name: str) -> bool:
        """Return whether the scheme has had its turn, even if only a sounding could be sent."""
        network, pipeline, solver = self._network, self._pipeline, plan.solvers[name]
        solved: Solved | None = None
        if solver.can_update(network, plan.point):
            latest = self._latest_for(plan)
            solved = solver.standing(latest)
        if not (awaits_update := solved is not None):
            self.latest = latest = pipeline.forecast()
            solved = solver.newest(network, latest, plan.point)
            # The record knows a round's channels by their sounding, so no two frames may share one.
            if solved and solved.sounding.cycle in {f.sounding.cycle for f in plan.frames.values()}:
                solved = None
        if solved is None:
            plan.unused.append(latest)
            return False
        error = solved.error
        if solved.weights:
            try:
                frame = plan.point, network.plan, solved, latest, plan.traffic, name
                pipeline.submit_frame(*frame, awaits_update=awaits_update)
            except ProtocolError as failure:
                error = solver.lose(network, failure)
        if error or not solved.weights:
            pipeline.submit_sounding()
        plan.frames[name] = replace(
            _frame(name, solved.sounding, latest, solved.seconds), error=error
        )
        return True


def _frame(scheme: str, solved_on: Sounding, latest: Sounding, solve_s: float) -> FrameResult:
    fresher = None if solved_on is latest else latest
    return FrameResult(scheme, solved_on, None, solve_s, None, fresher)


def _store(
    network: Network, record: Record, turn: _Turn, on_frame: OnFrame | None
) -> Iterator[Round]:
    """Yield the frame's round, if this was its last frame."""
    plan, name = turn
    if on_frame:
        on_frame(record.rounds + 1, plan.frames[name])
    plan.collected += 1
    if plan.collected < len(plan.solvers):
        return
    frames = [plan.frames[name] for name in plan.solvers]
    if not any(frame.transmission for frame in frames):
        plan.traffic.miss()
    soundings = {each.cycle: each for each in (*plan.unused, *(frame.latest for frame in frames))}
    soundings |= {frame.sounding.cycle: frame.sounding for frame in frames}
    in_order = (soundings[cycle] for cycle in sorted(soundings))
    yield store_round(network, record, plan.point, in_order, frames, plan.traffic.deliveries())
