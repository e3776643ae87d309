"""Granting cycles to the nodes that are ready, and gathering their reports."""

import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from controller.agents.dispatcher import Dispatcher, Request
from controller.agents.radios import Roster
from controller.timing.timeline import Timeline
from nodes.messages import Data, Failure, Grant, Report, Result, Task, Track

Kind = TypeVar("Kind", bound=Result)


@dataclass(frozen=True)
class Outcome:
    """What came of one cycle. Each node that had a task is in `reports` or in `faults`."""

    cycle: int
    reports: dict[str, Report]
    faults: dict[str, str]
    granted_at: float = 0.0
    """When the last grant had left, by `time.monotonic`."""
    answered_at: Mapping[str, float] = field(default_factory=dict)

    def results(self, kind: type[Kind]) -> dict[str, Kind]:
        return {n: r.result for n, r in self.reports.items() if isinstance(r.result, kind)}

    @cached_property
    def clipped(self) -> list[str]:
        return [name for name, r in self.reports.items() if r.level and r.level.clipped]


class Scheduler:
    """Every ready node gets a grant for every cycle. One that is given no task tracks."""

    def __init__(
        self, fleet: Dispatcher, roster: Roster, timeline: Timeline, lead_cycles: int
    ) -> None:
        self._fleet, self._roster, self._timeline = fleet, roster, timeline
        self._lead_cycles = lead_cycles
        self.amplitude = 0.0
        """Of the source's tracking burst. At 0 the source is silent."""
        self.first_cycle = 0
        """The first that had a task."""
        fleet.on_turn = self._keep_tracking

    @property
    def ready(self) -> set[str]:
        return set(self._roster.ready)

    def pass_cycle(self, task: Task, but_for: Collection[str] = ()) -> None:
        """Grant one cycle with the same task for all but some, and do not wait for it."""
        with self._fleet.lock:
            cycle, ready = self._timeline.claim(), self._roster.ready
            grant, track = (Grant(cycle, self.amplitude, each) for each in (task, Track()))
            self._fleet.tell({name: track if name in but_for else grant for name in ready})

    def run(self, tasks: Mapping[str, Task], amplitude: float | None = None) -> Outcome:
        """Grant one cycle and the tracking cycles after it, and wait for its reports."""
        with self._fleet.lock:
            cycle, request = self._grant(tasks, self.amplitude if amplitude is None else amplitude)
            granted_at = time.monotonic()
            for _ in range(self._lead_cycles):
                self.pass_cycle(Track())
            replies = self._fleet.collect(request)
        reports = {n: r for n, r in replies.items() if isinstance(r, Report) and r.cycle == cycle}
        faults = {
            name: reply.text if isinstance(reply := replies.get(name), Failure) else "it is absent"
            for name in tasks
            if name not in reports
        }
        return Outcome(cycle, reports, faults, granted_at, request.answered_at)

    def _grant(self, tasks: Mapping[str, Task], amplitude: float) -> tuple[int, Request]:
        cycle, ready = self._timeline.claim(), self._roster.ready
        self.first_cycle = self.first_cycle or cycle
        data = any(isinstance(task, Data) for task in tasks.values())
        grants = {name: Grant(cycle, amplitude, tasks.get(name, Track()), data) for name in ready}
        request = self._fleet.request({name: grants[name] for name in tasks if name in ready})
        self._fleet.tell({name: grant for name, grant in grants.items() if name not in tasks})
        return cycle, request

    def _keep_tracking(self) -> None:
        if self._timeline.running_out:
            self.pass_cycle(Track())
