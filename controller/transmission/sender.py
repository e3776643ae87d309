"""One data frame: its content, each node's task, and what the destinations measured."""

import dataclasses
import time
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from controller.agents.events import EventLog
from controller.beamforming import Powers, Weights, subcarrier_snr
from controller.beamforming.model import decoded_snr
from controller.power import PowerPlan
from controller.results import BySubcarrier, Outcome, Sounding, Transmission, is_out_of_range
from controller.settings import NetworkSettings, Point
from controller.timing.scheduler import Scheduler, Submission
from controller.traffic import TEST_DATA, Traffic
from controller.transmission.adaptation import Adaptation, Expectation, outlook_db
from controller.transmission.budget import explain, may_hide_distortion
from controller.transmission.tasks import destinations_tasks, first_burst, transmitters_tasks
from controller.transmission.updating import following, mixed, with_room
from controller.transmission.weights import Solved, for_the_latest, predict, predict_relays
from nodes.arrays import Reals
from nodes.messages import HELD, SILENT, Data, Failure, Measured
from nodes.phy.coding.base import UNCODED, payload_bits
from nodes.phy.measurement import equivalent_snr
from nodes.phy.protocols import PROTOCOLS, ProtocolError, protocol_named


def _by_subcarrier(predicted: Reals, found: Measured | None) -> BySubcarrier:
    if found is None:
        return BySubcarrier(predicted, predicted * np.nan, predicted * np.nan)
    blobs = found.subcarrier_snr, found.subcarrier_bit_errors
    return BySubcarrier(predicted, *(np.frombuffer(blob, "<f4") for blob in blobs))


def _by_cause(causes: Mapping[str, str]) -> str | None:
    """Return the first node's cause, with all nodes that share it, and the names of the others."""
    if not causes:
        return None
    first = next(iter(causes.values()))
    same = ", ".join(name for name, cause in causes.items() if cause == first)
    others = ", ".join(name for name, cause in causes.items() if cause != first)
    return f"{same}: {first}; it also failed on {others}" if others else f"{same}: {first}"


@dataclass(frozen=True)
class Sending:
    """A frame that was submitted."""

    submission: Submission
    solved_on: Sounding
    sounding: Sounding
    """The latest."""
    weights: Weights
    powers: Powers
    content: Data
    tasks: Mapping[str, Data]
    adaptation: Adaptation
    expected: Expectation
    traffic: Traffic
    distribution_s: float
    plan: PowerPlan
    asked: Weights
    """The scheme's, before any room was made for an update."""
    granted: "Sending | None" = None
    """If it has been updated, what it was before."""


