"""A whole sounding: any start-up and calibration that is due, the noise, and the bursts."""

import itertools
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.agents.radios import Roster
from controller.csi.calibration import QUIET_SHARE, calibrate, compression, start_up
from controller.csi.estimator import Estimator, Sounding
from controller.power import PowerPlan
from controller.settings import NetworkSettings
from controller.timing.scheduler import Outcome, Scheduler
from controller.transmission.tasks import sound_tasks
from nodes.arrays import Reals
from nodes.messages import Listen, SoundedLinks, SourceLink

_PROBE_CYCLES = 200
_LISTENERS = 25  # more destinations take turns at measuring their noise


class Sounder:
    """Making one starts the network up. It serves while gains, powers and LO phases hold."""

    def __init__(
        self, settings: NetworkSettings, plan: PowerPlan, schedule: Scheduler, roster: Roster
    ) -> None:
        self._plan, self._schedule, self._roster = plan, schedule, roster
        start_up(settings, plan, schedule)
        self.calibration = calibrate(settings, plan, schedule)
        self._estimator = Estimator(settings, plan)
        self._began = self.calibration.cycle
        self._must_calibrate = False
        self._compression: Reals = np.zeros(len(settings.transmitters))
        self._next_probe = 0
        self._queue = deque(node.name for node in settings.destinations)

    def sound(
        self, settings: NetworkSettings, on_burst: Callable[[Outcome], None], *, probe: bool
    ) -> Sounding:
        """With `probe`, the amplifiers' compression is measured too, unless it lately was."""
        if self._must_calibrate:
            self.calibration = calibrate(settings, self._plan, self._schedule)
        began, estimator, advances = time.monotonic(), self._estimator, self.calibration.advances
        pilots: list[int] = []
        quiet = self._quiet_burst(settings) if probe else None
        self._schedule.pass_cycle(
            Listen(), but_for=set(itertools.islice(self._queue, _LISTENERS, None))
        )
        self._queue.rotate(-_LISTENERS)
        while not pilots or estimator.wants_more(len(pilots)):
            pilots.append(estimator.pilots)
            outcome = self._schedule.run(sound_tasks(settings, self._plan, advances, pilots[-1]))
            on_burst(outcome)
            direct = settings.source.name in advances
            sounding = estimator.update(outcome, self._excluded(settings, outcome), direct)
        self._must_calibrate = self.calibration.is_due(outcome.cycle, outcome.results(SourceLink))

        if quiet and sounding.uncertainty:
            seconds = (outcome.cycle - quiet.cycle) * settings.cycle_s
            moved = sounding.uncertainty.motion * self._plan.sounding * seconds
            self._compression = compression(
                quiet.results(SoundedLinks),
                outcome.results(SoundedLinks),
                dict(zip(sounding.destinations, moved, strict=True)),
                len(settings.transmitters),
            )

        ended = time.monotonic()
        heard = min((outcome.answered_at[name] for name in sounding.destinations), default=ended)
        return replace(
            sounding,
            missing={n: why for n, why in sounding.missing.items() if n not in settings.relays_off},
            since=self._began,
            compression=self._compression,
            pilots=sum(pilots),
            sounding_s=heard - began,
            reports_s=ended - heard,
        )

    def _quiet_burst(self, settings: NetworkSettings) -> Outcome | None:
        if self._estimator.cycle < self._next_probe:
            return None
        self._next_probe = self._estimator.cycle + _PROBE_CYCLES
        plan = replace(self._plan, sounding=self._plan.sounding * QUIET_SHARE)
        advances, length = self.calibration.advances, settings.frame.symbols
        return self._schedule.run(sound_tasks(settings, plan, advances, length))

    def _excluded(self, settings: NetworkSettings, outcome: Outcome) -> dict[str, str]:
        """Return the nodes whose part in a burst does not count, and why."""
        ready, calibration = self._roster.ready, self.calibration
        absent = (node.name for node in settings.nodes if node.name not in ready)
        excluded = {name: self._roster.why_absent(name) for name in absent}
        for name in outcome.results(SourceLink).keys() - calibration.advances.keys():
            unheard = name in calibration.unheard
            excluded[name] = "no destination hears it" if unheard else "its delay is not known yet"
        return excluded
