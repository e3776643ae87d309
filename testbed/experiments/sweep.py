"""A sweep: round after round, forth and back over its points. A plain run has one point."""

import bisect
import itertools
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from controller.loop import PlannedRound
from controller.network import Network
from controller.power import most_in_a_slot
from controller.results import Round
from controller.settings import Point
from controller.solving import Solver
from controller.traffic import TEST_DATA, Traffic
from nodes.decibels import from_db, to_db
from nodes.units import Power
from testbed.config.load import Config
from testbed.config.sweep import POWER
from testbed.errors import InputError
from testbed.experiments.changes import Changes
from testbed.experiments.executor import Executor
from testbed.experiments.verdict import Verdict
from testbed.records import Run

_FAINTEST_DB = -300


class PlainRun:
    """`rounds` counts the new rounds, after those of an `earlier` part of the run."""

    def __init__(self, config: Config, earlier: Run | None, traffic: Traffic = TEST_DATA) -> None:
        self.about: dict[str, object] = {}
        self._config, self._traffic = config, traffic
        self.changes = Changes(config, earlier)
        self._done = earlier.last_round if earlier else 0
        count = config.rounds * len(config.points) if config.rounds else sys.maxsize
        self._last = min(self._done + count, sys.maxsize)
        self._solvers = config.solvers()
        self._verdict = Verdict([node.name for node in config.network.destinations])

    def perform(self, executor: Executor) -> None:
        changes = self.changes
        while self._done < self._last and not self._traffic.is_over:
            changes.apply(executor)
            planned = itertools.islice(self._planned(), self._last - self._done)
            until_a_change = (replace(each, is_withdrawn=changes.is_pending) for each in planned)
            for result in executor.send_rounds(until_a_change):
                self._stored(result)

    def change(self, assignments: Iterable[str], deadline: float) -> None:
        self.changes.ask(assignments, deadline)

    def require_results(self) -> None:
        self._verdict.require_results()

    def _planned(self) -> Iterator[PlannedRound]:
        return laps(self.changes.points, self._solvers, self._done, self._traffic)

    def _stored(self, result: Round) -> None:
        self._done += 1
        self._verdict.add(result)


def laps(
    points: Sequence[Point],
    solvers: Mapping[str, Solver],
    done: int = 0,
    traffic: Traffic = TEST_DATA,
) -> Iterator[PlannedRound]:
    """Yield the rounds after the first `done`, without end.

    Laps go forth and back over the points, so that a steady drift weighs on every point alike.
    A new power needs a start-up, after which no frame can have an update. So where the powers
    differ, none has one, or the points at which the laps turn would get fresher weights.
    """
    takes_updates = all(point.limits == points[0].limits for point in points)
    for number in itertools.count(done):
        lap, index = divmod(number, len(points))
        point = points[-1 - index if lap % 2 else index]
        yield PlannedRound(point, lap, solvers, traffic, takes_updates=takes_updates)


def require_sendable(config: Config, network: Network) -> None:
    """Raise `InputError` if a limit would have to be lowered at any power of the sweep."""
    top = max(config.points, key=lambda point: point.limits.total or 0)
    plan, unit = network.plan_for(top.limits), network.settings.power_unit
    if POWER not in top.values or not plan.lowered:
        return

    def clips(tenths_db: int) -> bool:
        limits = config.limits_at(Power(from_db(tenths_db / 10), unit))
        return bool(network.plan_for(limits).lowered)

    tenths = range(10 * _FAINTEST_DB, math.ceil(10 * to_db(top.limits.total or 0)))
    highest_db = tenths[bisect.bisect(tenths, False, key=clips) - 1] / 10
    in_all_db = to_db(2 * most_in_a_slot(plan.limits, len(network.settings.relays)).sum())
    raise InputError(
        f"sweep.{POWER}: {', '.join(plan.lowered)} would clip at {top.values[POWER]}, so at most "
        f"{in_all_db:.1f} {unit} could go out. The highest power at which the radios can send "
        f"their shares is {highest_db} {unit}. Stay within that, or raise "
        "their tx_gain."
    )
