"""One visit: the probes are moved and sounded, and again if they seem not to be there."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from controller.errors import RunError
from controller.results import Sounding
from controller.settings import Point
from nodes.arrays import Samples
from nodes.decibels import to_db
from nodes.radios.simulated.messages import Carry
from testbed.config.survey import SurveyConfig
from testbed.experiments.executor import RESUME, Executor, Target
from testbed.experiments.prompt import ask
from testbed.experiments.survey import links
from testbed.records.survey import Visit

Stops = Mapping[str, str]
"""Each probe's position."""

_WEAKEST_REFERENCE_DB = -15.0  # at which one sounding gives a phase to about 4°
_MOST_FAILED_IN_A_ROW = 3


class Visitor:
    """It sounds at the sweep's highest power, with all relays. `earlier` grows as it goes."""

    def __init__(
        self,
        executor: Executor,
        survey: SurveyConfig,
        points: Sequence[Point],
        earlier: Mapping[tuple[str, int], Visit],
    ) -> None:
        self._executor, self._survey, self._earlier = executor, survey, earlier
        self._network = network = executor.network
        loudest = max(points, key=lambda point: point.limits.total or 0)
        self._point = replace(loudest, relays_off=frozenset())
        self._powers, frame = network.plan_for(loudest.limits).sounding, network.settings.frame
        self.variances = 1 / (frame.symbols * self._powers)
        """(1 + R,): of a link over the whole band, in one sounding."""
        self._nothing = np.zeros((frame.subcarriers, self._powers.size), complex)
        self._told_weak: set[str] = set()
        self._failed_in_a_row = 0
        self.saw_motion = False
        """Whether the links changed during the latest visit."""

    def visit(self, stops: Stops, number: int) -> list[Visit]:
        survey, by_hand = self._survey, self._survey.move == "manual"
        targets = [self._target(probe, to, again=number == 2) for probe, to in stops.items()]
        for attempt in itertools.count(1):
            self._network.set_point(self._point)
            failures = self._executor.move(survey, "Put", targets, partial(self._look, stops))
            arrived = {p: stops[p] for p, why in zip(stops, failures, strict=True) if not why}
            soundings = self._sound(arrived, number)
            visits = [
                self._visit(Visit(to, number, probe, attempt, why, *self._means(soundings, probe)))
                for (probe, to), why in zip(stops.items(), failures, strict=True)
            ]
            if any(failures) or not (problem := self._problem(visits)):
                break
            if not by_hand and attempt >= survey.attempts:
                break
            if by_hand and not ask(self._network, problem, "retry", survey.move_timeout):
                break
        self._failed_in_a_row = 0 if arrived or by_hand else self._failed_in_a_row + 1
        if self._failed_in_a_row >= _MOST_FAILED_IN_A_ROW:
            cause = f"{_MOST_FAILED_IN_A_ROW} moves in a row have failed: {failures[0]}"
            raise RunError(cause, RESUME)
        return visits

    def _target(self, probe: str, to: str, *, again: bool) -> Target:
        arguments, place = {"name": to, "probe": probe}, self._survey.positions[to]
        return Target(f"{probe} at {to}", arguments, place, [Carry(probe, to, again)])

    def _sound(self, stops: Stops, number: int) -> list[Sounding]:
        """It takes two soundings to see motion, which matters in the second pass."""
        soundings: list[Sounding] = []
        if stops:
            self._network.set_point(replace(self._point, values=values_at(stops, f"pass {number}")))
            for _ in range(max(self._survey.soundings, number)):
                soundings.append(whole_sounding(self._executor, self._survey, stops))
                self._executor.store_round(soundings[-1])
            self._check_reference(soundings[-1])
        self.saw_motion = links.are_moving(soundings, self.variances)
        return soundings

    def _means(self, soundings: Sequence[Sounding], probe: str) -> tuple[Samples, Samples]:
        """Return f and the probe's links, which are zero if it is out of range."""
        fs = [links.to_relays(each) for each in soundings if each.forecast]
        heard = [links.referenced(each, probe, self._survey.reference) for each in soundings]
        own = [each for each in heard if each is not None]
        return links.mean_f(fs or [self._nothing[:, 1:]]), links.mean(own or [self._nothing])

    def _visit(self, visit: Visit) -> Visit:
        """Return it with what earlier visits show: a relay that is gone, or how near it is."""
        if failure := visit.failure or self._silent_relay(visit.f):
            return replace(visit, failure=failure)
        first = self._earlier.get((visit.position, 1))
        if first and first.links.any():
            return replace(visit, match=links.match(first.links, visit.links))
        return visit

    def _silent_relay(self, f: Samples) -> str | None:
        """Name a relay that took part in the first visit and not in this one.

        With no reference to hear it, it may only be out of the probe's range.
        """
        first = next((visit.f for visit in self._earlier.values() if not visit.failure), f)
        for node, before, now in zip(self._network.settings.relays, first.T, f.T, strict=True):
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

    def _look(self, stops: Stops, sounding: Sounding) -> str:
        """Say how near the probes are."""
        texts = []
        for probe, position in stops.items():
            if (heard := links.referenced(sounding, probe, self._survey.reference)) is None:
                texts.append(f"{probe}: hears nothing")
            elif first := self._earlier.get((position, 1)):
                texts.append(f"{probe}: {links.match(first.links, heard):.1%} like the first visit")
            else:
                texts.append(f"{probe}: hears {heard.any(axis=0).sum()} transmitters")
        return "; ".join(texts)

    def _check_reference(self, sounding: Sounding) -> None:
        reference, network = self._survey.reference, self._network
        if reference and (heard := links.to_destination(sounding, reference)) is not None:
            snrs_db = to_db(np.mean(abs(heard) ** 2, axis=0) * self._powers)
            for node, snr_db in zip(network.settings.transmitters, snrs_db, strict=True):
                if -np.inf < snr_db < _WEAKEST_REFERENCE_DB and node.name not in self._told_weak:
                    self._told_weak.add(node.name)
                    network.note(
                        "reference",
                        f"{reference} hears {node.name} at only {snr_db:.0f} dB, so that phase is "
                        "not held well. Move the reference, and begin anew.",
                    )


def values_at(stops: Stops, step: str) -> dict[str, str]:
    """Return the swept values of a survey's round."""
    return {"position": ",".join(stops.values()), "step": step}


def whole_sounding(executor: Executor, survey: SurveyConfig, stops: Stops) -> Sounding:
    """Wait for every transmitter, the probes and the reference."""
    working = [*(node.name for node in executor.network.settings.transmitters), *stops]
    return executor.sound(working, [survey.reference] if survey.reference else [])
