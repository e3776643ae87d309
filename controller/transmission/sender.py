"""One data frame: its content, each node's task, and what the destinations measured."""

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from controller.beamforming import (
    Channels,
    PowerLimits,
    Weights,
    check_limits,
    fit_to_limits,
    powers,
    snr,
)
from controller.beamforming.model import check_weights
from controller.power import PowerPlan, sounding_powers
from controller.results import Outcome, Sounding, Transmission, is_out_of_range
from controller.settings import NetworkSettings, Point
from controller.timing.scheduler import Scheduler, Submission
from controller.transmission.adaptation import Adaptation
from controller.transmission.budget import charge_staleness, explain, may_hide_distortion
from controller.transmission.transfer import Transfer
from nodes.messages import Data, Measured
from nodes.phy.packets import packets_in_a_burst
from nodes.phy.protocols import PROTOCOLS
from nodes.phy.protocols.alamouti import second_noise


def as_sent(
    weights: Weights, channels: Channels, limits: PowerLimits, direct_links: bool
) -> Weights:
    """Return `weights` without what cannot be sent, or raise `ValueError` at a limit."""
    check_weights(channels, weights)
    if weights.direct and not direct_links:
        raise ValueError("direct transmission needs beamforming.direct_links")
    weights = _of_present_relays(weights, channels)
    sign = -1 if weights.alpha1 < 0 else 1  # negating all of the source's signal is harmless
    weights = Weights(
        weights.w1,
        weights.w2,
        weights.alpha1 * sign,
        weights.alpha3 * sign * direct_links,
        weights.alpha4 * sign * direct_links,
        direct=weights.direct,
    )
    check_limits(channels, limits, weights)
    return weights


def _of_present_relays(weights: Weights, channels: Channels) -> Weights:
    present, alphas = channels.f != 0, (weights.alpha1, weights.alpha3, weights.alpha4)
    return Weights(weights.w1 * present, weights.w2 * present, *alphas, direct=weights.direct)


def _predict(sounding: Sounding, weights: Weights) -> dict[str, float]:
    assert sounding.channels is not None
    return dict(zip(sounding.destinations, snr(sounding.channels, weights).tolist(), strict=True))


@dataclass(frozen=True)
class Sending:
    """A frame that was submitted."""

    submission: Submission
    solved_on: Sounding
    sounding: Sounding
    """The latest."""
    weights: Weights
    content: Data
    tasks: Mapping[str, Data]
    adaptation: Adaptation | None
    transfer: Transfer | None
    distribution_s: float


class Sender:
    """It keeps what one frame hands on to the next."""

    def __init__(self, settings: NetworkSettings, scheduler: Scheduler) -> None:
        self._settings, self._scheduler = settings, scheduler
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
        transfer: Transfer | None,
        scheme: str,
    ) -> Sending:
        """Weights from an earlier sounding are scaled into the limits on the latest."""
        began, settings, channels = time.monotonic(), self._settings, sounding.channels
        assert channels is not None
        if solved_on is not sounding:
            weights = fit_to_limits(channels, plan.limits, _of_present_relays(weights, channels))
        modulation, adaptation = point.modulation, None
        if modulation == "auto":
            key = scheme, point.limits, point.relays_off, *point.values.items()
            adaptation = self._adaptations[key]
            modulation = adaptation.choose(_predict(sounding, weights))
        self._frames += 1
        content = Data(
            settings.data_seed + self._frames,
            modulation,
            settings.direct_links,
            protocol=weights.protocol,
        )
        if transfer:
            content = replace(content, packets=transfer.packets(self._packets(content)))
        tasks = self._tasks(plan, sounding, weights, content)

        # A node that has joined again since the sounding has other LO phases. It is not ready
        # until the network settles, so it gets no grant here, and counts as a fault.
        submission = self._scheduler.submit(tasks, plan.source_amplitude(weights.alpha1))
        parts = weights, content, tasks, adaptation, transfer
        return Sending(submission, solved_on, sounding, *parts, submission.granted_at - began)

    def measured(self, sending: Sending, outcome: Outcome) -> Transmission:
        settings, weights, content = self._settings, sending.weights, sending.content
        solved_on, sounding = sending.solved_on, sending.sounding
        predicted, expected_now = (_predict(each, weights) for each in (solved_on, sounding))
        idle = {node.name for node in settings.relays}
        idle -= {name for name, task in sending.tasks.items() if task.power}
        failures = {name: each for name, each in outcome.failures.items() if name not in idle}
        faults = {name for name, each in failures.items() if not is_out_of_range(each)}
        a_transmitter_failed = faults.difference(sounding.destinations)
        found = {} if a_transmitter_failed else outcome.results(Measured)
        measurements = {name: result.measurement for name, result in found.items()}
        if sending.transfer:
            passed = {name: result.packets for name, result in found.items()}
            cycles = outcome.cycle + 1 - self._scheduler.first_cycle
            sending.transfer.take(passed, self._packets(content), cycles * settings.cycle_s)
        age_s = (outcome.cycle - sounding.cycle) * settings.cycle_s
        budgets = explain(settings.frame, sounding, weights, age_s, found)
        if sending.adaptation:
            sending.adaptation.observe(content.modulation, expected_now, measurements, budgets)
        if solved_on is not sounding:
            budgets = charge_staleness(budgets, predicted, expected_now)
        self.suspects = {name for name, each in budgets.items() if may_hide_distortion(each)}
        return Transmission(
            cycle=outcome.cycle,
            weights=weights,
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
        )

    def air_time_s(self, cycle: int) -> float:
        frame = self._settings.frame
        ticks = frame.second_window(cycle) - frame.first_window(self._scheduler.first_cycle)
        return self.earlier_air_time_s + (ticks + frame.burst / 2) / self._settings.sample_rate

    def _packets(self, content: Data) -> int:
        in_a_burst = packets_in_a_burst(self._settings.frame, content.modulation)
        return in_a_burst * PROTOCOLS[content.protocol].BURSTS

    def _tasks(
        self, plan: PowerPlan, sounding: Sounding, weights: Weights, content: Data
    ) -> dict[str, Data]:
        """Return the tasks of all nodes that the sounding has reached.

        Each transmitter is held to the power that the model gives it, so the shared limits hold in
        every frame, and not only on average. Only the source is given the packets.
        """
        channels, source = sounding.channels, self._settings.source
        assert channels is not None
        no_packets = replace(content, packets=content.packets and b"")
        relayed = second_noise(channels, weights) / channels.destination_noise - 1
        tasks = {
            name: replace(no_packets, relayed_noise=share, thorough=name in self.suspects)
            for name, share in zip(sounding.destinations, relayed.tolist(), strict=True)
        }
        pairs = [(weights.alpha3, weights.alpha4), *zip(weights.w1, weights.w2, strict=True)]
        planned = [abs(weights.alpha3) ** 2 + abs(weights.alpha4) ** 2]
        planned += powers(channels, weights).per_relay.tolist()
        codes, reached = sounding_powers(self._settings, plan), [True, *(channels.f != 0)]
        for node, (first, second), power, full_scale, takes_part in zip(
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
                    weights=(complex(first * scale), complex(second * scale)),
                    power=power / full_scale,
                    sounding_power=codes[node.name] * (node.name in sounding.advances),
                    advance=sounding.advances.get(node.name, 0.0),
                )
        return tasks
