"""Granting cycles to the nodes that are ready, and gathering their reports."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from controller.fleet import Fleet, Request
from controller.roster import Roster
from controller.timeline import Timeline
from nodes.messages import Failure, Grant, Report, Result, Task, Track

Kind = TypeVar("Kind", bound=Result)


@dataclass(frozen=True)
class Outcome:
    """What came of one cycle. Each node that had a task is in `reports` or in `faults`."""

    cycle: int
    reports: dict[str, Report]
    faults: dict[str, str]

    def results(self, kind: type[Kind]) -> dict[str, Kind]:
        return {n: r.result for n, r in self.reports.items() if isinstance(r.result, kind)}

    @cached_property
    def clipped(self) -> list[str]:
        return [name for name, r in self.reports.items() if r.level and r.level.clipped]


class Schedule:
    """Every ready node gets a grant for every cycle. One that is given no task tracks."""

    def __init__(self, fleet: Fleet, roster: Roster, timeline: Timeline, lead_cycles: int) -> None:
        self._fleet, self._roster, self._timeline = fleet, roster, timeline
        self._lead_cycles = lead_cycles
        self.amplitude = 0.0
        """Of the source's tracking burst. At 0 the source is silent."""
        fleet.on_turn = self._keep_tracking

    @property
    def ready(self) -> set[str]:
        return set(self._roster.ready)

    def pass_cycle(self, task: Task) -> None:
        """Grant one cycle with the same task for all, and do not wait for it."""
        with self._fleet.lock:
            grant = Grant(self._timeline.claim(), self.amplitude, task)
            self._fleet.tell(dict.fromkeys(self._roster.ready, grant))

    def run(self, tasks: Mapping[str, Task], amplitude: float | None = None) -> Outcome:
        """Grant one cycle and the tracking cycles after it, and wait for its reports."""
        with self._fleet.lock:
            cycle, request = self._grant(tasks, self.amplitude if amplitude is None else amplitude)
            for _ in range(self._lead_cycles):
                self.pass_cycle(Track())
            replies = self._fleet.collect(request)
        reports = {n: r for n, r in replies.items() if isinstance(r, Report) and r.cycle == cycle}
        faults = {
            name: reply.text if isinstance(reply := replies.get(name), Failure) else "it is absent"
            for name in tasks
            if name not in reports
        }
        return Outcome(cycle, reports, faults)

    def _grant(self, tasks: Mapping[str, Task], amplitude: float) -> tuple[int, Request]:
        cycle, ready = self._timeline.claim(), self._roster.ready
        request = self._fleet.request(
            {name: Grant(cycle, amplitude, task) for name, task in tasks.items() if name in ready}
        )
        self._fleet.tell({n: Grant(cycle, amplitude, Track()) for n in ready if n not in tasks})
        return cycle, request

    def _keep_tracking(self) -> None:
        if self._timeline.running_out:
            self.pass_cycle(Track())
