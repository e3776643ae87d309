"""A survey, from top to bottom: visit every position, solve, and visit every position again."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol

from controller.errors import RunError
from controller.network import Network
from controller.settings import CsiSettings
from testbed.config.load import Config
from testbed.config.move import require_move
from testbed.errors import InputError
from testbed.experiments.executor import RESUME, Executor
from testbed.experiments.survey.design import design
from testbed.experiments.survey.measuring import Meter
from testbed.experiments.survey.visiting import Stops, Visitor
from testbed.records.survey import Design, Reading, Survey, Visit

_WIDEST_SUBBAND = 12  # subcarriers, by default: the positions to come may have any echoes
_WITHOUT_REFERENCE = (
    "this survey has no reference. If a transmitter's phase moves between the visits, as it does "
    "when a radio warms up, the weights miss and the loss looks like bad placing."
)
_NAME_A_REFERENCE = "Leave one destination where it is, and name it in survey.reference."


class Progress(Protocol):
    """Each is called once its news is on disk."""

    def visited(self, visit: Visit, readings: Sequence[Reading]) -> None: ...
    def designed(self) -> None: ...


def for_a_survey(config: Config, earlier: Survey | None = None) -> Config:
    """Return the config with one sounding length and one subband width, or raise `InputError`."""
    if (survey := config.survey) is None:
        raise InputError("the config has no survey.positions. configs/survey.yaml shows them.")
    if config.campaign:
        raise InputError("a survey makes its own moves, so leave out the sweep's steps")
    if not survey.names_reference:
        raise InputError(
            "survey.reference: a survey needs one, since the transmitters' phases move between "
            f"the visits. {_NAME_A_REFERENCE} If they are known to hold, say `reference: none`."
        )
    if earlier and not survey.reference and any(not v.failure for v in earlier.visits.values()):
        raise InputError(
            "--resume: the radios would open with new phases, and this survey has no reference to "
            f"join them to its earlier visits. Start anew. {_NAME_A_REFERENCE}"
        )
    require_move("survey", survey.move, simulated=bool(config.air))
    frame, given = config.network.frame, config.network.csi.group_width
    width = given or max(n for n in range(1, _WIDEST_SUBBAND + 1) if frame.subcarriers % n == 0)
    csi = CsiSettings(pilots=frame.symbols, group_width=width)
    return replace(config, network=replace(config.network, csi=csi))


class SurveyRun:
    """What is on disk of an `earlier` part of this survey is not done again."""

    def __init__(self, config: Config, earlier: Survey | None, progress: Progress) -> None:
        assert config.survey is not None
        self._config, self._survey, self._progress = config, config.survey, progress
        keys = "positions", "probes", "reference", "pools"
        self.about: dict[str, object] = {"survey": {k: getattr(self._survey, k) for k in keys}}
        self._has_measured = bool(earlier and any(each.frames for each in earlier.readings))
        self._designs: list[Design] = list(earlier.designs.values()) if earlier else []
        self._visits = {  # a visit that failed is made again, unless the weights were frozen on it
            key: visit
            for key, visit in (earlier.visits.items() if earlier else ())
            if not visit.failure or (visit.number == 1 and self._designs)
        }
        self._epochs: dict[str, int] = {}

    def perform(self, executor: Executor) -> None:
        network, config, survey = executor.network, self._config, self._survey
        if not survey.reference:
            network.note("reference", _WITHOUT_REFERENCE)
            self._epochs = _epochs(network)
        visitor = Visitor(executor, survey, config.points, self._visits)

        for stops in self._stops_left(1):
            self._keep(executor, visitor.visit(stops, 1), [])

        if not self._designs:
            visits = [self._visits[position, 1] for position in survey.positions]
            if all(visit.failure for visit in visits):
                raise RunError(f"no position was reached: {visits[-1].failure}", RESUME)
            self._designs = list(design(visits, config, network, visitor.variances))
            executor.store(*self._designs)
        self._progress.designed()

        meter = Meter(executor, config, self._designs)
        for stops in self._stops_left(2):
            firsts = [self._visits[position, 1] for position in stops.values()]
            visits = [replace(first, number=2) for first in firsts if first.failure]
            if wanted := {first.probe: first.position for first in firsts if not first.failure}:
                visits += visitor.visit(wanted, 2)
            readings = meter.measure(visits, links_move=visitor.saw_motion)
            self._keep(executor, visits, readings)

    def change(self, assignments: Iterable[str], deadline: float) -> None:
        raise InputError("a survey keeps its values at all positions. It takes `testbed mark`.")

    def require_results(self) -> None:
        solved = {each.scheme for each in self._designs if each.weights}
        for each in (each for each in self._designs if each.scheme not in solved):
            raise RunError(f"{each.scheme} failed for every pool: {each.error}")
        if not self._has_measured:
            raise RunError("nothing was measured at any position")

    def _stops_left(self, number: int) -> Iterator[Stops]:
        """Yield the next position of each probe. A position has the same probe in both passes."""
        probes, names = self._survey.probes, list(self._survey.positions)
        for start in range(0, len(names), len(probes)):
            pairs = zip(probes, names[start : start + len(probes)], strict=False)
            if stops := {probe: to for probe, to in pairs if (to, number) not in self._visits}:
                yield stops

    def _keep(
        self, executor: Executor, visits: Sequence[Visit], readings: Sequence[Reading]
    ) -> None:
        for name, _ in self._epochs.items() - _epochs(executor.network).items():
            cause = "its radio has opened with new phases, which no reference joins to the old"
            raise RunError(cause, f"Start anew. {_NAME_A_REFERENCE}", node=name)
        executor.store(*visits, *readings)
        self._has_measured |= any(each.frames for each in readings)
        for visit in visits:
            self._visits[visit.position, visit.number] = visit
            self._progress.visited(visit, [r for r in readings if r.position == visit.position])


def _epochs(network: Network) -> dict[str, int]:
    """Return for each transmitter a count that rises when its radio opens anew."""
    nodes = network.nodes
    openings = {node.name: nodes[node.name].opening for node in network.settings.transmitters}
    return {name: opening.epoch for name, opening in openings.items() if opening}