class Sender:
    """It keeps what one frame hands on to the next."""

    def __init__(self, settings: NetworkSettings, scheduler: Scheduler, events: EventLog) -> None:
        self._settings, self._scheduler, self._events = settings, scheduler, events
        self._told_held: set[tuple[str, str]] = set()
        self._adaptations: dict[Hashable, Adaptation] = {}
        self._frames = 0
        self.suspects: set[str] = set()
        """The destinations whose latest loss may be distortion."""

    def submit(
        self,
        point: Point,
        plan: PowerPlan,
        solved: Solved,
        sounding: Sounding,
        traffic: Traffic,
        scheme: str,
        awaits_update: bool,
    ) -> Sending:
        """`sounding` is the latest. Raises `ProtocolError`, and then has granted nothing."""
        began, settings = time.monotonic(), self._settings
        solved_on, weights = solved.sounding, solved.weights
        assert weights is not None
        if weights.protocol not in (*PROTOCOLS, *settings.protocols):
            raise ProtocolError(
                f"the relay protocol {weights.protocol} is not one of this run",
                "Name a scheme from its file in beamforming.schemes.",
            )
        assert sounding.channels is not None
        are_older = solved_on is not sounding
        asked, powers = for_the_latest(weights, sounding.channels, plan.limits, are_older)
        weights, basis = asked, (sounding, asked)
        if awaits_update:  # which will do as well on its sounding as these weights did on theirs
            basis = solved_on, solved.weights or asked
            weights, powers = with_room(asked, powers, plan.limits)
        adaptation = self._adaptation(point, scheme, weights.protocol)
        predicted = predict(*basis)
        served = {name: predicted[name] for name in point.served(scheme, [*predicted])}
        outlook = outlook_db(sounding, powers, [*served])
        expected = adaptation.choose(served, predict_relays(*basis), outlook)
        modulation, code_rate = expected.data_format
        self._frames += 1
        content = Data(
            settings.data_seed + self._frames,
            modulation,
            settings.direct_links,
            protocol=weights.protocol,
            width=settings.frame.subcarriers // weights.rows,
            code_rate=code_rate,
            awaits_update=awaits_update,
        )
        codec = content.codec(settings.frame)
        traffic = traffic if point.stream_scheme in (None, scheme) else TEST_DATA
        content = replace(content, packets=traffic.packets(codec.packets, codec.packet_bytes))
        tasks = self._tasks(plan, sounding, weights, powers, content)

        # A node that has joined again since the sounding has other LO phases. It is not ready
        # until the network is reconfigured, so it gets no grant here, and counts as a fault.
        submission = self._scheduler.submit(tasks, *first_burst(plan, weights))
        parts = weights, powers, content, tasks, adaptation, expected, traffic
        seconds = time.monotonic() - began
        return Sending(submission, solved_on, sounding, *parts, seconds, plan, asked)

    def update(self, granted: Sending, solved: Solved | None, latest: Sounding) -> Sending:
        """Send a frame that awaits them the weights that were `solved` on the `latest` sounding.

        If there are none, or they do not suit its grant, it gets its own at their full power.
        Raises `ProtocolError`, and then has sent nothing.
        """
        began, limits, before = time.monotonic(), granted.plan.limits, granted.sounding
        choices = [Solved(granted.solved_on, granted.asked)]
        if not (latest.suits(before) and latest.failures.keys() == before.failures.keys()):
            latest = before
        elif solved:
            choices.insert(0, solved)
        assert latest.channels is not None
        channels, solved_on, sent = latest.channels, granted.solved_on, None
        for choice in choices:
            if choice.weights and not sent:
                solved_on = choice.sounding
                weights, _ = for_the_latest(
                    choice.weights, channels, limits, solved_on is not latest
                )
                sent = following(granted.weights, granted.powers, weights, channels, limits)
        weights, powers = sent or (granted.weights, granted.powers)
        tasks = self._tasks(granted.plan, latest, weights, powers, granted.content)
        self._scheduler.update(granted.submission, tasks)
        return dataclasses.replace(
            granted,
            solved_on=solved_on,
            sounding=latest,
            weights=weights,
            powers=powers,
            tasks=tasks,
            distribution_s=time.monotonic() - began,
            granted=granted,
        )

    def call_off(self, granted: Sending) -> Sending:
        """Leave out slots 3 and 4 of a frame that awaits an update. Its sounding still follows."""
        tasks = {name: replace(task, power=0.0) for name, task in granted.tasks.items()}
        self._scheduler.update(granted.submission, tasks)
        return dataclasses.replace(granted, tasks=tasks, granted=granted)

    def measured(self, sending: Sending, outcome: Outcome) -> Transmission:
        """Return the frame's results. The next forecast needs none of them, so this can wait."""
        sending, oldest = self._as_it_went(sending, outcome)
        settings, weights, content = self._settings, sending.weights, sending.content
        solved_on, sounding = sending.solved_on, sending.sounding
        assert solved_on.channels is not None
        assert sounding.channels is not None
        left_out = self._protocol_failures(outcome, content.protocol)
        silent = tuple(name for name, each in left_out.items() if each.kind == SILENT)
        broken = {name: each.text for name, each in left_out.items() if each.kind != SILENT}
        relays = [node.name for node in settings.relays]
        if silent:
            weights = weights.scaled(relays=[name not in silent for name in relays])
        sent = [r.burst_power if (r := outcome.reports.get(name)) else 0.0 for name in relays]
        idle = set(relays) - {name for name, task in sending.tasks.items() if task.power}
        failures = {name: each for name, each in outcome.failures.items() if name not in idle}
        faults = {name for name, each in failures.items() if not is_out_of_range(each)}
        a_transmitter_failed = faults.union(broken).difference(sounding.destinations)
        found = {} if a_transmitter_failed else outcome.results(Measured)

        try:
            snrs = subcarrier_snr(solved_on.channels, weights)
        except ProtocolError as error:
            snrs, found, broken["controller"] = np.zeros((1, 0)), {}, str(error)
        predicted = dict(zip(solved_on.destinations, equivalent_snr(snrs).tolist(), strict=False))
        measurements = {name: result.measurement for name, result in found.items()}
        passed = {name: result.packets for name, result in found.items()}
        air_s = (outcome.cycle + 1 - self._scheduler.first_cycle) * settings.cycle_s
        sending.traffic.take(passed, len(content.packets or ()), air_s)
        age_s = (outcome.cycle - sounding.cycle) * settings.cycle_s
        budgets = explain(settings.frame, sounding, weights, age_s, predicted, found)
        a_relay_failed = not idle.issuperset(silent)
        sending.adaptation.observe(sending.expected, measurements, a_relay_failed=a_relay_failed)
        if protocol_named(content.protocol).BEAMS:  # or it has no budgets, and clears nobody
            self.suspects = {
                name
                for name, each in budgets.items()
                if may_hide_distortion(each, measurements[name])
            }
        return Transmission(
            cycle=outcome.cycle,
            weights=weights,
            powers=Powers(sending.plan.full_scale[1:].astype(float) * sent, sending.powers.source),
            modulation=content.modulation,
            code_rate=content.code_rate,
            payload_bits=payload_bits(content.codec(settings.frame)),
            predicted_snr=predicted,
            measurements=measurements,
            budgets=budgets,
            constellations={n: np.frombuffer(r.constellation, "<c8") for n, r in found.items()},
            failures=failures,
            clipped=outcome.clipped,
            tasks=sending.tasks,
            distribution_s=sending.distribution_s,
            csi_age_s=age_s,
            weights_age_s=(outcome.cycle - oldest.cycle) * settings.cycle_s,
            air_time_s=self.air_time_s(outcome.cycle),
            lead_s=sending.submission.lead_s,
            subcarriers={
                name: _by_subcarrier(column, found.get(name))
                for name, column in zip(predicted, snrs.T, strict=True)
                if column.size > 1
            },
            silent=silent,
            decoded_snr=decoded_snr(sounding.channels, weights),
            error=_by_cause(broken),
        )

    def air_time_s(self, cycle: int) -> float:
        frame = self._settings.frame
        ticks = frame.second_window(cycle) - self._scheduler.first_tick
        seconds = (ticks + frame.burst / 2) / self._settings.sample_rate
        return self._scheduler.earlier_air_time_s + seconds

    def _adaptation(self, point: Point, scheme: str, protocol: str) -> Adaptation:
        formats = point.modulation, point.code_rate if protocol_named(protocol).CODED else UNCODED
        key = scheme, formats, point.limits, point.relays_off, *point.values.items()
        if key not in self._adaptations:
            self._adaptations[key] = Adaptation(self._settings.frame, *formats)
        return self._adaptations[key]

    def _tasks(
        self, plan: PowerPlan, sounding: Sounding, weights: Weights, powers: Powers, content: Data
    ) -> dict[str, Data]:
        """The transmitters come first, since their weights cannot wait."""
        tasks = transmitters_tasks(self._settings, plan, sounding, weights, powers, content)
        return tasks | destinations_tasks(sounding, weights, content, self.suspects)

    def _as_it_went(self, sending: Sending, outcome: Outcome) -> tuple[Sending, Sounding]:
        """Return it with the granted weights of those who were late, and the oldest's sounding."""
        names, granted = [node.name for node in self._settings.transmitters], sending.granted
        late = [name for name in names if (r := outcome.reports.get(name)) and r.missed_update]
        if not (granted and late):
            return sending, sending.solved_on
        old, new = (granted.weights, granted.powers), (sending.weights, sending.powers)
        weights, powers = mixed(old, new, np.isin(names, late))
        tasks = {**sending.tasks, **{name: granted.tasks[name] for name in late}}
        sending = dataclasses.replace(sending, weights=weights, powers=powers, tasks=tasks)
        sent_older = any(tasks[name].power for name in late)
        return sending, granted.solved_on if sent_older else sending.solved_on

    def _protocol_failures(self, outcome: Outcome, protocol: str) -> dict[str, Failure]:
        """Return those that change the frame. A power that is held is only told of, once."""
        failures = {}
        for name, report in outcome.reports.items():
            if (failure := report.protocol_failure) and failure.kind != HELD:
                failures[name] = failure
            elif failure and (name, protocol) not in self._told_held:
                self._told_held.add((name, protocol))
                self._events.note(name, HELD, failure.text)
        return failures
