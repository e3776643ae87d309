"""A survey, from top to bottom: visit every position, solve, and visit every position again."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

from controller.errors import RunError
from controller.loop import OnFrame
from controller.network import Network
from controller.record import Record
from controller.results import Round
from controller.settings import CsiSettings
from nodes.arrays import Samples
from nodes.transport.keys import Keys
from testbed.config.load import Config
from testbed.config.move import require_move
from testbed.errors import InputError
from testbed.experiments.survey.design import design
from testbed.experiments.survey.moving import ProbeMover
from testbed.experiments.survey.phases import match
from testbed.experiments.survey.visiting import Stops, Visitor, no_links
from testbed.records.survey import Design, Reading, Survey, Visit

_FRAMES = 4
_WIDEST_GROUP = 12  # subcarriers, by default: the positions to come may have any echoes
_MOST_FAILED_IN_A_ROW = 3
_RESUME = "Mend that, and go on with --resume."
NO_REFERENCE = (
    "this survey has no reference. If a transmitter's phase moves between the visits, as it does "
    "when a radio warms up or restarts, the weights miss and the loss looks like bad placing. "
    "Leave one destination where it is, and name it in survey.reference."
)


class Progress(Protocol):
    """Each is called once its news is on disk."""

    def visited(self, visit: Visit, readings: Sequence[Reading]) -> None: ...
    def designed(self) -> None: ...


def for_a_survey(config: Config) -> Config:
    """Return the config with one length of sounding and one group width, or raise `InputError`."""
    if (survey := config.survey) is None:
        raise InputError("the config has no survey.positions. configs/survey.yaml shows them.")
    if len(config.points) > 1 or config.campaign:
        raise InputError("a survey has one power and one set of relays, so leave out the sweep")
    require_move("survey", survey.move, simulated=bool(config.air))
    frame, given = config.network.frame, config.network.csi.group_width
    width = given or max(n for n in range(1, _WIDEST_GROUP + 1) if frame.subcarriers % n == 0)
    csi = CsiSettings(pilots=frame.symbols, group_width=width)
    return replace(config, network=replace(config.network, csi=csi))


class Passes:
    """What is on disk of an `earlier` part of this survey is not done again."""

    def __init__(self, config: Config, earlier: Survey | None, progress: Progress) -> None:
        assert config.survey is not None
        self._config, self._survey, self._progress = config, config.survey, progress
        self._nothing = no_links(config.network)
        self._has_measured = bool(earlier and any(each.frames for each in earlier.readings))
        self._designs: list[Design] = list(earlier.designs.values()) if earlier else []
        self._visits = {  # a visit that failed is made again, unless the weights were frozen on it
            key: visit
            for key, visit in (earlier.visits.items() if earlier else ())
            if not visit.failure or (visit.number == 1 and self._designs)
        }
        self._failed_in_a_row = 0

    @property
    def about(self) -> dict[str, object]:
        keys = "positions", "probes", "reference", "pools"
        return {"survey": {key: getattr(self._survey, key) for key in keys}}

    def rounds(
        self, network: Network, record: Record, node_keys: Keys | None, on_frame: OnFrame | None
    ) -> Iterator[Round]:
        config, survey = self._config, self._survey
        if not survey.reference:
            network.note("reference", NO_REFERENCE)
        network.move_to(config.points[0])
        visitor = Visitor(network, record, survey, config.points[0], on_frame)
        mover = ProbeMover(network, survey, node_keys)

        for stops in self._stops_left(1):
            self._keep(record, (yield from self._visit(stops, 1, visitor, mover)), [])

        if not self._designs:
            visits = [self._visits[position, 1] for position in survey.positions]
            if all(visit.failure for visit in visits):
                raise RunError(f"no position was reached: {visits[-1].failure}", _RESUME)
            settings, frame = network.settings, network.settings.frame
            pilots = frame.symbols // frame.subcarriers * (settings.csi.group_width or 1)
            variances = 1 / (survey.soundings * pilots * network.plan.sounding)
            self._designs = list(
                design(visits, survey.pools, config.schemes, network.limits, variances, settings)
            )
            record.store(*self._designs)
        self._progress.designed()

        for stops in self._stops_left(2):
            firsts = [self._visits[position, 1] for position in stops.values()]
            visits = [replace(first, number=2) for first in firsts if first.failure]
            if wanted := {first.probe: first.position for first in firsts if not first.failure}:
                visits += yield from self._visit(wanted, 2, visitor, mover)
            there = [visit for visit in visits if not visit.failure]
            frames = (config.rounds or _FRAMES) if there else 0
            self._keep(record, visits, (yield from visitor.measure(there, self._designs, frames)))
        self._require_results()

    def _require_results(self) -> None:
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
            if stops := {
                probe: name for probe, name in pairs if (name, number) not in self._visits
            }:
                yield stops

    def _visit(
        self, stops: Stops, number: int, visitor: Visitor, mover: ProbeMover
    ) -> Generator[Round, None, list[Visit]]:
        """Move and sound, and do so again while a probe has not arrived or hears nothing."""
        attempts, by_hand = 0, self._survey.move == "manual"
        while True:
            attempts += 1
            failures = mover.move(stops, number == 2, partial(self._look, visitor, stops))
            arrived = {probe: to for probe, to in stops.items() if probe not in failures}
            f, links = self._nothing[:, 1:], dict.fromkeys(stops, self._nothing)
            if arrived:
                f, heard = yield from visitor.sound(arrived, number)
                links |= heard
            visits = []
            for probe, position in stops.items():
                failure = failures.get(probe) or self._silent_relay(f)
                first = self._visits.get((position, 1)) if number == 2 and not failure else None
                near = match(first.links, links[probe]) if first and first.links.any() else None
                visits.append(
                    Visit(position, number, probe, attempts, failure, f, links[probe], near)
                )
            problem = None if by_hand and failures else self._problem(visits)
            if not (problem and mover.wants_another_try(problem, attempts)):
                self._failed_in_a_row = 0 if arrived or by_hand else self._failed_in_a_row + 1
                if self._failed_in_a_row >= _MOST_FAILED_IN_A_ROW:
                    raise RunError(
                        f"{_MOST_FAILED_IN_A_ROW} moves in a row have failed: {problem}", _RESUME
                    )
                return visits

    def _silent_relay(self, f: Samples) -> str | None:
        """Name a relay that took part in the first visit and not in this one.

        With no reference to hear it, it may only be out of the probe's range.
        """
        first = next((visit.f for visit in self._visits.values() if not visit.failure), f)
        for node, before, now in zip(self._config.network.relays, first.T, f.T, strict=True):
            if before.any() and not now.any() and self._survey.reference:
                return f"{node.name} has lost the source, or is not heard"
        return None

    def _problem(self, visits: Sequence[Visit]) -> str | None:
        for visit in visits:
            if visit.failure:
                return visit.failure
            if not visit.links.any():
                return f"{visit.probe} hears nothing at {visit.position}"
            if visit.match is not None and visit.match < self._survey.least_match:
                return f"{visit.position} matches its first visit by only {visit.match:.1%}"
        return None

    def _look(self, visitor: Visitor, stops: Stops) -> str:
        heard, texts = visitor.look(list(stops)), []
        for probe, position in stops.items():
            if probe not in heard:
                texts.append(f"{probe}: hears nothing")
            elif first := self._visits.get((position, 1)):
                texts.append(
                    f"{probe}: {match(first.links, heard[probe]):.1%} like the first visit"
                )
            else:
                texts.append(f"{probe}: hears {heard[probe].any(axis=0).sum()} transmitters")
        return "; ".join(texts)

    def _keep(self, record: Record, visits: Sequence[Visit], readings: list[Reading]) -> None:
        """Store visits and their readings in one transaction. A failed visit has empty ones."""
        for visit in (visit for visit in visits if visit.failure and visit.number == 2):
            for each in self._designs:
                predicted = each.predicted_snr.get(visit.position)
                readings.append(
                    Reading(visit.position, each.scheme, each.pool, 0, predicted, None, None, None)
                )
        record.store(*visits, *readings)
        self._has_measured |= any(each.frames for each in readings)
        for visit in visits:
            self._visits[visit.position, visit.number] = visit
            self._progress.visited(visit, [r for r in readings if r.position == visit.position])
