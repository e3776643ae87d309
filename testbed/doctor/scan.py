"""Cycles in which nobody transmits, and every node listens."""

from collections.abc import Collection, Iterator, Sequence

from controller.agents.states import State
from controller.network import Network
from controller.results import Outcome
from nodes.messages import Report, Scan, Scanned

Scans = Sequence[Outcome]

_SCANS = 8
_GAIN_CYCLES = 3
_HEADROOM_DB = 15.0


def ready(network: Network) -> list[str]:
    return [name for name, node in network.nodes.items() if node.state is State.READY]


def scan(network: Network) -> Scans:
    """Let every node that is ready listen some times, at its present gain."""
    names = ready(network)
    return [network.observe(Scan(), names) for _ in range(_SCANS if names else 0)]


def set_gains_by_noise(network: Network, names: Collection[str]) -> None:
    """Have these nodes lift their noise into view, if their gains are automatic."""
    listening = [name for name in ready(network) if name in names]
    for _ in range(_GAIN_CYCLES if listening else 0):
        network.observe(Scan(_HEADROOM_DB), listening)


def answers(scans: Scans, name: str) -> Iterator[tuple[Report, Scanned]]:
    """Yield what a node reported, in the cycles in which it did not fail."""
    for outcome in scans:
        if (report := outcome.reports.get(name)) and isinstance(report.result, Scanned):
            yield report, report.result
