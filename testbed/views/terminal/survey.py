"""All that a survey prints: each visit, the gain to expect, and the summary."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

from testbed.analysis.criteria import AS_STORED
from testbed.analysis.survey import pool_results
from testbed.errors import InputError
from testbed.records import open_run
from testbed.records.survey import Reading, Visit, read_survey
from testbed.views.panels.survey import expected_tables, measured_tables, notes, placement_tables
from testbed.views.terminal.lines import reading_line
from testbed.views.terminal.tables import Output


class SurveyView:
    """With `json`, standard output holds the JSON lines alone, and the rest goes to stderr."""

    def __init__(self, folder: Path, *, json: bool) -> None:
        self._folder, self._json, self._output = folder, json, Output(json=json)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            survey = read_survey(run := open_run(self._folder))
        except InputError:
            return
        if not (survey and survey.visits):
            return
        results = pool_results(survey, AS_STORED.settled(run)[1])
        self._output.show(*measured_tables(survey, results), *placement_tables(survey, results))
        for line in notes(survey, results):
            self._output.say(line)
        if len(survey.visits) == 2 * len(survey.positions) or not survey.reference:
            self._output.say(f"For the figure and the map: testbed report {self._folder}")
        else:
            self._output.say(f"To go on: testbed survey --resume {self._folder}")

    def visited(self, visit: Visit, readings: Sequence[Reading]) -> None:
        text = "sounded" if visit.match is None else f"{visit.match:.1%} like the first visit"
        text = visit.failure or (text if visit.links.any() else "out of range")
        self._output.say(f"Pass {visit.number}, {visit.position}: {text}")
        if self._json:
            self._output.send(map(reading_line, readings))

    def designed(self) -> None:
        if survey := read_survey(run := open_run(self._folder)):
            results = pool_results(survey, AS_STORED.settled(run)[1])
            self._output.show(*expected_tables(results))
