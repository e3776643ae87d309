"""Cycles that are submitted ahead and collected later, each a frame or a whole sounding.

    on the air     | frame n, sounding | frame n + 1, sounding | frame n + 2, sounding |
    controller                          collect n, solve, submit n + 2

That is with one lead cycle. Each further one makes the weights a cycle older.
"""

from collections import deque

from controller.beamforming import Weights
from controller.choice import CsiState, needs_sounding
from controller.csi.sounder import Sounder
from controller.power import PowerPlan
from controller.results import Sounding, Transmission
from controller.settings import NetworkSettings, Point
from controller.timing.scheduler import Scheduler, Submission
from controller.timing.timeline import Timeline
from controller.traffic import Traffic
from controller.transmission.sender import Sender, Sending


class Pipeline:
    """`Network` keeps it supplied with nodes. Cycles are collected in their order."""

    def __init__(
        self,
        settings: NetworkSettings,
        scheduler: Scheduler,
        timeline: Timeline,
        sounder: Sounder,
        sender: Sender,
    ) -> None:
        self._scheduler, self._sounder, self._sender = scheduler, sounder, sender
        self._timing, self.timeline = settings.timing, timeline
        self.depth = 1 + settings.timing.lead_cycles
        """The cycles from a sounding to the frame that is solved on it."""
        self._in_flight: deque[tuple[Submission, Sending | None]] = deque()
        self._soundings_in_a_row = 0

    def __len__(self) -> int:
        return len(self._in_flight)

    @property
    def must_collect(self) -> bool:
        """Whether it is full, or in real time, has reports that would make the channels fresher."""
        if self._in_flight and self.timeline.real_time:
            return len(self) >= self.depth or not self._in_flight[0][0].request.waiting
        return len(self) >= self.depth

    @property
    def wants_more(self) -> bool:
        """Whether the estimates are too rough to go without another whole sounding."""
        return self._sounder.wants_more(self._soundings_in_a_row)

    def needs_sounding(self) -> bool:
        """Return whether the next cycle must be a whole sounding, and so cannot carry a frame."""
        cycle, sounder = self.timeline.next_cycle, self._sounder
        state = CsiState(
            real_time=self.timeline.real_time,
            depth=self.depth,
            age=cycle - sounder.cycle,
            is_old=self.timeline.age_s(sounder.cycle) > self._timing.max_csi_age_s,
            is_rough=self.wants_more,
            soundings_in_a_row=self._soundings_in_a_row,
            # Only after a frame, or nodes that come and go would stop all frames.
            wants_to_search=not self._soundings_in_a_row and sounder.wants_to_search(cycle),
        )
        return needs_sounding(state)

    def forecast(self, later: int = 0) -> Sounding:
        """Return the latest sounding, with the channels for the next cycle or a `later` one."""
        return self._sounder.forecast(self.timeline.next_cycle + later)

    def submit_sounding(self) -> None:
        self._in_flight.append((self._scheduler.submit(self._sounder.tasks()), None))
        self._soundings_in_a_row += 1

    def submit_frame(
        self,
        point: Point,
        plan: PowerPlan,
        soundings: tuple[Sounding, Sounding],
        weights: Weights,
        traffic: Traffic,
        scheme: str,
    ) -> None:
        """`soundings` are the one that the weights were solved on, and the latest."""
        sending = self._sender.submit(point, plan, *soundings, weights, traffic, scheme)
        self._in_flight.append((sending.submission, sending))
        self._soundings_in_a_row = 0

    def collect(self) -> Transmission | None:
        """Wait for the oldest cycle, and take in its sounding. Return its frame, if it had one."""
        submission, sending = self._in_flight.popleft()
        outcome = self._scheduler.collect(submission)
        if sending is None:
            self._sounder.take_whole(outcome, submission.granted_at)
            return None
        self._sounder.take_short(outcome, submission.granted_at)
        return self._sender.measured(sending, outcome)

    def drain(self) -> None:
        """Collect what was left in flight, and begin to count whole soundings anew."""
        while self._in_flight:
            self.collect()
        self._soundings_in_a_row = 0
