"""The one way to drive the radios: `sound`, then `transmit`."""

import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Self

from controller.agents.dispatcher import Dispatcher
from controller.agents.events import EventLog
from controller.agents.radios import Roster
from controller.beamforming import PowerLimits, Weights, check_limits
from controller.beamforming.model import check_weights
from controller.csi.estimator import Sounding
from controller.csi.sounder import Sounder
from controller.errors import RunError
from controller.power import PowerPlan, plan_power
from controller.results import Transmission
from controller.settings import NetworkSettings
from controller.sweep import Point
from controller.timing.scheduler import Outcome, Scheduler
from controller.timing.timeline import Timeline
from controller.transmission.sender import Sender
from controller.transmission.transfer import Transfer
from nodes.messages import Captured, Excerpt, Fetch


class Network:
    """Listens for agents from the moment it is made. Use it as a context manager."""

    def __init__(self, settings: NetworkSettings) -> None:
        self.settings = settings
        self.journal = EventLog()
        timing, names = settings.timing, [node.name for node in settings.nodes]
        self.fleet = Dispatcher(
            settings.address, names, timing.reply_timeout_s, self.journal, settings.keys
        )
        self._timeline = Timeline(settings.frame, settings.sample_rate, timing, self.fleet.lead)
        self.roster = Roster(settings, self.fleet, self._timeline, self.journal)
        self.schedule = Scheduler(self.fleet, self.roster, self._timeline, timing.lead_cycles)
        self._plan: PowerPlan | None = None
        self._sounder: Sounder | None = None
        self._gains_are_off = False
        self._sender = Sender(self.schedule, partial(self._watch_clipping, "data"))
        self._sounding: Sounding | None = None
        self._clipped: dict[str, list[str]] = {}
        self._told_of_power: set[tuple[str, str]] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.fleet.close()

    @property
    def started(self) -> bool:
        return self._plan is not None

    @property
    def plan(self) -> PowerPlan:
        if self._plan is None:
            raise RunError("the network has not been started")
        return self._plan

    @property
    def limits(self) -> PowerLimits:
        """The limits that weights must keep."""
        return self.plan.limits

    @property
    def lead_s(self) -> float | None:
        """How long before its cycle a grant now leaves. `None` in virtual time."""
        return self._timeline.lead_s if self._timeline.real_time else None

    @property
    def sounding_is_old(self) -> bool:
        """Whether the channels should be sounded again before the next frame."""
        if self._sounding is None:
            return True
        with self.fleet.lock:
            return self._timeline.age_s(self._sounding.cycle) > self.settings.timing.max_csi_age_s

    def start(self) -> None:
        """Wait for every node, open its radio and set its clock, or raise `RunError`."""
        names = [node.name for node in self.settings.nodes]
        self.fleet.wait_for(names, self.settings.timing.join_timeout_s)
        self.roster.admit()
        if failed := [name for name in names if name not in self.roster.ready]:
            raise RunError("\n".join(f"{name}: {self.roster.why_absent(name)}" for name in failed))
        self._plan_power()

    def move_to(self, point: Point) -> None:
        """Take a sweep's settings, with the radios left open. A sounding must follow."""
        other_power = point.limits != self.settings.limits
        self.settings = replace(
            self.settings,
            limits=point.limits,
            modulation=point.modulation,
            relays_off=point.relays_off,
        )
        if other_power:
            self._plan_power()

    def sound(self) -> Sounding:
        """Take in the nodes that have returned, and estimate the noise and the channels."""
        if self.roster.admit() | self._await_source():
            self._plan_power()
        if self._sounding:
            self.roster.realign(self._sounding.missing)
        if self._sounder is None or self._gains_are_off:
            self._sounder = Sounder(self.settings, self.plan, self.schedule, self.roster)
            self._gains_are_off = False
        watch = partial(self._watch_clipping, "sounding")
        sounding = self._sounder.sound(self.settings, watch, probe=bool(self._sender.suspects))
        for name, reason in sounding.missing.items():
            if self._sounding is None or name not in self._sounding.missing:
                self.journal.note(name, "missing", f"left out: {reason}")
        self._sounding = sounding
        return sounding

    def admissible(self, weights: Weights) -> Weights:
        """Return `weights` as they would be sent, or raise `ValueError` if they exceed a limit.

        They are for the latest sounding's channels. A missing relay's weights are ignored.
        """
        if not (self._sounder and self._sounding and (channels := self._sounding.channels)):
            raise RunError("nothing can be sent until a sounding has reached a destination")
        check_weights(channels, weights)
        present, direct = channels.f != 0, self.settings.direct_links
        if weights.direct and not direct:
            raise ValueError("direct transmission needs beamforming.direct_links")
        sign = -1 if weights.alpha1 < 0 else 1  # negating all of the source's signal is harmless
        weights = Weights(
            weights.w1 * present,
            weights.w2 * present,
            weights.alpha1 * sign,
            weights.alpha3 * sign * direct,
            weights.alpha4 * sign * direct,
            direct=weights.direct,
        )
        check_limits(channels, self.limits, weights)
        return weights

    def transmit(
        self, weights: Weights, transfer: Transfer | None = None, scheme: str = ""
    ) -> Transmission:
        """Send one frame with `weights`, which must be `admissible`: test data, or a file's.

        `modulation: auto` learns from the earlier frames of the same `scheme` and settings.
        """
        weights = self.admissible(weights)
        assert self._sounder is not None
        assert self._sounding is not None
        advances = self._sounder.calibration.advances
        return self._sender.send(
            self.settings, self.plan, advances, self._sounding, weights, transfer, scheme
        )

    def fetch(self, sent: Transmission, names: Iterable[str]) -> dict[str, list[Excerpt]]:
        """Return the samples that these nodes received of the latest frame, where they have any."""
        ready = self.roster.ready
        replies = self.fleet.ask({name: Fetch(sent.cycle) for name in names if name in ready})
        return {n: r.windows for n, r in replies.items() if isinstance(r, Captured) and r.windows}

    def _plan_power(self) -> None:
        self._sounder = None
        self._plan = plan_power(self.settings, {n: r.info for n, r in self.roster.opened.items()})
        for name, text in self._plan.lowered.items():
            if (name, text) not in self._told_of_power:
                self._told_of_power.add((name, text))
                self.journal.note(name, "power", text)

    def _await_source(self) -> bool:
        """Pause while the source is away. Return whether it was."""
        source, seconds = self.settings.source.name, self.settings.timing.join_timeout_s
        if source in self.roster.ready:
            return False
        self.journal.note(source, "paused", f"the run waits up to {seconds:g} s for it to return")
        deadline = time.monotonic() + seconds
        while source not in self.roster.ready:
            if time.monotonic() > deadline:
                raise RunError(f"{source}: not back after {seconds:g} s. Restart its agent.")
            self.fleet.wait_a_moment()
            self.roster.admit()
        return True

    def _watch_clipping(self, burst: str, outcome: Outcome) -> None:
        """Tell of each receiver that has begun to clip, and have automatic gains set again."""
        for node in self.settings.nodes:
            if node.name in outcome.clipped and node.name not in self._clipped.get(burst, ()):
                automatic = node.radio.rx_gain_db is None
                first = (
                    "If setting its gain again does not help, lower"
                    if automatic
                    else "Lower its rx_gain or"
                )
                advice = f"{first} the power, or add an attenuator."
                self.journal.note(node.name, "clipped", f"its receiver clips on {burst}. {advice}")
                self._gains_are_off |= automatic
        self._clipped[burst] = outcome.clipped
