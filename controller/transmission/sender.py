"""One data frame: its content, each node's task, and what the destinations measured."""

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from controller.beamforming import (
    Channels,
    PowerLimits,
    Weights,
    band_powers,
    check_band_limits,
    fit_band_to_limits,
)
from controller.beamforming.model import check_weights
from controller.power import PowerPlan, sounding_powers
from controller.results import BySubcarrier, Outcome, Sounding, Transmission, is_out_of_range
from controller.settings import NetworkSettings, Point
from controller.timing.scheduler import Scheduler, Submission
from controller.transmission.adaptation import Adaptation
from controller.transmission.budget import charge_staleness, explain, may_hide_distortion
from controller.transmission.transfer import Transfer
from nodes.arrays import Reals
from nodes.messages import Data, Measured
from nodes.phy.packets import packets_in_a_burst
from nodes.phy.protocols import PROTOCOLS
from nodes.phy.protocols.alamouti import second_noise
from nodes.phy.subcarriers.measurement import equivalent_snr


def as_sent(
    weights: Sequence[Weights], groups: Sequence[Channels], limits: PowerLimits, direct_links: bool
) -> list[Weights]:
    """Return each group's weights without what cannot be sent, or raise `ValueError` at a limit."""
    if len(weights) != len(groups):
        raise ValueError(
            f"weights must be one for each of {len(groups)} groups, not {len(weights)}"
        )
    sent = [_sendable(*pair, direct_links) for pair in zip(weights, groups, strict=True)]
    if len({each.protocol for each in sent}) > 1:
        raise ValueError("all groups of subcarriers must use the same relay protocol")
    check_band_limits(groups, limits, sent)
    return sent


def _sendable(weights: Weights, channels: Channels, direct_links: bool) -> Weights:
    check_weights(channels, weights)
    if weights.direct and not direct_links:
        raise ValueError("direct transmission needs beamforming.direct_links")
    weights = _of_present_relays(weights, channels)
    sign = -1 if weights.alpha1 < 0 else 1  # negating all of the source's signal is harmless
    return Weights(
        weights.w1,
        weights.w2,
        weights.alpha1 * sign,
        weights.alpha3 * sign * direct_links,
        weights.alpha4 * sign * direct_links,
        direct=weights.direct,
    )


def _of_present_relays(weights: Weights, channels: Channels) -> Weights:
    present, alphas = channels.f != 0, (weights.alpha1, weights.alpha3, weights.alpha4)
    return Weights(weights.w1 * present, weights.w2 * present, *alphas, direct=weights.direct)


def _predict(sounding: Sounding, weights: Sequence[Weights]) -> dict[str, Reals]:
    """Return each destination's SNR on each subcarrier."""
    assert sounding.forecast is not None
    snrs = sounding.forecast.subcarrier_snr(weights)
    return dict(zip(sounding.destinations, snrs.T, strict=True))


def _by_subcarrier(predicted: Reals, found: Measured | None) -> BySubcarrier:
    if found is None:
        return BySubcarrier(predicted, predicted * np.nan, predicted * np.nan)
    blobs = found.subcarrier_snr, found.subcarrier_bit_errors
    return BySubcarrier(predicted, *(np.frombuffer(blob, "<f4") for blob in blobs))


@dataclass(frozen=True)
class Sending:
    """A frame that was submitted."""

    submission: Submission
    solved_on: Sounding
    sounding: Sounding
    """The latest."""
    weights: Sequence[Weights]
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
        weights: Sequence[Weights],
        transfer: Transfer | None,
        scheme: str,
    ) -> Sending:
        """Weights from an earlier sounding are scaled into the limits on the latest."""
        began, settings, groups = time.monotonic(), self._settings, sounding.groups
        if solved_on is not sounding:
            present = [_of_present_relays(each, groups[0]) for each in weights]
            weights = fit_band_to_limits(groups, plan.limits, present)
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
            protocol=weights[0].protocol,
            width=settings.frame.subcarriers // len(weights),
        )
        if transfer:
            content = replace(content, packets=transfer.packets(self._packets(content)))
        tasks = self._tasks(plan, sounding, weights, content)

        # A node that has joined again since the sounding has other LO phases. It is not ready
        # until the network settles, so it gets no grant here, and counts as a fault.
        alpha1 = math.hypot(*(each.alpha1 for each in weights)) / math.sqrt(len(weights))
        shape = tuple(each.alpha1 / alpha1 for each in weights) if alpha1 and weights[1:] else ()
        submission = self._scheduler.submit(tasks, plan.source_amplitude(alpha1), shape)
        parts = weights, content, tasks, adaptation, transfer
        return Sending(submission, solved_on, sounding, *parts, submission.granted_at - began)

    def measured(self, sending: Sending, outcome: Outcome) -> Transmission:
        settings, weights, content = self._settings, sending.weights, sending.content
        solved_on, sounding = sending.solved_on, sending.sounding
        solved_for, latest = (_predict(each, weights) for each in (solved_on, sounding))
        predicted, expected_now = (
            {name: float(equivalent_snr(snrs)) for name, snrs in each.items()}
            for each in (solved_for, latest)
        )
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
            sending.adaptation.observe(content.modulation, latest, measurements, budgets)
        if solved_on is not sounding:
            budgets = charge_staleness(budgets, predicted, expected_now)
        self.suspects = {name for name, each in budgets.items() if may_hide_distortion(each)}
        return Transmission(
            cycle=outcome.cycle,
            group_weights=weights,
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
        )

    def air_time_s(self, cycle: int) -> float:
        frame = self._settings.frame
        ticks = frame.second_window(cycle) - frame.first_window(self._scheduler.first_cycle)
        return self.earlier_air_time_s + (ticks + frame.burst / 2) / self._settings.sample_rate

    def _packets(self, content: Data) -> int:
        in_a_burst = packets_in_a_burst(self._settings.frame, content.modulation)
        return in_a_burst * PROTOCOLS[content.protocol].BURSTS

    def _tasks(
        self, plan: PowerPlan, sounding: Sounding, weights: Sequence[Weights], content: Data
    ) -> dict[str, Data]:
        """Return the tasks of all nodes that the sounding has reached.

        Each transmitter is held to the power that the model gives it, so the shared limits hold in
        every frame, and not only on average. Only the source is given the packets.
        """
        groups, source = sounding.groups, self._settings.source
        no_packets = replace(content, packets=content.packets and b"")
        relayed = np.mean(
            [
                second_noise(c, w) / c.destination_noise - 1
                for c, w in zip(groups, weights, strict=True)
            ],
            axis=0,
        )
        tasks = {
            name: replace(no_packets, relayed_noise=share, thorough=name in self.suspects)
            for name, share in zip(sounding.destinations, relayed.tolist(), strict=True)
        }
        pairs = np.hstack([np.c_[np.r_[w.alpha3, w.w1], np.r_[w.alpha4, w.w2]] for w in weights])
        planned = [float(np.sum(abs(pairs[0]) ** 2)) / len(weights)]
        planned += band_powers(groups, weights).per_relay.tolist()
        codes, reached = sounding_powers(self._settings, plan), [True, *(groups[0].f != 0)]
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
