"""Maps of the nodes and a survey's positions: one for each scheme, all on one colour scale."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nodes.decibels import finite_db
from testbed.analysis.survey import position_states, with_readings
from testbed.records import Run
from testbed.records.survey import Survey
from testbed.views.elements import Axis, Element, Kind, Map, Mark, Table, counted, titled
from testbed.views.panels.snapshot import Snapshot

_MARGIN = 1.14
_LEAST_HEIGHT_M = 0.1
_LEAST_SPAN_DB = 1.0
_FOR_A_RUN = "For a map, give the destinations a position in metres in the config, such as "
_FOR_A_RUN += "network.destinations: {desk: {position: [2.0, 5.5, 1.8]}}."
_FOR_A_SURVEY = "For a map, give survey.positions as a CSV file of name,x,y,z in metres."


@dataclass(frozen=True)
class _Coverage:
    """What one map shows of the destinations or the positions."""

    title: str
    kinds: Mapping[str, Kind]
    snr_db: Mapping[str, float]
    worst: str


def of_a_run(view: Snapshot) -> list[Element]:
    run, tally = view.run, view.tally
    if not run.about.get("coordinates", {}).keys() & {*run.destinations}:
        return [Table("No coordinates", [], [], _FOR_A_RUN)]
    condition, coverages = tally.commonest, []
    if "placement" in dict(condition.sweep):
        return [Table("No map", [], [], "The config's coordinates do not follow the placements.")]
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
        coverages.append(
            _Coverage(title, kinds, snr_db, tally.worst_destination(condition, scheme))
        )
    return _maps(run, coverages, {})


def of_a_survey(view: Snapshot) -> list[Element]:
    """Return the maps of the largest pool, or until it is solved one of the positions alone."""
    run, survey = view.run, view.survey
    assert survey is not None
    if not run.about.get("coordinates", {}).keys() & survey.positions.keys():
        return [Table("No coordinates", [], [], _FOR_A_SURVEY)]
    worst = {(each.label, each.pool): each.worst_position for each in view.survey_results}
    coverages = _solved(survey, worst)
    coverages = coverages or [_Coverage("The positions", position_states(survey, None, {}), {}, "")]
    return _maps(run, coverages, {survey.reference: "reference"} if survey.reference else {})


def _solved(survey: Survey, worst: Mapping[tuple[str, int], str]) -> list[_Coverage]:
    coverages = []
    for design, readings in with_readings(survey):
        if design.weights and design.pool == max(survey.pools):
            kinds: dict[str, Kind] = {**position_states(survey, design, readings)}
            measured = [name for name, kind in kinds.items() if kind == "measured"]
            snr_db = {name: finite_db(readings[name].measured_snr or 0) for name in measured}
            kinds |= {name: "no signal" for name in measured if math.isnan(snr_db[name])}
            title = f"Measured SNR: {design.label}, pool of {design.pool}"
            coverages.append(_Coverage(title, kinds, snr_db, worst[design.label, design.pool]))
    return coverages


def _maps(run: Run, coverages: Sequence[_Coverage], others: Mapping[str, Kind]) -> list[Element]:
    places = run.about["coordinates"]
    nodes: dict[str, Kind] = {run.source: "source", **dict.fromkeys(run.relays, "relay"), **others}
    values = [db for each in coverages for db in each.snr_db.values() if math.isfinite(db)]
    low, high = min(values, default=0), max(values, default=0)
    spare = max(_LEAST_SPAN_DB - (high - low), 0) / 2
    scale = Axis("snr_db", "measured SNR, dB", span=(low - spare, high + spare))
    maps: list[Element] = []
    for index, each in enumerate(coverages, 1):
        kinds = {**each.kinds, **nodes}
        marks = [
            Mark(name, kinds[name], x, y, z, each.snr_db.get(name, math.nan))
            for name, (x, y, z) in places.items()
            if name in kinds
        ]
        marks.sort(key=lambda mark: -np.nan_to_num(mark.value, nan=np.inf))  # the lowest on top
        marks += [replace(mark, kind="worst") for mark in marks if mark.name == each.worst]
        note = "Seen from above."
        if each.worst in places:
            note += f" The ring marks {each.worst}."
        if lacking := len(kinds.keys() - places.keys()):
            note += f" Not drawn, for lack of coordinates: {counted(lacking, 'place')}."
        maps.append(Map(f"map-{index}", each.title, note, *_floor(marks), scale, marks))
    return maps


def _floor(marks: Sequence[Mark]) -> tuple[Axis, Axis]:
    """Return axes around the marks, on which a metre is equally long."""
    points = np.array([(mark.x, mark.y) for mark in marks])
    (x, y), (width, height) = (points.min(0) + points.max(0)) / 2, np.ptp(points, axis=0)
    half = _MARGIN * max(height, width / Map.ASPECT, _LEAST_HEIGHT_M) / 2
    across = Axis("x_m", "x, m", span=(x - half * Map.ASPECT, x + half * Map.ASPECT))
    return across, Axis("y_m", "y, m", span=(y - half, y + half))
