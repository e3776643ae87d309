"""Maps of the nodes and a survey's positions: one for each scheme, all on one colour scale."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nodes.arrays import Reals
from nodes.decibels import finite_db
from testbed.analysis.survey import PoolResult
from testbed.records import Run
from testbed.records.survey import Survey
from testbed.views.elements import Element, Statement
from testbed.views.figures import Axis, Kind, Map, Mark
from testbed.views.panels.snapshot import Snapshot
from testbed.views.wording import counted, keyed, titled

_MARGIN = 0.08  # of the room's longer side
_LEAST_SIDE_M = 0.1
_ASPECTS = 0.8, 2.0
_DIAMETERS = 0.022, 0.05  # of the map's width
_MOST_PUSHES = 60
_LEAST_SPAN_DB = 1.0
_FOR_A_RUN = "For a map, give the destinations a position in metres in the config, such as "
_FOR_A_RUN += "network.destinations: {desk: {position: [2.0, 5.5, 1.8]}}."
_FOR_A_SURVEY = "For a map, give survey.positions as a CSV file of name,x,y,z in metres."


class _Coverage(NamedTuple):
    case: str
    title: str
    found: Mapping[str, Kind | float]
    """Each destination's or position's SNR in dB, or why it has none."""
    worst: str = ""


def of_a_run(view: Snapshot) -> list[Element]:
    run, tally = view.run, view.tally
    if not run.about.get("coordinates", {}).keys() & {*run.destinations}:
        return [Statement("No coordinates", [_FOR_A_RUN])]
    condition, coverages = tally.commonest, []
    if "placement" in dict(condition.sweep):
        return [Statement("No map", ["The config's coordinates do not follow the placements."])]
    unreached = {n for r in view.results if r.condition == condition for n in r.out_of_range}
    for scheme in tally.counts(condition):
        found: dict[str, Kind | float] = dict.fromkeys(run.destinations, "set aside")
        for each in tally.means(condition, scheme):
            is_out = math.isnan(each.snr_db.value) and each.destination in unreached
            found[each.destination] = "out of range" if is_out else each.snr_db.value
        title = titled(f"Mean measured SNR of {scheme}", condition)
        worst = tally.worst_destination(condition, scheme)
        coverages.append(_Coverage(scheme, title, found, worst))
    return _maps(run, coverages, {})


def of_a_survey(run: Run, survey: Survey, results: Sequence[PoolResult]) -> list[Element]:
    """Return the maps of the largest pool, or until it is solved one of the first pass."""
    if not run.about.get("coordinates", {}).keys() & survey.positions.keys():
        return [Statement("No coordinates", [_FOR_A_SURVEY])]
    coverages = []
    for result in results:
        design = survey.designs[result.label, result.pool]
        if design.weights and design.pool == max(survey.pools):
            found: dict[str, Kind | float] = {p: survey.state(design, p) for p in survey.positions}
            for each in survey.measured(design, survey.positions):
                found[each.position] = finite_db(each.measured_snr or 0)
            title = f"Measured SNR: {design.label}, pool of {design.pool}"
            coverages.append(_Coverage(design.label, title, found, result.worst_position))
    if not coverages:
        found = {**survey.states}
        visited = [name for name in found if (name, 1) in survey.visits]
        found |= {name: "sounded" for name in visited if found[name] == "not measured"}
        title = f"The first pass: {len(visited)} of {counted(len(found), 'position')}"
        coverages.append(_Coverage("first pass", title, found))
    return _maps(run, coverages, {survey.reference: "reference"} if survey.reference else {})


def _maps(run: Run, coverages: Sequence[_Coverage], others: Mapping[str, Kind]) -> list[Element]:
    places = run.about["coordinates"]
    nodes: dict[str, Kind] = {run.source: "source", **dict.fromkeys(run.relays, "relay"), **others}
    values = [v for each in coverages for v in each.found.values() if not isinstance(v, str)]
    values = list(filter(math.isfinite, values)) or [0.0]
    low, high = min(values), max(values)
    spare = max(_LEAST_SPAN_DB - (high - low), 0) / 2
    scale = Axis("snr_db", "measured SNR (dB)", span=(low - spare, high + spare))
    maps: list[Element] = []
    for each in coverages:
        kinds = {**each.found, **nodes}
        marks = [_mark(name, kinds[name], *at) for name, at in places.items() if name in kinds]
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


def _mark(name: str, found: Kind | float, x: float, y: float, z: float) -> Mark:
    if isinstance(found, str):
        return Mark(name, found, x, y, z, math.nan)
    return Mark(name, "no signal" if math.isnan(found) else "measured", x, y, z, found)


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
