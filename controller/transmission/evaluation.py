"""From a frame's reports to its results: what was sent, predicted and measured."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from controller.agents.events import EventLog
from controller.beamforming import Powers, subcarrier_snr
from controller.beamforming.model import decoded_snr
from controller.results import BySubcarrier, Outcome, Sounding, Transmission, is_out_of_range
from controller.settings import NetworkSettings
from controller.timing.timeline import Timeline
from controller.transmission.budget import explain, may_hide_distortion
from controller.transmission.sender import Sending
from controller.transmission.updating import mixed
from nodes.arrays import Reals
from nodes.messages import HELD, SILENT, Failure, Measured
from nodes.phy.coding.base import payload_bits
from nodes.phy.measurement import equivalent_snr
from nodes.phy.protocols import ProtocolError, protocol_named


class Evaluator:
    """Evaluates frames when the loop has time, since the next forecast needs none of this."""

    def __init__(self, settings: NetworkSettings, timeline: Timeline, events: EventLog) -> None:
        self._settings, self._timeline, self._events = settings, timeline, events
        self._told_held: set[tuple[str, str]] = set()
        self.suspects: set[str] = set()
        """The destinations whose latest loss may be distortion."""

    def evaluate(self, sending: Sending, outcome: Outcome) -> Transmission | None:
        """Return the frame's results, and hand them to its traffic and its link adaptation.

        A frame that was called off has none, and says nothing of the links.
        """
        if sending.is_called_off:
            self._deliver(sending, outcome, {})
            return None
        sending, oldest = self._as_it_went(sending, outcome)
        settings, weights, content = self._settings, sending.weights, sending.content
        solved_on, sounding = sending.solved_on, sending.latest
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
        self._deliver(sending, outcome, found)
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
            air_time_s=self._timeline.air_time_s(outcome.cycle),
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

    def _deliver(self, sending: Sending, outcome: Outcome, found: Mapping[str, Measured]) -> None:
        passed = {name: result.packets for name, result in found.items()}
        air_s = (outcome.cycle + 1 - self._timeline.first_cycle) * self._settings.cycle_s
        sending.traffic.take(passed, len(sending.content.packets or ()), air_s)

    def _as_it_went(self, sending: Sending, outcome: Outcome) -> tuple[Sending, Sounding]:
        """Return the frame with the late nodes' granted weights, and the oldest sounding used."""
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
        """Return the failures that change the frame. A capped power is only logged, once."""
        failures = {}
        for name, report in outcome.reports.items():
            if (failure := report.protocol_failure) and failure.kind != HELD:
                failures[name] = failure
            elif failure and (name, protocol) not in self._told_held:
                self._told_held.add((name, protocol))
                self._events.note(name, HELD, failure.text)
        return failures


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
