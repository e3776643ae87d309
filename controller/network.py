"""The one way to drive the radios: `start`, and then cycles through the `pipeline`.

`sound` and `transmit` each wait for their own cycle, and leave a sounding in flight behind it.
"""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Self

from controller.agents.dispatcher import Dispatcher
from controller.agents.events import Event, EventLog
from controller.agents.states import GONE, Node, NodeTable, State
from controller.beamforming import PowerLimits, Weights
from controller.csi.sounder import Sounder
from controller.errors import RunError
from controller.pipeline import Pipeline
from controller.power import PowerPlan, plan_power
from controller.results import Outcome, Sounding, Status, Transmission
from controller.settings import NetworkSettings, Point
from controller.timing.admission import Admission
from controller.timing.scheduler import Scheduler
from controller.timing.timeline import Timeline
from controller.traffic import TEST_DATA
from controller.transmission.weights import Solved, as_sent
from nodes.errors import listed
from nodes.messages import Captured, Clock, Excerpt, Fetch, Follow, ReadClock, Scan
from nodes.phy.frame import FrameFormat
from nodes.radios.base import RadioInfo

_REMINDER_S = 3.0
_RETRY_S = 0.05
_MOST_LISTED = 16


class Network:
    """Listens for agents from the moment it is made. Use it as a context manager."""

    def __init__(self, settings: NetworkSettings) -> None:
        self.settings, timing = settings, settings.timing
        self._events = events = EventLog()
        self._nodes = nodes = NodeTable(node.name for node in settings.nodes)
        self._dispatcher = dispatcher = Dispatcher(
            settings.address, settings.keys, nodes, events, settings.reply_timeout_s
        )
        self.address = dispatcher.address
        self._timeline = timeline = Timeline(settings.frame, settings.sample_rate, timing.lead_s)
        self._scheduler = scheduler = Scheduler(dispatcher, nodes, timeline, timing.cycles_ahead)
        self._admission = Admission(settings, nodes, dispatcher, scheduler, timeline, events)
        self._begin()
        self.point = Point(settings.limits, settings.modulation, code_rate=settings.code_rate)
        """As `set_point` has it."""
        self._plan: PowerPlan | None = None
        self.sounding: Sounding | None = None
        """The latest that `sound` gave, while it holds."""
        self._awaited: tuple[str, ...] = ()
        self._told_of_power: set[tuple[str, str]] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._scheduler.close()
        self._dispatcher.close()

    def start(self) -> None:
        """Wait for every node, open its radio and set its clock, or raise `RunError`."""
        if absent := listed(self.await_agents(), _MOST_LISTED):
            keys = " --keys DIR" if self.settings.keys else ""
            raise RunError(
                f"{absent}: no agent after {self.settings.timing.join_timeout_s:g} s",
                f"Start each with `testbed node NAME --controller {self.address}{keys}`, or raise "
                "controller.join_timeout.",
            )
        self.open_radios()
        if failed := [(n, node) for n, node in self.nodes.items() if node.state is not State.READY]:
            raise RunError("\n".join(f"{name}: {node.failure.text}" for name, node in failed))
        self._plan_power()

    def reframe(self, frame: FrameFormat) -> None:
        """Begin anew with another gap and guard, and the radios left open. Only before a run."""
        self.pipeline.drain()
        self.settings = replace(self.settings, frame=frame)
        self._admission.reframe(self.settings)
        self._begin()

    def must_reconfigure(self, point: Point) -> bool:
        """Return whether `reconfigure` must come before any frame at `point`."""
        return (
            self._admission.has_work(self._sounder.missing)
            or bool(self._needed())
            or (point.limits, point.relays_off) != (self.point.limits, self.point.relays_off)
            or self._sounder.must_prepare(probe=self.pipeline.suspects_distortion)
        )

    def reconfigure(self) -> None:
        """Do what needs an empty pipeline: take in returned nodes, set gains, and calibrate."""
        self.pipeline.drain()
        joined = self._admission.admit()
        if self._pause_if_needed() or joined:
            self._plan_power()
        self._admission.realign(self._sounder.missing)
        self._sounder.prepare(
            self.plan, self.point.relays_off, probe=self.pipeline.suspects_distortion
        )

    def sound(self) -> Sounding:
        """Sound, and return the channels for a frame that follows at once."""
        self.reconfigure()
        taken = 0
        while self._sounder.wants_more(taken):
            self._sound_ahead()
            self.pipeline.collect()
            taken += 1
        self.sounding = self.pipeline.forecast()
        return self.sounding

    def transmit(self, weights: Weights | Sequence[Weights], scheme: str = "") -> Transmission:
        """Send one frame of test data, or raise `ValueError` if `weights` exceed a limit.

        They are for the whole band of the latest sounding, or a list with one for each subband.
        Link adaptation learns from the earlier frames of the same `scheme` and settings.
        """
        if not ((sounding := self.sounding) and sounding.channels):
            raise RunError("nothing can be sent until a sounding has reached a destination")
        weights = as_sent(weights, sounding.channels, self.limits, self.settings.direct_links)
        solved = Solved(sounding, weights)
        self.pipeline.submit_frame(self.point, self.plan, solved, sounding, TEST_DATA, scheme)
        for _ in range(len(self.pipeline)):  # the last of which is this frame
            self._sound_ahead()
            sent = self.pipeline.collect()
        assert sent is not None
        return sent

    def start_anew(self) -> None:
        """Have the next sounding set the gains and calibrate again, as after moving an antenna."""
        self._sounder.start_anew()

    def calibrate_anew(self) -> None:
        """Have the next sounding measure the transmitters' delays and emissions again."""
        self._sounder.calibrate_anew()

    def pause(self, seconds: float) -> None:
        """Wait, or raise what `interrupt` is given meanwhile."""
        self._scheduler.poller.wait_while(lambda: True, seconds)

    def set_point(self, point: Point) -> None:
        """Take a sweep's settings, with the radios left open. A sounding must follow."""
        before, self.point = self.point, point
        if point.limits != before.limits:
            self._plan_power()

    def plan_for(self, limits: PowerLimits) -> PowerPlan:
        """Return what the radios can keep of these limits."""
        return plan_power(self.settings, limits, self.radios)

    @property
    def limits(self) -> PowerLimits:
        """The limits that weights must keep."""
        return self.plan.limits

    @property
    def plan(self) -> PowerPlan:
        if self._plan is None:
            raise RunError("the network has not been started")
        return self._plan

    @property
    def started(self) -> bool:
        return self._plan is not None

    @property
    def sounding_is_old(self) -> bool:
        """Whether the channels should be sounded again before the next frame."""
        if self.sounding is None:
            return True
        return self._timeline.age_s(self.sounding.cycle) > self.settings.timing.max_csi_age_s

    @property
    def nodes(self) -> dict[str, Node]:
        """Each node as it is now."""
        return self._nodes.snapshot()

    @property
    def radios(self) -> dict[str, RadioInfo]:
        """Each node's latest radio as it read back, even if the node has since left or failed."""
        return {name: node.opening.info for name, node in self.nodes.items() if node.opening}

    @property
    def first_cycle(self) -> int:
        """The first that had a burst, after any trial."""
        return self._timeline.first_cycle

    @property
    def status(self) -> Status:
        """Any thread may read this."""
        nodes, awaited, events = self.nodes, self._awaited, self._events.pending()
        if not self.started:
            absent = tuple(name for name, node in nodes.items() if node.state is State.ABSENT)
            return Status("waiting" if absent else "starting", absent, {}, events)
        gone = {n: node.failure.text for n, node in nodes.items() if node.state is not State.READY}
        missing = {name: failure.text for name, failure in self._sounder.missing.items()} | gone
        return Status("paused" if awaited else "running", awaited, missing, events)

    def air_time_s(self, cycle: int) -> float:
        """Return the time from the run's first burst to the middle of a cycle's slots 3 and 4."""
        return self._timeline.air_time_s(cycle)

    def count_air_time_from(self, seconds: float) -> None:
        """Let `air_time_s` go on from where the earlier part of a resumed run ended."""
        self._timeline.earlier_air_time_s = seconds

    def note(self, kind: str, text: str, level: int = logging.WARNING, node: str = "") -> None:
        """Log an event. Any thread may call this."""
        self._events.note(node, kind, text, level)

    @contextmanager
    def muting(self, *kinds: str) -> Iterator[None]:
        """Drop the events of these kinds, as a trial gives them."""
        self._events.muted = kinds
        try:
            yield
        finally:
            self._events.muted = ()

    def take_events(self) -> list[Event]:
        """Return the events since the last call."""
        return self._events.drain()

    def interrupt(self, error: BaseException) -> None:
        """Make every wait raise `error`. A signal handler or any thread may call this."""
        self._scheduler.poller.interrupt(error)

    def await_agents(self) -> list[str]:
        """Wait up to the join timeout for all agents. Return the names of those still absent."""
        deadline, told = time.monotonic() + self.settings.timing.join_timeout_s, ""
        while self._nodes.named(State.ABSENT) and (left_s := deadline - time.monotonic()) > 0:
            waiting_s = min(left_s, _REMINDER_S)
            self._scheduler.poller.wait_while(lambda: self._nodes.named(State.ABSENT), waiting_s)
            if (absent := listed(self._nodes.named(State.ABSENT), _MOST_LISTED)) not in ("", told):
                told, text = absent, f"waiting at {self.address} for {absent}"
                self._events.note("", "waiting", text, logging.INFO)
        return self._nodes.named(State.ABSENT)

    def open_radios(self) -> None:
        """Open the connected agents' radios and set their clocks. `nodes` tells who failed."""
        self._admission.admit(wait=True)

    def observe(self, task: Scan | Follow, names: Iterable[str]) -> Outcome:
        """Give these nodes a task in which they only listen, for one cycle."""
        return self._scheduler.run(dict.fromkeys(names, task))

    def read_clocks(self, names: Iterable[str]) -> dict[str, Clock]:
        replies = self._scheduler.ask(dict.fromkeys(names, ReadClock()))
        return {name: reply for name, reply in replies.items() if isinstance(reply, Clock)}

    def fetch(
        self, sent: Transmission | Sounding, names: Iterable[str]
    ) -> dict[str, list[Excerpt]]:
        """Return the samples that these nodes still have of a recent frame or sounding."""
        ready = set(self._nodes.named(State.READY))
        replies = self._scheduler.ask({name: Fetch(sent.cycle) for name in names if name in ready})
        return {n: r.windows for n, r in replies.items() if isinstance(r, Captured) and r.windows}

    def _begin(self) -> None:
        settings, scheduler = self.settings, self._scheduler
        self._sounder = Sounder(settings, scheduler, self._nodes, self._events)
        self.pipeline = Pipeline(settings, scheduler, self._timeline, self._sounder, self._events)

    def _sound_ahead(self) -> None:
        """Sound in the cycles that pass until the oldest has reported: motion needs them all."""
        while len(self.pipeline) <= self.settings.timing.cycles_ahead:
            self.pipeline.submit_sounding()

    def _plan_power(self) -> None:
        """Fit the limits to the radios. The gains and the links must then be found anew."""
        self._sounder.start_anew()
        self.sounding = None
        self._plan = self.plan_for(self.point.limits)
        for name, lowered in self._plan.lowered.items():
            if (name, lowered.text) not in self._told_of_power:
                self._told_of_power.add((name, lowered.text))
                self._events.note(name, lowered.kind, lowered.text)

    def _pause_if_needed(self) -> bool:
        """Pause while the source or every destination is away. Return whether they were."""
        timing = self.settings.timing
        if not (awaited := self._needed()):
            return False
        names = listed(awaited, _MOST_LISTED)
        text = f"the run waits up to {timing.join_timeout_s:g} s for {names} to return"
        self._events.note(awaited[0] if len(awaited) == 1 else "", "paused", text)
        deadline = time.monotonic() + timing.join_timeout_s
        while awaited := self._needed():
            self._awaited = awaited
            opening = any(self._nodes[name].state is State.OPENING for name in awaited)
            if time.monotonic() > deadline + (timing.open_timeout_s if opening else 0):
                raise self._not_back(awaited)
            self.pause(_RETRY_S)
            self._admission.admit()
        self._awaited = ()
        return True

    def _needed(self) -> tuple[str, ...]:
        """Return the source if it is away, and the destinations if all are."""
        ready = set(self._nodes.named(State.READY))
        roles = [self.settings.source], self.settings.destinations
        away = (role for role in roles if ready.isdisjoint(node.name for node in role))
        return tuple(node.name for role in away for node in role)

    def _not_back(self, names: Sequence[str]) -> RunError:
        cause = f"not back after {self.settings.timing.join_timeout_s:g} s"
        advice = "Restart its agent." if len(names) == 1 else "Restart their agents."
        if known := [self._nodes[n].failure for n in names if self._nodes[n].failure != GONE]:
            cause, advice = f"{cause}, because {known[0].cause}", known[0].advice
        elif not self._nodes.named(State.READY):
            advice = (
                "No node answers, so look first at what they share: the control network, their "
                "host, or the air's process if the radios are simulated."
            )
        return RunError(cause, advice, node=listed(names, _MOST_LISTED))
