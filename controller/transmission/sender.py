"""One data frame: its content, each node's task, and what the destinations measured."""

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from controller.agents.events import EventLog
from controller.beamforming import Powers, Weights
from controller.beamforming.model import decoded_snr
from controller.power import PowerPlan, sounding_powers
from controller.results import BySubcarrier, Outcome, Sounding, Transmission, is_out_of_range
from controller.settings import NetworkSettings, Point
from controller.timing.scheduler import Scheduler, Submission
from controller.traffic import Traffic
from controller.transmission.adaptation import Adaptation
from controller.transmission.budget import charge_staleness, explain, may_hide_distortion
from controller.transmission.weights import (
    for_the_latest,
    predict,
    reached_relays,
    relayed_noise,
    where_relays_fail,
)
from nodes.arrays import Reals
from nodes.messages import HELD, SILENT, Data, Failure, Measured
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
    return f"{same}: {first}" + f"; it also failed on {others}" * bool(others)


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
    adaptation: Adaptation | None
    traffic: Traffic
    distribution_s: float


class Sender:
    """It keeps what one frame hands on to the next."""

    def __init__(self, settings: NetworkSettings, scheduler: Scheduler, events: EventLog) -> None:
        self._settings, self._scheduler, self._events = settings, scheduler, events
        self._told_held: set[tuple[str, str]] = set()
        self._adaptations: dict[Hashable, Adaptation] = defaultdict(Adaptation)
        self._frames = 0
        self.earlier_air_time_s = 0.0
        self.suspects: set[str] = set()
        """The destinations whose latest loss may be distortion."""

    def submit(
        self,
        point: Point,
        plan: PowerPlan,
        solved_on: Sounding,
        sounding: Sounding,
        weights: Weights,
        traffic: Traffic,
        scheme: str,
    ) -> Sending:
        """Raises `ProtocolError`, and then has granted nothing."""
        began, settings = time.monotonic(), self._settings
        if weights.protocol not in (*PROTOCOLS, *settings.protocols):
            raise ProtocolError(
                f"the relay protocol {weights.protocol} is not one of this run",
                "Name a scheme from its file in beamforming.schemes.",
            )
        assert sounding.channels is not None
        are_older = solved_on is not sounding
        weights, powers = for_the_latest(weights, sounding.channels, plan.limits, are_older)
        modulation, adaptation = point.modulation, None
        if modulation == "auto":
            key = scheme, point.limits, point.relays_off, *point.values.items()
            adaptation = self._adaptations[key]
            instead = where_relays_fail(sounding, weights, settings.frame.data_symbols)
            modulation = adaptation.choose(predict(sounding, weights), instead)
        self._frames += 1
        content = Data(
            settings.data_seed + self._frames,
            modulation,
            settings.direct_links,
            protocol=weights.protocol,
            width=settings.frame.subcarriers // weights.rows,
        )
        content = replace(content, packets=traffic.packets(content.codec(settings.frame).packets))
        tasks = self._tasks(plan, sounding, weights, powers, content)

        # A node that has joined again since the sounding has other LO phases. It is not ready
        # until the network settles, so it gets no grant here, and counts as a fault.
        each = np.ravel(weights.alpha1)
        alpha1 = math.hypot(*each) / math.sqrt(each.size)
        shape = tuple((each / alpha1).tolist()) if alpha1 and each.size > 1 else ()
        submission = self._scheduler.submit(tasks, plan.source_amplitude(alpha1), shape)
        parts = weights, powers, content, tasks, adaptation, traffic
        return Sending(submission, solved_on, sounding, *parts, submission.granted_at - began)

    def measured(self, sending: Sending, outcome: Outcome) -> Transmission:
        settings, weights, content = self._settings, sending.weights, sending.content
        solved_on, sounding = sending.solved_on, sending.sounding
        assert sounding.channels is not None
        lapses = self._lapses(outcome, content.protocol)
        silent = tuple(name for name, each in lapses.items() if each.kind == SILENT)
        if silent:
            weights = weights.scaled(relays=[node.name not in silent for node in settings.relays])
        sent = [n.name in outcome.reports and n.name not in lapses for n in settings.relays]
        idle = {node.name for node in settings.relays}
        idle -= {name for name, task in sending.tasks.items() if task.power}
        failures = {name: each for name, each in outcome.failures.items() if name not in idle}
        faults = {name for name, each in failures.items() if not is_out_of_range(each)}
        broken = {name: each.text for name, each in lapses.items() if each.kind != SILENT}
        a_transmitter_failed = faults.union(broken).difference(sounding.destinations)
        found = {} if a_transmitter_failed else outcome.results(Measured)
        solved_for: dict[str, Reals] = {}
        try:
            solved_for, latest = [predict(each, weights) for each in (solved_on, sounding)]
        except ProtocolError as error:
            latest, found, broken["controller"] = {}, {}, str(error)
        predicted, expected_now = (
            {name: float(equivalent_snr(snrs)) for name, snrs in each.items()}
            for each in (solved_for, latest)
        )
        measurements = {name: result.measurement for name, result in found.items()}
        passed = {name: result.packets for name, result in found.items()}
        air_s = (outcome.cycle + 1 - self._scheduler.first_cycle) * settings.cycle_s
        sending.traffic.take(passed, len(content.packets or ()), air_s)
        age_s = (outcome.cycle - sounding.cycle) * settings.cycle_s
        budgets = explain(settings.frame, sounding, weights, age_s, found)
        if sending.adaptation:
            sending.adaptation.observe(content.modulation, latest, measurements, budgets)
        if solved_on is not sounding:
            budgets = charge_staleness(budgets, predicted, expected_now)
        if protocol_named(content.protocol).BEAMS:  # or it has no budgets, and clears nobody
            self.suspects = {name for name, each in budgets.items() if may_hide_distortion(each)}
        return Transmission(
            cycle=outcome.cycle,
            weights=weights,
            powers=Powers(sending.powers.per_relay * sent, sending.powers.source),
            modulation=content.modulation,
            predicted_snr=predicted,
            measurements=measurements,
            budgets=budgets,
            constellations={n: np.frombuffer(r.constellation, "<c8") for n, r in found.items()},
            failures=failures,
            clipped=outcome.clipped,
            tasks=sending.tasks,
            distribution_s=sending.distribution_s,
            csi_age_s=age_s,
            weights_age_s=(outcome.cycle - solved_on.cycle) * settings.cycle_s,
            air_time_s=self.air_time_s(outcome.cycle),
            lead_s=sending.submission.lead_s,
            subcarriers={
                name: _by_subcarrier(snrs, found.get(name))
                for name, snrs in solved_for.items()
                if snrs.size > 1
            },
            silent=silent,
            decoded_snr=decoded_snr(sounding.channels, weights),
            error=_by_cause(broken),
        )

    def air_time_s(self, cycle: int) -> float:
        frame = self._settings.frame
        ticks = frame.second_window(cycle) - frame.first_window(self._scheduler.first_cycle)
        return self.earlier_air_time_s + (ticks + frame.burst / 2) / self._settings.sample_rate

    def _lapses(self, outcome: Outcome, protocol: str) -> dict[str, Failure]:
        """Return those that change the frame. A power that is held is only told of, once."""
        lapses = {n: r.protocol_failure for n, r in outcome.reports.items() if r.protocol_failure}
        for name, lapse in lapses.items():
            if lapse.kind == HELD and (name, protocol) not in self._told_held:
                self._told_held.add((name, protocol))
                self._events.note(name, HELD, lapse.text)
        return {name: lapse for name, lapse in lapses.items() if lapse.kind != HELD}

    def _tasks(
        self,
        plan: PowerPlan,
        sounding: Sounding,
        weights: Weights,
        powers: Powers,
        content: Data,
    ) -> dict[str, Data]:
        """Return the tasks of all nodes that the sounding has reached.

        Each transmitter is held to the power that the model gives it, so the shared limits hold in
        every frame, and not only on average. Only the source is given the packets.
        """
        channels, source = sounding.channels, self._settings.source
        assert channels is not None
        no_packets = replace(content, packets=content.packets and [])
        relayed = relayed_noise(channels, weights)
        tasks = {
            name: replace(no_packets, relayed_noise=share, thorough=name in self.suspects)
            for name, share in zip(sounding.destinations, relayed.tolist(), strict=True)
        }
        beams = np.hstack([weights.alpha3, weights.w1]), np.hstack([weights.alpha4, weights.w2])
        pairs = np.dstack(beams).swapaxes(0, 1).reshape(len(plan.full_scale), -1)
        planned = [float(np.sum(abs(pairs[0]) ** 2)) / weights.rows, *powers.per_relay.tolist()]
        codes, reached = sounding_powers(self._settings, plan), [True, *reached_relays(channels)]
        for node, own, power, full_scale, takes_part in zip(
            self._settings.transmitters,
            pairs,
            planned,
            plan.full_scale.tolist(),
            reached,
            strict=True,
        ):
            if takes_part:
                scale = 1 / math.sqrt(full_scale)
                tasks[node.name] = replace(
                    content if node is source else no_packets,
                    weights=tuple((own * scale).tolist()),
                    power=power / full_scale,
                    sounding_power=codes[node.name] * (node.name in sounding.advances),
                    advance=sounding.advances.get(node.name, 0.0),
                )
        return tasks
