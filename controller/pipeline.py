"""The cycles in flight, each a frame or a whole sounding. They are granted ahead of their time.

A grant cannot wait for the sounding before it, so it has the scheme's last weights, and the fresh
ones follow in an update. With `lead_cycles`, and for a scheme that has no last weights or is too
slow, there is no update: the grant of cycle n + 1 has the weights solved on n − 1.
"""

import math
import time
from collections import deque

from controller.agents.events import EventLog
from controller.choice import CsiState, needs_sounding
from controller.csi.sounder import Sounder
from controller.power import PowerPlan
from controller.results import Outcome, Sounding, Transmission
from controller.settings import LEAST_UPDATE_WINDOW_S, NetworkSettings, Point
from controller.timing.scheduler import Scheduler, Submission
from controller.timing.timeline import GRANTING_S, Timeline
from controller.traffic import Traffic
from controller.transmission.evaluation import Evaluator
from controller.transmission.sender import Sender, Sending
from controller.transmission.weights import Solved

_MOST_AHEAD = 2  # cycles that a long lead may add between the latest sounding and a grant


class Pipeline:
    """`Network` keeps it supplied with nodes. Cycles are collected in their order."""

    def __init__(
        self,
        settings: NetworkSettings,
        scheduler: Scheduler,
        timeline: Timeline,
        sounder: Sounder,
        events: EventLog,
    ) -> None:
        self._scheduler, self._sounder = scheduler, sounder
        self._sender = Sender(settings, scheduler)
        self._evaluator = Evaluator(settings, timeline, events)
        self._settings, self._timing, self.timeline = settings, settings.timing, timeline
        self._in_flight: deque[tuple[Submission, Sending | None]] = deque()
        self._received: tuple[Sending, Outcome] | None = None
        self._evaluated_at, self._evaluating_s = 0.0, math.inf
        """When the latest evaluation began, and how long it took with all up to the next wait."""
        self._soundings_in_a_row = 0

    def __len__(self) -> int:
        return len(self._in_flight)

    @property
    def sends_updates(self) -> bool:
        """Virtual time, in which none is ever late, sends them only where real time could."""
        has_time = self._settings.update_window_s >= LEAST_UPDATE_WINDOW_S
        return not self._timing.lead_cycles and (self.timeline.real_time or has_time)

    @property
    def depth(self) -> int:
        """The cycles from the latest sounding to the cycle that is granted next."""
        if not (self.timeline.real_time and self.sends_updates):
            return 1 + self._timing.cycles_ahead
        needed_s = self._settings.update_window_s + self.timeline.lead_s
        return 1 + min(math.ceil(needed_s / self._settings.cycle_s), _MOST_AHEAD)

    @property
    def must_receive(self) -> bool:
        """Whether it is full, or in real time, has reports that would make the channels fresher."""
        has_reports = self.timeline.real_time and self._in_flight and self._oldest.is_answered
        return len(self) >= self.depth or bool(has_reports)

    @property
    def is_grant_due(self) -> bool:
        """Whether the next cycle would go unused, if its grant waited for anything."""
        return self._may_grant_early and self.timeline.seconds_left < GRANTING_S

    @property
    def cycle_to_update(self) -> int | None:
        """The oldest cycle in flight, if its frame awaits an update."""
        sending = self._in_flight[0][1] if self._in_flight else None
        if sending and sending.content.awaits_update and not sending.granted:
            return self._oldest.cycle
        return None

    @property
    def suspects_distortion(self) -> bool:
        """Whether the latest frame had a loss that a compressed amplifier may explain."""
        return bool(self._evaluator.suspects)

    @property
    def lacks_history(self) -> bool:
        return self._sounder.lacks_history

    def needs_sounding(self) -> bool:
        """Return whether the next cycle must be a whole sounding, and so cannot carry a frame."""
        cycle, sounder = self.timeline.next_cycle, self._sounder
        state = CsiState(
            real_time=self.timeline.real_time,
            depth=self.depth,
            age=cycle - sounder.cycle,
            is_old=self.timeline.age_s(sounder.cycle) > self._timing.max_csi_age_s,
            is_rough=sounder.wants_more(self._soundings_in_a_row),
            soundings_in_a_row=self._soundings_in_a_row,
            # Only after a frame, or nodes that come and go would stop all frames.
            wants_to_search=not self._soundings_in_a_row and sounder.wants_to_search(cycle),
        )
        return needs_sounding(state)

    @property
    def sounded_in(self) -> int:
        """The cycle of the latest sounding."""
        return self._sounder.cycle

    def forecast(self, cycle: int | None = None) -> Sounding:
        """Return the latest sounding, with the channels for a `cycle`, by default the next."""
        return self._sounder.forecast(cycle or self.timeline.next_cycle)

    def forecast_like(self, earlier: Sounding, cycle: int) -> Sounding:
        """Likewise, but for the nodes and the subbands of an `earlier` one."""
        return self._sounder.forecast_like(earlier, cycle)

    def submit_sounding(self) -> None:
        self._in_flight.append((self._scheduler.submit(self._sounder.tasks()), None))
        self._soundings_in_a_row += 1

    def submit_frame(
        self,
        point: Point,
        plan: PowerPlan,
        solved: Solved,
        latest: Sounding,
        traffic: Traffic,
        scheme: str,
        *,
        awaits_update: bool = False,
    ) -> None:
        frame, suspects = (point, plan, solved, latest, traffic, scheme), self._evaluator.suspects
        sending = self._sender.submit(*frame, awaits_update=awaits_update, thorough=suspects)
        self._in_flight.append((sending.submission, sending))
        self._soundings_in_a_row = 0

    def update(self, solved: Solved | None, latest: Sounding) -> Sounding:
        """Update the frame of `cycle_to_update`. Return the sounding that its weights are from."""
        submission, granted = self._in_flight[0]
        assert granted is not None
        sending = self._sender.update(granted, solved, latest)
        self._in_flight[0] = submission, sending
        return sending.solved_on

    def call_off(self) -> None:
        """Give up the frame of `cycle_to_update`."""
        submission, granted = self._in_flight[0]
        assert granted is not None
        self._in_flight[0] = submission, self._sender.call_off(granted)

    def await_reports(self) -> bool:
        """Wait for the oldest cycle's. Return False as soon as a grant is due before them."""
        self._evaluating_s = min(self._evaluating_s, time.monotonic() - self._evaluated_at)
        if self._may_grant_early:
            self._scheduler.await_reports(self._oldest, self.timeline.seconds_left - GRANTING_S)
            return self._oldest.is_answered
        return True

    def receive(self) -> None:
        """Wait for the oldest cycle, and take in its sounding. All else is left to `evaluate`."""
        submission, sending = self._in_flight.popleft()
        outcome = self._scheduler.collect(submission)
        take = self._sounder.take_short if sending else self._sounder.take_whole
        take(outcome, submission.granted_at)
        self._received = (sending, outcome) if sending else None

    def keep_out_of_the_gap(self) -> None:
        """Let the second burst begin, if `evaluate` can wait. Relays may share this host."""
        if self.timeline.real_time and self._in_flight:
            frame, until = self._settings.frame, self.timeline.seconds_until
            second = frame.second_window(self._oldest.cycle)
            spare_s = until(second + frame.window + frame.short.window) - self._evaluating_s
            self._scheduler.await_reports(self._oldest, min(until(second), spare_s))
        self._evaluated_at, self._evaluating_s = time.monotonic(), math.inf

    def evaluate(self) -> Transmission | None:
        """Learn from the cycle that was received last. Return its frame, if it had one."""
        self._sounder.learn()
        return self._evaluator.evaluate(*self._received) if self._received else None

    def collect(self) -> Transmission | None:
        """Receive the oldest cycle, and evaluate it at once."""
        self.receive()
        return self.evaluate()

    def drain(self) -> None:
        """Collect what was left in flight, and begin to count whole soundings anew."""
        while self._in_flight:
            if self.cycle_to_update:
                self.call_off()
            self.collect()
        self._soundings_in_a_row = 0

    @property
    def _oldest(self) -> Submission:
        return self._in_flight[0][0]

    @property
    def _may_grant_early(self) -> bool:
        """In real time, one more cycle than `depth` is granted while reports are late."""
        return self.timeline.real_time and self.sends_updates and len(self) <= self.depth
