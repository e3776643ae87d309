"""Granting cycles to the nodes that are ready, and collecting their reports."""

import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from controller.agents.dispatcher import Dispatcher, Request
from controller.agents.poller import Poller
from controller.agents.states import NodeTable, State
from controller.results import Outcome
from controller.timing.timeline import Timeline
from nodes.messages import (
    Command,
    Data,
    Failure,
    Grant,
    Pong,
    Reply,
    Report,
    Scan,
    Task,
    Track,
    Update,
)

_ABSENT = Failure("gone", "it is absent")
_BETWEEN_POLLS_S = 0.001  # after a longer pause, an answer may have lain unread


@dataclass
class Submission:
    """A cycle that was granted, and whose reports are still to be collected."""

    cycle: int
    names: Collection[str]
    """The nodes that have a task."""
    grants: dict[str, Grant]
    lead_s: float | None
    """`None` in virtual time."""
    request: Request | None = None
    """`None` until the grants have left."""
    granted_at: float = 0.0
    """By `time.monotonic`."""

    @property
    def is_answered(self) -> bool:
        return self.request is not None and not self.request.waiting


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
        self._amplitude = self._polled_at = 0.0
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
        data = [task for task in tasks.values() if isinstance(task, Data)]
        with self._dispatcher.lock:
            cycle, real_time = self._timeline.claim(reserve_next=True), self._timeline.real_time
            if not any(isinstance(task, Scan) for task in tasks.values()):
                self._timeline.note_burst(cycle)
            grants = {
                name: Grant(cycle, amplitude, tasks.get(name, Track()), bool(data), shape)
                for name in self.ready
            }
            lead_s = self._timeline.lead_s if real_time else None
            submission = Submission(cycle, list(tasks), grants, lead_s)
            if real_time or not any(task.awaits_update for task in data):
                self._send(submission)
            return submission

    def update(self, submission: Submission, tasks: Mapping[str, Data]) -> None:
        """Send the weights of these `tasks`, to nodes whose grants await an update.

        In virtual time those grants leave only now, with the update in them. Otherwise the air
        would wait for the solve, and take the nodes for dead.
        """
        cycle, grants = submission.cycle, submission.grants
        updates = {
            name: Update(cycle, task.weights, task.power, task.relayed_noise)
            for name, task in tasks.items()
            if name in grants
        }
        if submission.request:
            self._dispatcher.tell(updates)
            return
        for name, update in updates.items():
            if isinstance(task := grants[name].task, Data):
                grants[name] = replace(grants[name], task=update.applied_to(task))
        self._send(submission)

    def collect(self, submission: Submission) -> Outcome:
        """Wait for a cycle's reports."""
        request = submission.request or self._send(submission)
        cycle, replies = submission.cycle, self._await(request)
        reports = {n: r for n, r in replies.items() if isinstance(r, Report) and r.cycle == cycle}
        failures = {
            name: reply if isinstance(reply := replies.get(name), Failure) else _ABSENT
            for name in submission.names
            if name not in reports
        }
        return Outcome(cycle, reports, failures, request.answered_at)

    def await_reports(self, submission: Submission, seconds: float) -> None:
        """Wait for them for so long at most."""
        self.poller.wait_while(lambda: not submission.is_answered, seconds)

    def run(self, tasks: Mapping[str, Task]) -> Outcome:
        """Grant a cycle and wait for its reports. The cycles that pass meanwhile only track."""
        submission = self.submit(tasks)
        for _ in range(self._lead_cycles):
            self.grant_unreported(Track())
        return self.collect(submission)

    def grant_unreported(self, task: Task) -> None:
        """Grant the next cycle for a task that has no report."""
        with self._dispatcher.lock:
            grant = Grant(self._timeline.claim(), self._amplitude, task)
            self._dispatcher.tell(dict.fromkeys(self.ready, grant))

    def ask(self, commands: Mapping[str, Command]) -> dict[str, Reply]:
        """Send commands that take no cycle, and wait for the replies."""
        return self._await(self._dispatcher.request(commands))

    def _send(self, submission: Submission) -> Request:
        with self._dispatcher.lock:
            ready, names = set(self.ready), set(submission.names)
            grants = {name: grant for name, grant in submission.grants.items() if name in ready}
            request = self._dispatcher.request(
                {n: grants[n] for n in submission.names if n in grants}
            )
            self._dispatcher.tell({n: grant for n, grant in grants.items() if n not in names})
        submission.request, submission.granted_at = request, time.monotonic()
        return request

    def _await(self, request: Request) -> dict[str, Reply]:
        self.poller.wait_while(lambda: request.waiting)
        return request.replies

    def _poll(self, seconds: float) -> None:
        with self._dispatcher.lock:
            was_waiting = time.monotonic() < self._polled_at + _BETWEEN_POLLS_S
            if pongs := self._dispatcher.poll(seconds):
                self._observe(pongs, was_waiting)
            self._polled_at = time.monotonic()
            if self._timeline.running_out:
                self.grant_unreported(Track())

    def _observe(self, pongs: list[tuple[str, Pong]], was_waiting: bool) -> None:
        """A round trip counts from when an agent connects, and its clock once that is set."""
        timeline, ready, now = self._timeline, set(self.ready), time.monotonic()
        for name, pong in pongs:
            if name in ready and pong.now is not None:
                timeline.observe_clock(name, pong.now)
            if pong.sent_s is not None and pong.sent_s <= now:
                timeline.observe_ping(name, now - pong.sent_s, pong.was_idle and was_waiting)
        timeline.forget(self._nodes.named(State.ABSENT))
