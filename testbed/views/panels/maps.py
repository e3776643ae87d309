"""Maps of the nodes and a survey's positions: one for each scheme, all on one colour scale."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nodes.arrays import Reals
from nodes.decibels import finite_db
from testbed.analysis.survey import position_states, with_readings
from testbed.records import Run
from testbed.records.survey import Survey
from testbed.views.elements import Axis, Element, Kind, Map, Mark, Statement, counted, keyed, titled
from testbed.views.panels.snapshot import Snapshot

_MARGIN = 0.08  # of the room's longer side
_LEAST_SIDE_M = 0.1
_ASPECTS = 0.8, 2.0
_DIAMETERS = 0.022, 0.05  # of the map's width
_MOST_PUSHES = 60
_LEAST_SPAN_DB = 1.0
_FOR_A_RUN = "For a map, give the destinations a position in metres in the config, such as "
_FOR_A_RUN += "network.destinations: {desk: {position: [2.0, 5.5, 1.8]}}."
_FOR_A_SURVEY = "For a map, give survey.positions as a CSV file of name,x,y,z in metres."


@dataclass(frozen=True)
class _Coverage:
    """What one map shows of the destinations or the positions."""

    case: str
    title: str
    kinds: Mapping[str, Kind]
    snr_db: Mapping[str, float]
    worst: str


def of_a_run(view: Snapshot) -> list[Element]:
    run, tally = view.run, view.tally
    if not run.about.get("coordinates", {}).keys() & {*run.destinations}:
        return [Statement("No coordinates", [_FOR_A_RUN])]
    condition, coverages = tally.commonest, []
    if "placement" in dict(condition.sweep):
        return [Statement("No map", ["The config's coordinates do not follow the placements."])]
    for scheme in tally.counts(condition):
        snr_db = {each.destination: each.snr_db.value for each in tally.means(condition, scheme)}
        unreached = {n for r in view.results if r.condition == condition for n in r.out_of_range}
        kinds: dict[str, Kind] = dict.fromkeys(run.destinations, "set aside")
        for name, value in snr_db.items():
            if math.isfinite(value):
                kinds[name] = "measured"
            else:
                kinds[name] = "out of range" if name in unreached else "no signal"
        title = titled(f"Mean measured SNR of {scheme}", condition)
        worst = tally.worst_destination(condition, scheme)
        coverages.append(_Coverage(scheme, title, kinds, snr_db, worst))
    return _maps(run, coverages, {})


def of_a_survey(view: Snapshot) -> list[Element]:
    """Return the maps of the largest pool, or until it is solved one of the first pass."""
    run, survey = view.run, view.survey
    assert survey is not None
    if not run.about.get("coordinates", {}).keys() & survey.positions.keys():
        return [Statement("No coordinates", [_FOR_A_SURVEY])]
    worst = {(each.label, each.pool): each.worst_position for each in view.survey_results}
    coverages = _solved(survey, worst) or [_first_pass(survey)]
    return _maps(run, coverages, {survey.reference: "reference"} if survey.reference else {})


def _first_pass(survey: Survey) -> _Coverage:
    kinds: dict[str, Kind] = {**position_states(survey, None, {})}
    visited = [name for name in kinds if (name, 1) in survey.visits]
    kinds |= {name: "sounded" for name in visited if kinds[name] == "not measured"}
    title = f"The first pass: {len(visited)} of {counted(len(kinds), 'position')}"
    return _Coverage("first pass", title, kinds, {}, "")


def _solved(survey: Survey, worst: Mapping[tuple[str, int], str]) -> list[_Coverage]:
    coverages = []
    for design, readings in with_readings(survey):
        if design.weights and design.pool == max(survey.pools):
            kinds: dict[str, Kind] = {**position_states(survey, design, readings)}
            measured = [name for name, kind in kinds.items() if kind == "measured"]
            snr_db = {name: finite_db(readings[name].measured_snr or 0) for name in measured}
            kinds |= {name: "no signal" for name in measured if math.isnan(snr_db[name])}
            title = f"Measured SNR: {design.label}, pool of {design.pool}"
            least = worst[design.label, design.pool]
            coverages.append(_Coverage(design.label, title, kinds, snr_db, least))
    return coverages


def _maps(run: Run, coverages: Sequence[_Coverage], others: Mapping[str, Kind]) -> list[Element]:
    places = run.about["coordinates"]
    nodes: dict[str, Kind] = {run.source: "source", **dict.fromkeys(run.relays, "relay"), **others}
    values = [db for each in coverages for db in each.snr_db.values() if math.isfinite(db)]
    low, high = min(values, default=0), max(values, default=0)
    spare = max(_LEAST_SPAN_DB - (high - low), 0) / 2
    scale = Axis("snr_db", "measured SNR (dB)", span=(low - spare, high + spare))
    maps: list[Element] = []
    for each in coverages:
        kinds = {**each.kinds, **nodes}
        marks = [
            Mark(name, kinds[name], x, y, z, each.snr_db.get(name, math.nan))
            for name, (x, y, z) in places.items()
            if name in kinds
        ]
        true = np.array([(mark.x, mark.y) for mark in marks], np.float64)
        x, y, reach = _floor(true)
        drawn, note = _apart(true, 2 * reach), "Seen from above."
        if not np.array_equal(drawn, true):
            note += " Marks that would cover each other are moved apart."
        if lacking := len(kinds.keys() - places.keys()):
            note += f" Not drawn, for lack of coordinates: {counted(lacking, 'place')}."
        text = keyed("map", each.case), each.title, note
        maps.append(Map(*text, x, y, scale, marks, drawn, reach, each.worst))
    return maps


def _floor(points: Reals) -> tuple[Axis, Axis, float]:
    """Return axes around the points, on which a metre is equally long, and a mark's radius."""
    (x, y), sides = (points.min(0) + points.max(0)) / 2, np.ptp(points, axis=0)
    width, height = sides + 2 * _MARGIN * max(*sides, _LEAST_SIDE_M)
    width, height = max(width, height * _ASPECTS[0]), max(height, width / _ASPECTS[1])
    diameter = np.clip(0.4 * math.sqrt(height / width / len(points)), *_DIAMETERS)
    across = Axis("x_m", "x (m)", span=(x - width / 2, x + width / 2))
    return across, Axis("y_m", "y (m)", span=(y - height / 2, y + height / 2)), diameter * width / 2


def _apart(points: Reals, distance: float) -> Reals:
    """Push points that are nearer than `distance` away from each other."""
    places = points @ [1, 1j]
    ties = 1e-6 * distance * np.exp(2.4j * np.arange(places.size))  # a direction for equal points
    for _ in range(_MOST_PUSHES):
        between = np.subtract.outer(places + ties, places + ties)
        np.fill_diagonal(between, distance)
        if (lacking := np.maximum(distance - abs(between), 0)).max() < 0.02 * distance:
            break
        places = places + 0.5 * np.sum(lacking * between / abs(between), axis=1)
    return np.column_stack([places.real, places.imag])
