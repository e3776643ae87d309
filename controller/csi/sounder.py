"""A whole sounding: any start-up and calibration that is due, the noise, and the bursts."""

import itertools
import math
import time
from collections import deque
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from controller.agents.events import EventLog
from controller.agents.states import NodeTable, State
from controller.csi.calibration import QUIET_SHARE, Calibration, calibrate, compression, start_up
from controller.csi.estimator import Estimator
from controller.csi.tasks import sound_tasks, sounding_powers
from controller.power import PowerPlan
from controller.results import OUT_OF_RANGE, Outcome, Sounding
from controller.settings import NetworkSettings
from controller.timing.scheduler import Scheduler
from nodes.arrays import Reals
from nodes.errors import sentences
from nodes.messages import Failure, Listen, SoundedLinks, SourceLink

_PROBE_CYCLES = 200
_LISTENERS = 25  # more destinations take turns at measuring their noise
_UNHEARD = Failure(OUT_OF_RANGE, "no destination hears it")
_UNTIMED = Failure("uncalibrated", "its delay is not known yet")
_LOOK_ALIKE = (
    "A weak link, a signal too small for a converter, and a clock that is off all look like this. "
    "The summary and `testbed doctor` tell them apart."
)


class Sounder:
    """It alone decides when the network must be started up or calibrated again."""

    def __init__(
        self, settings: NetworkSettings, scheduler: Scheduler, nodes: NodeTable, events: EventLog
    ) -> None:
        self._settings, self._scheduler = settings, scheduler
        self._nodes, self._events = nodes, events
        self._must_start_up = self._must_calibrate = True
        self._has_sounded = self._has_advised = False
        self._clipped: dict[str, Collection[str]] = {}
        self._missing: Collection[str] = ()
        # These are made anew by each start-up.
        self._calibration: Calibration
        self._estimator: Estimator
        self._started_up_in: int
        self._listeners: deque[str]
        self._compression: Reals | float
        self._probed_at: float

    def start_anew(self) -> None:
        """Note that a gain, a power or an LO's phase has changed, so that no estimate holds."""
        self._must_start_up = True

    def note_clipping(self, burst: str, clipped: Collection[str]) -> None:
        """Tell of each receiver that has begun to clip, and have automatic gains set again."""
        for node in self._settings.nodes:
            if node.name in clipped and node.name not in self._clipped.get(burst, ()):
                advice = "Lower its rx_gain or"
                if node.radio.rx_gain_db is None:
                    self.start_anew()
                    advice = "If setting its gain again does not help, lower"
                advice += " the power, or add an attenuator."
                self._events.note(node.name, "clipped", f"its receiver clips on {burst}. {advice}")
        self._clipped[burst] = clipped

    def sound(self, plan: PowerPlan, relays_off: Collection[str], *, probe: bool) -> Sounding:
        """With `probe`, the amplifiers' compression is measured too, unless it lately was."""
        settings, powers = self._settings, sounding_powers(self._settings, plan)
        starts_again = self._must_start_up and self._has_sounded
        if self._must_start_up:
            self._start_up(plan, relays_off)
        elif self._must_calibrate:
            self._calibration = calibrate(settings, plan, relays_off, self._scheduler)
        began, estimator, advances = time.monotonic(), self._estimator, self._calibration.advances

        def burst() -> tuple[Outcome, Sounding]:
            outcome = self._scheduler.run(
                sound_tasks(powers, advances, estimator.pilots, relays_off)
            )
            self.note_clipping("sounding", outcome.clipped)
            source_sent = settings.source.name in advances
            return outcome, estimator.update(outcome, self._excluded(outcome), source_sent)

        # Only two bursts show how the links move, and a power sweep starts up in every round.
        probe = probe and estimator.cycle >= self._probed_at + _PROBE_CYCLES
        earlier = [burst()[0]] if probe or starts_again else []
        quiet = self._quiet_burst(plan, relays_off) if probe else None
        resting = set(itertools.islice(self._listeners, _LISTENERS, None))
        self._scheduler.grant_unreported(Listen(), but_for=resting)
        self._listeners.rotate(-_LISTENERS)
        pilots: list[int] = []
        while not pilots or estimator.wants_more(len(pilots)):
            pilots.append(estimator.pilots)
            outcome, sounding = burst()
        self._has_sounded = True
        self._must_calibrate = self._calibration.is_due(outcome.cycle, outcome.results(SourceLink))
        if quiet and sounding.uncertainty:
            # A link that rises or fades looks compressed against one of the two bursts at most.
            motion = sounding.uncertainty.motion * plan.sounding * settings.cycle_s
            shares = [
                compression(
                    quiet.results(SoundedLinks),
                    loud.results(SoundedLinks),
                    dict(
                        zip(
                            sounding.destinations,
                            motion * abs(loud.cycle - quiet.cycle),
                            strict=True,
                        )
                    ),
                    len(settings.transmitters),
                )
                for loud in (*earlier, outcome)
            ]
            self._compression = np.min(shares, axis=0)

        failures = {n: why for n, why in sounding.failures.items() if n not in relays_off}
        for name in (name for name in failures if name not in self._missing):
            text = f"left out: {failures[name].text}"
            if failures[name].kind == OUT_OF_RANGE and not self._has_advised:
                text, self._has_advised = sentences(text, _LOOK_ALIKE), True
            self._events.note(name, "missing", text)
        self._missing, ended = failures, time.monotonic()
        heard = min((outcome.answered_at[name] for name in sounding.destinations), default=ended)
        return replace(
            sounding,
            failures=failures,
            compression=self._compression,
            advances=advances,
            started_up_in=self._started_up_in,
            pilots=sum(pilots),
            sounding_s=heard - began,
            reports_s=ended - heard,
        )

    def _start_up(self, plan: PowerPlan, relays_off: Collection[str]) -> None:
        settings = self._settings
        start_up(settings, plan, self._scheduler)
        self._calibration = calibrate(settings, plan, relays_off, self._scheduler)
        self._estimator, self._started_up_in = Estimator(settings, plan), self._calibration.cycle
        self._compression = 0.0
        self._probed_at = -math.inf
        self._listeners = deque(node.name for node in settings.destinations)
        self._must_start_up = False

    def _quiet_burst(self, plan: PowerPlan, relays_off: Collection[str]) -> Outcome:
        self._probed_at = self._estimator.cycle
        powers = sounding_powers(
            self._settings, replace(plan, sounding=plan.sounding * QUIET_SHARE)
        )
        advances, length = self._calibration.advances, self._settings.frame.symbols
        return self._scheduler.run(sound_tasks(powers, advances, length, relays_off))

    def _excluded(self, outcome: Outcome) -> dict[str, Failure]:
        """Return the nodes whose part in a burst does not count, and why."""
        nodes, calibration = self._nodes.snapshot(), self._calibration
        excluded = {n: node.failure for n, node in nodes.items() if node.state is not State.READY}
        for name in outcome.results(SourceLink).keys() - calibration.advances.keys():
            excluded[name] = _UNHEARD if name in calibration.unheard else _UNTIMED
        return excluded
