"""All that a survey prints: each visit, the gain to expect, and the summary."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import msgspec
from rich.console import Console

from testbed.analysis.criteria import AS_STORED
from testbed.analysis.survey import PoolResult, pool_results
from testbed.errors import InputError
from testbed.records import open_run
from testbed.records.survey import Reading, Survey, Visit, read_survey
from testbed.text import printable
from testbed.views.lines import decibels
from testbed.views.tables.survey import (
    expected_table,
    measured_table,
    placement_table,
    survey_lines,
)
from testbed.views.terminal.tables import drawn


class SurveyView:
    """With `json`, standard output holds the JSON lines alone, and the rest goes to stderr."""

    def __init__(self, folder: Path, *, json: bool) -> None:
        self._folder, self._json = folder, json
        self._console = Console(stderr=json, markup=False, highlight=False, emoji=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            survey = read_survey(open_run(self._folder))
        except InputError:
            return
        if not (survey and survey.visits):
            return
        results = self._results(survey)
        if survey.readings:
            self._console.print(drawn(measured_table(results)), drawn(placement_table(results)))
        for line in survey_lines(survey, results):
            self._say(line)
        if len(survey.visits) == 2 * len(survey.positions) or not survey.reference:
            self._say(f"For the figure and the map: testbed report {self._folder}")
        else:
            self._say(f"To go on: testbed survey --resume {self._folder}")

    def visited(self, visit: Visit, readings: Sequence[Reading]) -> None:
        text = "sounded" if visit.match is None else f"{visit.match:.1%} like the first visit"
        text = visit.failure or (text if visit.links.any() else "out of range")
        self._say(f"Pass {visit.number}, {visit.position}: {text}")
        for each in readings if self._json else ():
            line = {
                "position": each.position,
                "scheme": each.scheme,
                "pool": each.pool,
                **({"point": each.point} if each.point else {}),
                "predicted_snr_db": decibels(each.predicted_snr),
                "measured_snr_db": decibels(each.measured_snr),
            }
            sys.stdout.buffer.write(msgspec.json.encode(line) + b"\n")
        sys.stdout.buffer.flush()

    def designed(self) -> None:
        if survey := read_survey(open_run(self._folder)):
            self._console.print(drawn(expected_table(self._results(survey))))

    def _results(self, survey: Survey) -> list[PoolResult]:
        _, reference = AS_STORED.settled(open_run(self._folder))
        return pool_results(survey, reference)

    def _say(self, text: str) -> None:
        self._console.print(printable(text), soft_wrap=True)
