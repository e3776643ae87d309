"""Granting cycles to the nodes that are ready, and collecting their reports."""

import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from controller.agents.dispatcher import Dispatcher, Request
from controller.agents.poller import Poller
from controller.agents.states import NodeTable, State
from controller.results import Outcome
from controller.timing.timeline import Timeline
from nodes.messages import Command, Data, Failure, Grant, Pong, Reply, Report, Task, Track

_ABSENT = Failure("gone", "it is absent")


@dataclass(frozen=True)
class Submission:
    """A cycle that was granted, and whose reports are still to be collected."""

    cycle: int
    names: Collection[str]
    request: Request
    granted_at: float
    """By `time.monotonic`."""
    lead_s: float | None
    """`None` in virtual time."""


class Scheduler:
    """Every ready node gets a grant for every cycle. One that is given no task tracks the source.

    In real time, each cycle that nobody has asked for is granted for tracking just before it would
    pass. That happens while the scheduler polls, so all waiting goes through its `poller`.
    """

    def __init__(
        self, dispatcher: Dispatcher, nodes: NodeTable, timeline: Timeline, lead_cycles: int
    ) -> None:
        self._dispatcher, self._nodes, self._timeline = dispatcher, nodes, timeline
        self._lead_cycles = lead_cycles
        self._amplitude = 0.0
        self.first_cycle = 0
        """The first that had a task."""
        self.poller = Poller(self._poll)

    @property
    def ready(self) -> list[str]:
        return self._nodes.named(State.READY)

    def close(self) -> None:
        self.poller.close()

    def track_at(self, amplitude: float) -> None:
        """Set the amplitude of the source's tracking burst. Until then the source is silent."""
        self._amplitude = amplitude

    def submit(
        self,
        tasks: Mapping[str, Task],
        amplitude: float | None = None,
        shape: tuple[float, ...] = (),
    ) -> Submission:
        """Grant the next cycle. `amplitude` is the first burst's, if that is not for tracking."""
        amplitude = self._amplitude if amplitude is None else amplitude
        data = any(isinstance(task, Data) for task in tasks.values())
        with self._dispatcher.lock:
            cycle, ready = self._timeline.claim(reserve_next=True), self.ready
            self.first_cycle = self.first_cycle or cycle
            grants = {n: Grant(cycle, amplitude, tasks.get(n, Track()), data, shape) for n in ready}
            request = self._dispatcher.request({n: grants[n] for n in tasks if n in grants})
            self._dispatcher.tell({n: grant for n, grant in grants.items() if n not in tasks})
            lead_s = self._timeline.lead_s if self._timeline.real_time else None
            return Submission(cycle, list(tasks), request, time.monotonic(), lead_s)

    def grant_lead(self) -> None:
        """Grant `lead_cycles` of tracking, for a caller who submits nothing until it collects."""
        for _ in range(self._lead_cycles):
            self.grant_unreported(Track())

    def collect(self, submission: Submission) -> Outcome:
        """Wait for a cycle's reports."""
        cycle, replies = submission.cycle, self._await(submission.request)
        reports = {n: r for n, r in replies.items() if isinstance(r, Report) and r.cycle == cycle}
        failures = {
            name: reply if isinstance(reply := replies.get(name), Failure) else _ABSENT
            for name in submission.names
            if name not in reports
        }
        return Outcome(cycle, reports, failures, submission.request.answered_at)

    def run(self, tasks: Mapping[str, Task]) -> Outcome:
        submission = self.submit(tasks)
        self.grant_lead()
        return self.collect(submission)

    def grant_unreported(self, task: Task) -> None:
        """Grant the next cycle for a task that has no report."""
        with self._dispatcher.lock:
            grant = Grant(self._timeline.claim(), self._amplitude, task)
            self._dispatcher.tell(dict.fromkeys(self.ready, grant))

    def ask(self, commands: Mapping[str, Command]) -> dict[str, Reply]:
        """Send commands that take no cycle, and wait for the replies."""
        return self._await(self._dispatcher.request(commands))

    def _await(self, request: Request) -> dict[str, Reply]:
        self.poller.wait_while(lambda: request.waiting)
        return request.replies

    def _poll(self, seconds: float) -> None:
        with self._dispatcher.lock:
            if pongs := self._dispatcher.poll(seconds):
                self._observe(pongs)
            if self._timeline.running_out:
                self.grant_unreported(Track())

    def _observe(self, pongs: list[tuple[str, Pong]]) -> None:
        """A round trip counts from when an agent connects, and its clock once that is set."""
        timeline, ready, now = self._timeline, set(self.ready), time.monotonic()
        for name, pong in pongs:
            if name in ready and pong.now is not None:
                timeline.observe_clock(name, pong.now)
            if pong.sent_s is not None and pong.sent_s <= now:
                timeline.observe_ping(name, now - pong.sent_s, pong.was_idle)
        timeline.forget(self._nodes.named(State.ABSENT))
