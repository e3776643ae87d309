"""One data frame: its content, its grants, and what the destinations made of it."""

import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping

import numpy as np

from controller.beamforming import Weights, snr
from controller.csi.estimator import Sounding
from controller.power import PowerPlan
from controller.results import Transmission
from controller.settings import NetworkSettings
from controller.timing.scheduler import Outcome, Scheduler
from controller.transmission.adaptation import Adaptation
from controller.transmission.budget import explain
from controller.transmission.tasks import data_tasks
from controller.transmission.transfer import Transfer
from nodes.messages import Data, Measured
from nodes.phy.packets import packets_in_a_burst


class Sender:
    """It keeps what one frame hands on to the next."""

    def __init__(self, schedule: Scheduler, on_burst: Callable[[Outcome], None]) -> None:
        self._schedule, self._on_burst = schedule, on_burst
        self._adaptations: dict[Hashable, Adaptation] = defaultdict(Adaptation)
        self._frames = 0
        self.suspects: set[str] = set()
        """The destinations whose latest loss may be distortion."""

    def send(
        self,
        settings: NetworkSettings,
        plan: PowerPlan,
        advances: Mapping[str, float],
        sounding: Sounding,
        weights: Weights,
        transfer: Transfer | None,
        scheme: str,
    ) -> Transmission:
        began, channels, names = time.monotonic(), sounding.channels, sounding.destinations
        assert channels is not None
        predicted = dict(zip(names, snr(channels, weights).tolist(), strict=True))
        adaptation = self._adaptations[scheme, settings.limits, settings.relays_off]
        modulation = settings.modulation
        if modulation == "auto":
            modulation = adaptation.choose(predicted)
        self._frames += 1
        count = packets_in_a_burst(settings.frame, modulation) * (1 + weights.direct)
        content = Data(
            settings.data_seed + self._frames,
            modulation,
            settings.direct_links,
            direct=weights.direct,
            packets=transfer.packets(count) if transfer else None,
        )
        tasks = data_tasks(
            settings, plan, advances, channels, names, weights, content, self.suspects
        )

        # A node that has joined again since the sounding has other LO phases. It is not ready
        # until the next sounding, so it gets no grant here, and counts as a fault.
        outcome = self._schedule.run(tasks, plan.source_amplitude(weights.alpha1))
        self._on_burst(outcome)

        spoiled = outcome.faults.keys() - names
        found = {} if spoiled else outcome.results(Measured)
        measurements = {name: result.measurement for name, result in found.items()}
        adaptation.observe(predicted, measurements)
        if transfer:
            passed = {name: result.packets for name, result in found.items()}
            cycles = outcome.cycle + 1 - self._schedule.first_cycle
            transfer.take(passed, count, cycles * settings.cycle_s)
        age_s = (outcome.cycle - sounding.cycle) * settings.cycle_s
        budgets = explain(settings.frame, sounding, weights, age_s, found)
        self.suspects = {name for name, each in budgets.items() if each.wants_a_closer_look}
        return Transmission(
            cycle=outcome.cycle,
            weights=weights,
            modulation=modulation,
            predicted_snr=predicted,
            measurements=measurements,
            budgets=budgets,
            constellations={n: np.frombuffer(r.constellation, "<c8") for n, r in found.items()},
            faults=outcome.faults,
            clipped=tuple(outcome.clipped),
            tasks=tasks,
            distribution_s=outcome.granted_at - began,
            csi_age_s=age_s,
        )
