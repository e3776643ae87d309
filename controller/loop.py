"""The loop: sound, estimate, solve, transmit, measure, and record."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from controller.choice import Action, LoopState, next_action
from controller.network import Network
from controller.record import Record
from controller.results import Delivery, FrameResult, Round, Sounding
from controller.settings import Point
from controller.solving import Solver
from controller.traffic import TEST_DATA, Traffic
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
    frames: dict[str, FrameResult] = field(default_factory=dict)
    """Those that have been granted."""
    may_reconfigure: bool = True
    """The network does so only before a round's first frame, and only once."""
    collected: int = 0
    unused: list[Sounding] = field(default_factory=list)
    """Those that no frame was solved on, since a whole sounding took the next cycle."""

    @property
    def next_scheme(self) -> str:
        return [*self.solvers][(self.lap + len(self.frames)) % len(self.solvers)]


_Turn = tuple[PlannedRound, str]
"""A round, and one of its schemes."""


def run_rounds(
    network: Network, record: Record, planned: Iterable[PlannedRound], on_frame: OnFrame | None
) -> Iterator[Round]:
    """Yield round after round, each once it is on disk, until their traffic is over."""
    pipeline, to_come = network.pipeline, iter(planned)
    pipeline.drain()
    in_flight: deque[_Turn | None] = deque()  # None is a whole sounding
    unstored: deque[_Turn] = deque()
    plan, action = next(to_come, None), None
    while action is not Action.STOP:
        if plan and not plan.frames and plan.traffic.is_over:
            plan = None
        state = LoopState(
            has_round=plan is not None,
            must_reconfigure=bool(plan and _must_reconfigure(network, plan)),
            in_flight=len(in_flight),
            must_collect=pipeline.must_collect,
            unstored=len(unstored),
            has_just_granted=action is Action.GRANT,
        )
        match action := next_action(state):
            case Action.RECONFIGURE if plan:  # take in nodes, set the gains, and calibrate
                network.set_point(plan.point)
                network.reconfigure()
                plan.may_reconfigure = False
            case Action.GRANT if plan:  # predict the channels, solve, and transmit
                in_flight.append(turn := _grant(network, plan))
                if not turn and (earlier := next(filter(None, reversed(in_flight)), None)):
                    earlier[0].unused.append(pipeline.forecast(later=-1))
                if len(plan.frames) == len(plan.solvers):
                    plan = next(to_come, None)
            case Action.COLLECT:  # take in the cycle's sounding, and its measurements
                if turn := _collect(network, in_flight.popleft(), plan):
                    unstored.append(turn)
            case Action.STORE:
                while unstored:
                    yield from _store(network, record, unstored.popleft(), on_frame)


def store_round(
    network: Network,
    record: Record,
    point: Point,
    soundings: Iterable[Sounding],
    frames: Iterable[FrameResult],
    deliveries: Sequence[Delivery] = (),
) -> Round:
    """Return the next round, once it is on disk."""
    parts = tuple(soundings), tuple(frames), point.values, point.modulation, network.limits
    result = Round(record.rounds + 1, time.time(), *parts)
    record.add(result, network.first_cycle, deliveries, network.nodes, network.take_events())
    return result


def _must_reconfigure(network: Network, plan: PlannedRound) -> bool:
    return plan.may_reconfigure and not plan.frames and network.must_reconfigure(plan.point)


def _grant(network: Network, plan: PlannedRound) -> _Turn | None:
    """Fill the next cycle: with the next scheme's frame if it can go, or else with a sounding."""
    pipeline, name, solved = network.pipeline, plan.next_scheme, None
    awaits_replies = plan.traffic.awaits_replies and not plan.frames
    if not (awaits_replies or pipeline.needs_sounding()):
        latest = pipeline.forecast()
        solved = plan.solvers[name].newest(network, latest, plan.point)
    # The record knows a round's channels by their sounding, so no two frames may share one.
    if not solved or any(f.sounding.cycle == solved.sounding.cycle for f in plan.frames.values()):
        pipeline.submit_sounding()
        return None
    fresher = None if solved.sounding is latest else latest
    frame = FrameResult(name, solved.sounding, None, solved.seconds, solved.error, fresher)
    if solved.weights is None:
        pipeline.submit_sounding()
    else:
        try:
            soundings, weights = (solved.sounding, latest), solved.weights
            pipeline.submit_frame(plan.point, network.plan, soundings, weights, plan.traffic, name)
        except ProtocolError as error:
            frame = replace(frame, error=plan.solvers[name].lose(network, error))
            pipeline.submit_sounding()
    plan.frames[name] = frame
    return plan, name


def _collect(network: Network, turn: _Turn | None, to_come: PlannedRound | None) -> _Turn | None:
    sent = network.pipeline.collect()
    for solver in to_come.solvers.values() if to_come else ():
        solver.observe(network)
    if turn and sent:
        plan, name = turn
        plan.solvers[name].remember(sent)
        error = sent.error and plan.solvers[name].lose(network, sent.error)
        plan.frames[name] = replace(plan.frames[name], transmission=sent, error=error)
    return turn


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
