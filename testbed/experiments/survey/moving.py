"""Bringing probes to their positions: by hand, by the user's program, or on the simulated air."""

from collections.abc import Callable, Mapping

from controller.network import Network
from nodes.transport.keys import Keys
from testbed.config.survey import SurveySettings
from testbed.experiments.moving import Mover, named_place
from testbed.experiments.program import ProgramError


class ProbeMover:
    def __init__(self, network: Network, survey: SurveySettings, node_keys: Keys | None) -> None:
        self._survey, self._mover = survey, Mover(network, "survey", survey, node_keys)

    def move(
        self, stops: Mapping[str, str], again: bool, look: Callable[[], str]
    ) -> dict[str, str]:
        """Bring each probe to its position. Return those that did not get there, and why.

        `look` sounds once, and says how near the probes are.
        """
        places, failures = self._survey.positions, {}
        for probe, position in stops.items():
            try:
                self._mover.run({"name": position, "probe": probe}, places[position])
            except ProgramError as error:
                failures[probe] = error.cause
            else:
                self._mover.carry(probe, position, again=again)
        errands = (f"{probe} at {named_place(to, places[to])}" for probe, to in stops.items())
        if not self._mover.confirmed(f"Put {', '.join(errands)}", look):
            return dict.fromkeys(stops, "it was skipped")
        return failures

    def wants_another_try(self, problem: str, attempts: int) -> bool:
        """By hand the user decides, however often."""
        if self._survey.move != "manual":
            return attempts < self._survey.attempts
        return self._mover.ask(f"{problem}. Enter goes on, r tries once more, q stops.") == "r"
