"""Keeping the channels known: start-up and calibration when they are due, and the soundings."""

import math
import time
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from controller.agents.events import EventLog
from controller.agents.states import NodeTable, State
from controller.csi.calibration import (
    QUIET_SHARE,
    Calibration,
    calibrate,
    compression,
    sound_tasks,
    start_up,
)
from controller.csi.estimator import Estimator
from controller.csi.presence import Heard, Presence
from controller.power import PowerPlan, sounding_powers
from controller.results import OUT_OF_RANGE, Outcome, Sounding
from controller.settings import NetworkSettings
from controller.timing.scheduler import Scheduler
from nodes.arrays import Reals
from nodes.errors import sentences
from nodes.messages import Failure, Sound, SoundedLinks, SourceLink

_PROBE_CYCLES = 200
_TOO_LITTLE = 2_000  # a destination's `precision`, which leaves 0.14 dB rms in a prediction
_UNHEARD = Failure(OUT_OF_RANGE, "no destination hears it")
_UNTIMED = Failure("uncalibrated", "its delay is not known yet")
_LOOK_ALIKE = (
    "A weak link, a signal too small for a converter, and a clock that is off all look like this. "
    "The summary and `testbed doctor` tell them apart."
)


class Sounder:
    """It alone decides when the network must be started up, calibrated or sounded again."""

    def __init__(
        self, settings: NetworkSettings, scheduler: Scheduler, nodes: NodeTable, events: EventLog
    ) -> None:
        self._settings, self._scheduler = settings, scheduler
        self._nodes, self._events = nodes, events
        self._must_start_up = self._must_calibrate = True
        self._has_advised = False
        self._clipped: dict[str, Collection[str]] = {}
        self.missing: dict[str, Failure] = {}
        """The nodes that the latest forecast left out."""
        self._relays_off: Collection[str] = ()
        self._latest = Sounding(0, None, (), {}, {})
        """With no channels, which `forecast` adds."""
        self._lacking = 0
        """The whole soundings that must still come before a frame."""
        # These are made anew by each start-up.
        self._plan: PowerPlan
        self._calibration: Calibration
        self._estimator: Estimator
        self._presence: Presence
        self._probed_at: float

    @property
    def cycle(self) -> int:
        """Of the latest sounding."""
        return self._latest.cycle

    @property
    def lacks_history(self) -> bool:
        """Whether links move, and have been sounded too seldom since the start-up."""
        return self._estimator.lacks_history()

    def start_anew(self) -> None:
        """Note that a gain, a power or an LO's phase has changed, so that no estimate holds."""
        self._must_start_up = True

    def calibrate_anew(self) -> None:
        self._must_calibrate = True

    def must_prepare(self, *, probe: bool) -> bool:
        return self._must_start_up or self._must_calibrate or (probe and self._may_probe)

    def prepare(self, plan: PowerPlan, relays_off: Collection[str], *, probe: bool) -> None:
        """With `probe`, the amplifiers' compression is measured too, unless it lately was."""
        self._relays_off, self._lacking = relays_off, 1
        if self._must_start_up:
            self._lacking = 2  # since one shows no motion
            self._start_up(plan)
        elif self._must_calibrate:
            earlier = self._calibration
            self._calibration = calibrate(self._settings, plan, relays_off, self._scheduler)
            for name, step in self._calibration.steps_from(earlier).items():
                text = f"its delay stepped by {step:+.1f} samples, and was set again"
                self._events.note(name, "slip", text)
        self._must_calibrate = False
        if probe and self._may_probe:
            self._probe()

    def tasks(self) -> dict[str, Sound]:
        """Return those of a whole sounding."""
        powers = sounding_powers(self._settings, self._plan)
        return sound_tasks(powers, self._calibration.advances, self._length, self._relays_off)

    def wants_more(self, in_a_row: int) -> bool:
        """Return whether the estimates need another whole sounding, after so many."""
        csi, heard = self._settings.csi, self._latest.destinations
        allowed = csi.averaging and not csi.pilots and in_a_row < csi.most_bursts
        if self._lacking or self.lacks_history:
            return True
        return allowed and self._estimator.precision(heard) < _TOO_LITTLE

    def wants_to_search(self, cycle: int) -> bool:
        """Return whether `cycle` should look for nodes that are missing, or hardly heard."""
        return self._presence.wants_whole(cycle, {*self._scheduler.ready} - {*self._relays_off})

    def take_whole(self, outcome: Outcome, granted_at: float) -> None:
        self._note_clipping("sounding", outcome.clipped)
        locked, calibration = outcome.results(SourceLink), self._calibration
        excluded = self._not_ready()
        for name in locked.keys() - calibration.advances.keys():
            excluded[name] = _UNHEARD if name in calibration.unheard else _UNTIMED
        heard = self._presence.after_whole(outcome, excluded, self._source_sent)
        self._must_calibrate |= calibration.is_due(outcome.cycle, locked)
        self._lacking = max(self._lacking - 1, 0)
        time_s = self._settings.frame_time_s(outcome.cycle)
        self._estimator.take(time_s, self._length, *heard, self._source_sent)
        self.learn()  # at once, since after a start-up no earlier sounding has shown the motion
        self._note_latest(outcome, heard, self._length, granted_at)

    def take_short(self, outcome: Outcome, granted_at: float) -> None:
        """Take in the sounding that followed a frame."""
        self._note_clipping("data", outcome.clipped)
        self._must_calibrate |= self._calibration.is_due(outcome.cycle, ())
        settings, frame = self._settings, self._settings.frame
        after_s = (frame.window + frame.short.window) / (2 * settings.sample_rate)
        time_s = settings.frame_time_s(outcome.cycle) + after_s
        heard = self._presence.after_short(outcome)
        self._estimator.take(time_s, frame.short.symbols, *heard, self._source_sent)
        self._note_latest(outcome, heard, frame.short.symbols, granted_at)

    def learn(self) -> None:
        """Fit the motion to the latest sounding, before the next. A forecast need not wait."""
        self._estimator.learn()

    def forecast(self, cycle: int) -> Sounding:
        """Return the latest sounding, with the channels for a frame in `cycle`."""
        settings, missing = self._settings, {**self._presence.missing, **self._not_ready()}
        relays, destinations = (
            tuple(node.name for node in role if node.name not in missing)
            for role in (settings.relays, settings.destinations)
        )
        names = (node.name for node in settings.nodes if node.name not in self._relays_off)
        failures = {name: missing[name] for name in names if name in missing}
        self._note_missing(failures)
        if not destinations or settings.source.name in missing:
            return replace(self._latest, destinations=(), failures=failures)
        found = self._estimator.forecast(settings.frame_time_s(cycle), relays, destinations)
        return replace(self._latest, forecast=found, destinations=destinations, failures=failures)

    def forecast_like(self, earlier: Sounding, cycle: int) -> Sounding:
        """Likewise, but for the nodes and the subbands of an `earlier` one, which has channels."""
        assert earlier.channels is not None
        settings, failures, destinations = self._settings, earlier.failures, earlier.destinations
        relays = {node.name for node in settings.relays} - {*failures, *earlier.relays_off}
        time_s, width = settings.frame_time_s(cycle), earlier.channels.width
        found = self._estimator.forecast(time_s, relays, destinations, width)
        return replace(self._latest, forecast=found, destinations=destinations, failures=failures)

    @property
    def _length(self) -> int:
        return self._settings.csi.pilots or self._settings.frame.symbols

    @property
    def _may_probe(self) -> bool:
        return self.cycle >= self._probed_at + _PROBE_CYCLES

    def _start_up(self, plan: PowerPlan) -> None:
        settings, self._plan = self._settings, plan
        start_up(settings, plan, self._scheduler)
        self._calibration = calibrate(settings, plan, self._relays_off, self._scheduler)
        self._estimator, self._presence = Estimator(settings, plan), Presence(settings)
        self._latest = Sounding(self.cycle, None, (), {}, {}, started_up_in=self._calibration.cycle)
        self._probed_at = -math.inf
        self._must_start_up = False

    def _note_latest(self, outcome: Outcome, heard: Heard, length: int, granted_at: float) -> None:
        self._must_calibrate |= self._calibration.has_slipped(outcome)
        ended = time.monotonic()
        first = min((outcome.answered_at[name] for name in heard[1]), default=ended)
        self._latest = replace(
            self._latest,
            cycle=outcome.cycle,
            destinations=tuple(heard[1]),
            reports=outcome.reports,
            advances=self._calibration.advances,
            emissions=self._calibration.emissions,
            relays_off=frozenset(self._relays_off),
            pilots=length,
            sounding_s=first - granted_at,
            reports_s=ended - first,
        )

    @property
    def _source_sent(self) -> bool:
        source = self._settings.source.name
        return self._settings.direct_links and source in self._calibration.advances

    def _probe(self) -> None:
        """Sound at a quarter of the power, between two soundings at the full."""
        settings, plan, scheduler = self._settings, self._plan, self._scheduler
        powers = sounding_powers(settings, replace(plan, sounding=plan.sounding * QUIET_SHARE))
        advances, off = self._calibration.advances, self._relays_off
        quiet_tasks = sound_tasks(powers, advances, settings.frame.symbols, off)
        began = time.monotonic()
        before, quiet, after = map(scheduler.run, (self.tasks(), quiet_tasks, self.tasks()))
        for loud in (before, after):
            self.take_whole(loud, began)
        self._probed_at, self._lacking = self.cycle, 1
        sounding = self.forecast(2 * after.cycle - quiet.cycle)
        if sounding.uncertainty:
            seconds = (after.cycle - quiet.cycle) * settings.cycle_s
            motion = sounding.uncertainty.motion * plan.sounding * seconds
            moved: dict[str, Reals] = dict(zip(sounding.destinations, motion, strict=True))
            # A link that rises or fades looks compressed against one of the two bursts at most.
            shares = [
                compression(
                    quiet.results(SoundedLinks),
                    loud.results(SoundedLinks),
                    moved,
                    len(settings.transmitters),
                )
                for loud in (before, after)
            ]
            self._latest = replace(self._latest, compression=np.min(shares, axis=0))

    def _not_ready(self) -> dict[str, Failure]:
        nodes = self._nodes.snapshot()
        return {name: node.failure for name, node in nodes.items() if node.state is not State.READY}

    def _note_missing(self, failures: dict[str, Failure]) -> None:
        for name in (name for name in failures if name not in self.missing):
            text = f"left out: {failures[name].text}"
            if failures[name].kind == OUT_OF_RANGE and not self._has_advised:
                text, self._has_advised = sentences(text, _LOOK_ALIKE), True
            self._events.note(name, "missing", text)
        self.missing = failures

    def _note_clipping(self, burst: str, clipped: Collection[str]) -> None:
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
