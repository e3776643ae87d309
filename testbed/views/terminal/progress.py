"""All that a run or a survey prints: each round or visit as it ends, and then the summary."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Self

from rich.console import Group
from rich.live import Live

from controller import record
from controller.results import FrameResult, Round
from controller.settings import NetworkSettings
from controller.transmission.budget import least_measurable_snr
from nodes.decibels import finite_db
from testbed.analysis import Estimate, Means
from testbed.analysis.criteria import AS_STORED
from testbed.analysis.survey import pool_results
from testbed.errors import InputError
from testbed.records import open_run
from testbed.records.survey import Reading, Visit, read_survey
from testbed.views.panels.snr import destination_table, worst_first
from testbed.views.panels.survey import expected_tables
from testbed.views.terminal.lines import frame_line, reading_line
from testbed.views.terminal.summary import print_summary
from testbed.views.terminal.tables import Output, drawn
from testbed.views.wording import counted, number

_ROWS_AROUND_A_TABLE = 7
_ROWS_IN_A_LOG = 16
_LOGGED_EVERY = 10  # rounds


class _View:
    """With `json`, standard output holds the JSON lines alone, and the rest goes to stderr."""

    def __init__(self, folder: Path, *, json: bool) -> None:
        self._folder, self._json, self._output = folder, json, Output(json=json)

    def __enter__(self) -> Self:
        return self


class RunView(_View):
    """Redraws the latest round on a terminal. Anywhere else it keeps a short log.

    That has the first round's tables, and then a line for each scheme in every tenth round and
    whenever a node goes missing or returns, clips, or the scheme fails.
    """

    def __init__(self, settings: NetworkSettings, folder: Path, *, json: bool) -> None:
        super().__init__(folder, json=json)
        self._destinations = [node.name for node in settings.destinations]
        self._least_snr = least_measurable_snr(settings.frame, 1)
        self._live = Live(console=self._output.console, auto_refresh=False)
        self._troubles: dict[str, list[str]] = {}
        self._rounds = 0
        self._first_at = self._last_at = 0.0

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._live.stop()
        if self._troubles and self._rounds > 1:
            self._output.say("")
        if error is not None and not self._rounds:
            return
        if self._rounds:
            print_summary(self._output, self._folder)
        text = counted(self._rounds, "round")
        if self._last_at > self._first_at:
            text += f", {(self._rounds - 1) / (self._last_at - self._first_at):.1f} a second"
        if (self._folder / record.FILE).exists():
            text += f". The record is in {self._folder}"
        self._output.say(text)

    def show(self, result: Round) -> None:
        self._rounds += 1
        self._last_at = time.monotonic()
        self._first_at = self._first_at or self._last_at
        console, frames = self._output.console, result.frames
        if self._json:
            self._output.send(frame_line(result, frame, self._destinations) for frame in frames)
        elif console.is_terminal:
            rows = max(console.height // len(frames) - _ROWS_AROUND_A_TABLE, 1)
            self._live.start()
            self._live.update(Group(*(self._table(result, f, rows) for f in frames)), refresh=True)
        else:
            for frame in frames:
                self._log(result, frame)

    def _log(self, of_round: Round, frame: FrameResult) -> None:
        troubles = _troubles(frame)
        if self._rounds == 1:
            self._output.console.print(self._table(of_round, frame, _ROWS_IN_A_LOG))
        elif self._rounds % _LOGGED_EVERY == 0 or troubles != self._troubles.get(frame.scheme):
            said = "nothing was measured"
            if worst := _worst(frame):
                said = (
                    f"the worst is {worst.destination}, with {number(worst.snr_db.value)} dB "
                    f"measured and {number(worst.predicted_snr_db)} predicted"
                )
            self._output.say("; ".join([f"{_title(of_round, frame)}: {said}", *troubles]))
        self._troubles[frame.scheme] = troubles

    def _table(self, of_round: Round, frame: FrameResult, rows: int) -> Group:
        """Return a scheme's round, with the worst that was measured in bold."""
        title, means = _title(of_round, frame), [_at(frame, name) for name in self._destinations]
        table = destination_table(title, means, self._least_snr, *_troubles(frame), most_rows=rows)
        return drawn(
            table, worst.destination if (worst := _worst(frame)) else "", self._output.columns
        )


class SurveyView(_View):
    @cached_property
    def _positions(self) -> list[str]:
        return list(open_run(self._folder).about["survey"]["positions"])

    def __exit__(self, *_: object) -> None:
        with suppress(InputError):
            if (survey := read_survey(open_run(self._folder))) and survey.visits:
                print_summary(self._output, self._folder)
                if len(survey.visits) == 2 * len(survey.positions) or not survey.reference:
                    self._output.say(f"For the figure and the map: testbed report {self._folder}")
                else:
                    self._output.say(f"To go on: testbed survey --resume {self._folder}")

    def visited(self, visit: Visit, readings: Sequence[Reading]) -> None:
        text = "sounded" if visit.match is None else f"{visit.match:.1%} like the first visit"
        text = visit.failure or (text if visit.links.any() else "out of range")
        place = f"{self._positions.index(visit.position) + 1} of {len(self._positions)}"
        self._output.say(f"Pass {visit.number}, {visit.position} ({place}): {text}")
        if self._json:
            self._output.send(map(reading_line, readings))

    def designed(self) -> None:
        if survey := read_survey(run := open_run(self._folder)):
            results = pool_results(survey, AS_STORED.settled(run)[1])
            self._output.show(*expected_tables(results))


def _title(of_round: Round, frame: FrameResult) -> str:
    return ", ".join([f"Round {of_round.number}", frame.scheme, *of_round.sweep.values()])


def _troubles(frame: FrameResult) -> list[str]:
    troubles = {
        "missing": ", ".join(frame.missing),
        "clipping": ", ".join(frame.clipped),
        "stayed silent": frame.transmission and ", ".join(frame.transmission.silent),
        "the scheme failed": frame.error,
    }
    return [f"{kind}: {text}" for kind, text in troubles.items() if text]


def _at(frame: FrameResult, name: str) -> Means:
    predicted_db = finite_db(frame.predicted_snr(name) or 0.0)
    if (found := frame.measurement(name)) is None:
        return Means(name, Estimate(math.nan), predicted_db, math.nan)
    snr_db = Estimate(found.snr, found.snr_low, found.snr_high).in_db()
    return Means(name, snr_db, predicted_db, found.bit_errors / (found.bits or 1), found.bits)


def _worst(frame: FrameResult) -> Means | None:
    measured = frame.transmission.measurements if frame.transmission else ()
    return next(iter(worst_first([_at(frame, name) for name in measured])), None)
