"""The loop: collect a cycle, predict the channels, solve, submit a frame, and record."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from controller.network import Network
from controller.record import Record
from controller.results import Delivery, FrameResult, Round, Sounding
from controller.settings import Point
from controller.solving import Solver
from controller.transmission.transfer import Transfer
from nodes.phy.protocols import ProtocolError

OnFrame = Callable[[int, FrameResult], None]
"""Called with a round's number, while the nodes still hold the frame's samples."""


@dataclass
class PlannedRound:
    """A frame for each solver at one point. They take turns to go first, by the `lap`."""

    point: Point
    lap: int
    solvers: Mapping[str, Solver]
    frames: dict[str, FrameResult] = field(default_factory=dict)
    """Those that have been submitted."""
    has_settled: bool = False
    collected: int = 0

    @property
    def next_scheme(self) -> str:
        return [*self.solvers][(self.lap + len(self.frames)) % len(self.solvers)]


def run_rounds(
    network: Network,
    record: Record,
    planned: Iterable[PlannedRound],
    transfer: Transfer | None = None,
    on_frame: OnFrame | None = None,
) -> Iterator[Round]:
    """Yield round after round, each once it is on disk, until any `transfer` is over."""
    pipeline, to_come = network.pipeline, iter(planned)
    pipeline.drain()
    on_air: deque[tuple[PlannedRound, str] | None] = deque()  # None is a whole sounding
    plan = next(to_come, None)
    while plan or on_air:
        done: list[tuple[PlannedRound, FrameResult] | None] = []
        while on_air and (pipeline.must_collect or (not done and _must_wait(network, plan))):
            done.append(_collect(network, on_air.popleft(), plan))
        if plan and transfer and transfer.over and not plan.frames:
            plan = None

        if plan and not _must_wait(network, plan):
            on_air.append(_submit(network, plan, transfer))
            if len(plan.frames) == len(plan.solvers):
                plan = next(to_come, None)

        for finished, frame in filter(None, done):
            if on_frame:
                on_frame(record.rounds + 1, frame)
            finished.collected += 1
            if finished.collected == len(finished.solvers):
                yield _finish(network, record, finished, transfer)

        if plan and not on_air and _must_wait(network, plan):
            network.move_to(plan.point)
            network.settle()
            plan.has_settled = True


def sweep(
    points: Sequence[Point], solvers: Mapping[str, Solver], done: int, laps_before: int = 0
) -> Iterator[PlannedRound]:
    """Yield the rounds after the first `done`, without end.

    Passes over the points go forth and back, so that a steady drift weighs on every point alike.
    """
    for number in itertools.count(done):
        lap, step = divmod(number, len(points))
        yield PlannedRound(points[-1 - step if lap % 2 else step], laps_before + lap, solvers)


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


def _must_wait(network: Network, plan: PlannedRound | None) -> bool:
    """The network settles only between rounds, and at most once for each."""
    return not plan or (not (plan.frames or plan.has_settled) and network.must_settle(plan.point))


def _submit(
    network: Network, plan: PlannedRound, transfer: Transfer | None
) -> tuple[PlannedRound, str] | None:
    """Fill the next cycle: with the next scheme's frame if it can go, or else with a sounding."""
    pipeline, name, solved = network.pipeline, plan.next_scheme, None
    awaits_replies = transfer and transfer.all_sent and not plan.frames
    if not (awaits_replies or pipeline.needs_sounding()):
        latest = pipeline.forecast()
        solved = plan.solvers[name].newest(network, latest, plan.point.modulation)
    # The record knows a round's channels by their sounding, so no two frames may share one.
    if not solved or any(f.sounding.cycle == solved.sounding.cycle for f in plan.frames.values()):
        pipeline.submit_sounding()
        return None
    fresher = None if solved.sounding is latest else latest
    plan.frames[name] = FrameResult(
        name, solved.sounding, None, solved.seconds, solved.error, fresher
    )
    if solved.weights:
        soundings = solved.sounding, latest
        try:
            weights = solved.weights
            pipeline.submit_frame(plan.point, network.plan, soundings, weights, transfer, name)
        except ProtocolError as error:
            cause = plan.solvers[name].lose(network, error)
            plan.frames[name] = replace(plan.frames[name], error=cause)
        else:
            return plan, name
    pipeline.submit_sounding()
    return plan, name


def _collect(
    network: Network, turn: tuple[PlannedRound, str] | None, to_come: PlannedRound | None
) -> tuple[PlannedRound, FrameResult] | None:
    sent = network.pipeline.collect()
    for solver in to_come.solvers.values() if to_come else ():
        solver.observe(network)
    if turn is None:
        return None
    plan, name = turn
    if sent:
        plan.solvers[name].remember(sent)
        error = sent.error and plan.solvers[name].lose(network, sent.error)
        plan.frames[name] = replace(plan.frames[name], transmission=sent, error=error)
    return plan, plan.frames[name]


def _finish(
    network: Network, record: Record, plan: PlannedRound, transfer: Transfer | None
) -> Round:
    frames = [plan.frames[name] for name in plan.solvers]
    if transfer and not any(frame.transmission for frame in frames):
        transfer.miss()
    soundings = {each.cycle: each for each in (frame.latest for frame in frames)}
    soundings |= {frame.sounding.cycle: frame.sounding for frame in frames}
    in_order = (soundings[cycle] for cycle in sorted(soundings))
    deliveries = transfer.deliveries() if transfer else ()
    return store_round(network, record, plan.point, in_order, frames, deliveries)
