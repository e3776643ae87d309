"""Cycles in which nobody transmits, and every node listens."""

from collections.abc import Iterable, Iterator, Sequence

from controller.network import Network
from controller.schedule import Outcome
from nodes.messages import Report, Survey, Surveyed

Surveys = Sequence[Outcome]

_SURVEYS = 8
_GAIN_CYCLES = 3
_HEADROOM_DB = 15.0


def survey(network: Network) -> Surveys:
    """Let every node that is ready listen some times, at its present gain."""
    tasks = dict.fromkeys(network.roster.ready, Survey())
    return [network.schedule.run(tasks) for _ in range(_SURVEYS if tasks else 0)]


def set_gains_by_noise(network: Network, names: Iterable[str]) -> None:
    """Have these nodes lift their noise into view, if their gains are automatic."""
    tasks = {name: Survey(_HEADROOM_DB) for name in names if name in network.roster.ready}
    for _ in range(_GAIN_CYCLES if tasks else 0):
        network.schedule.run(tasks)


def answers(surveys: Surveys, name: str) -> Iterator[tuple[Report, Surveyed]]:
    """Yield what a node reported, in the cycles in which it did not fail."""
    for outcome in surveys:
        if (report := outcome.reports.get(name)) and isinstance(report.result, Surveyed):
            yield report, report.result
