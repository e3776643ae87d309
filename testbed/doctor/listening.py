"""Cycles in which the nodes only listen, and what they show of each receiver."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from controller.agents.states import State
from controller.network import Network
from controller.results import Outcome, Sounding
from nodes.messages import Follow, Report, Scan, SourceLink
from testbed.diagnosis.faults import clipping, dc_offset, interference, noise_figure, rounding
from testbed.diagnosis.observations import Receiver
from testbed.diagnosis.setup import Setup
from testbed.findings import Finding

_GAIN_CYCLES = 3
_HEADROOM_DB = 15.0
_STEP_DB = 4


def ready(network: Network) -> list[str]:
    return [name for name, node in network.nodes.items() if node.state is State.READY]


def reports_of(name: str, cycles: Iterable[Outcome | Sounding]) -> list[Report]:
    """Return what a node reported, in the cycles in which it did not fail."""
    return [cycle.reports[name] for cycle in cycles if name in cycle.reports]


def set_gains_by_noise(network: Network, names: Collection[str]) -> None:
    """Have these nodes raise an automatic gain until their noise is above the rounding."""
    listening = [name for name in ready(network) if name in names]
    for _ in range(_GAIN_CYCLES if listening else 0):
        network.observe(Scan(_HEADROOM_DB), listening)


def follow(network: Network, task: Follow, cycles: int) -> dict[str, SourceLink]:
    """Have every receiver lock to the source as a relay must, and return each one's latest link."""
    names, links = [node.name for node in network.settings.nodes[1:]], dict[str, SourceLink]()
    for _ in range(cycles):
        links |= network.observe(task, names).results(SourceLink)
    return links


def receivers(
    network: Network, scans: Sequence[Outcome], soundings: Sequence[Sounding]
) -> list[Receiver]:
    """`scans` are at the working gains. This leaves other gains set, so it must come last."""
    curves = _sweep_gains(network)
    return [
        Receiver(node, quiet, reports_of(node.name, soundings), curves[node.name])
        for node in network.settings.nodes
        if (quiet := reports_of(node.name, scans))
    ]


def check_receivers(setup: Setup, receivers: Iterable[Receiver]) -> Iterator[Finding]:
    for receiver in receivers:
        if receiver.node.role != "source":  # whose reception does not matter
            for fault in (rounding, dc_offset, clipping, interference, noise_figure):
                yield from fault.check(setup, receiver)


def _sweep_gains(network: Network) -> dict[str, dict[float, float]]:
    """Listen at each gain from the highest down, until all noise is lost in rounding."""
    curves: dict[str, dict[float, float]] = defaultdict(dict)
    names = ready(network)  # the source too, which would otherwise send its tracking burst
    if not (ends := [end for name in names for end in network.radios[name].rx_gain_range_db]):
        return curves
    in_force: dict[str, float] = {}
    for gain_db in np.arange(max(ends), min(ends) - 2 * _STEP_DB, -_STEP_DB).tolist():
        reports = network.observe(Scan(gain_db=gain_db), names).reports
        for name in reports.keys() & in_force.keys():
            if not math.isnan(noise_db := noise_figure.referred_db(reports[name], in_force[name])):
                curves[name][in_force[name]] = noise_db
        if in_force and all(r.rounding > noise_figure.MOST_ROUNDING for r in reports.values()):
            break
        in_force = {name: report.rx_gain_db for name, report in reports.items()}
    return curves
