"""Cycles in which nobody transmits, and every node listens."""

from collections.abc import Iterable, Iterator, Sequence

from controller.network import Network
from controller.timing.scheduler import Outcome
from nodes.messages import Report, Scan, Scanned

Scans = Sequence[Outcome]

_SCANS = 8
_GAIN_CYCLES = 3
_HEADROOM_DB = 15.0


def scan(network: Network) -> Scans:
    """Let every node that is ready listen some times, at its present gain."""
    tasks = dict.fromkeys(network.roster.ready, Scan())
    return [network.schedule.run(tasks) for _ in range(_SCANS if tasks else 0)]


def set_gains_by_noise(network: Network, names: Iterable[str]) -> None:
    """Have these nodes lift their noise into view, if their gains are automatic."""
    tasks = {name: Scan(_HEADROOM_DB) for name in names if name in network.roster.ready}
    for _ in range(_GAIN_CYCLES if tasks else 0):
        network.schedule.run(tasks)


def answers(scans: Scans, name: str) -> Iterator[tuple[Report, Scanned]]:
    """Yield what a node reported, in the cycles in which it did not fail."""
    for outcome in scans:
        if (report := outcome.reports.get(name)) and isinstance(report.result, Scanned):
            yield report, report.result
