"""All that a run prints: each round as it ends, and then the summary."""

import time
from pathlib import Path
from typing import Self

from controller import record
from controller.results import Round
from controller.settings import NetworkSettings
from controller.transmission.budget import least_measurable_snr
from testbed.analysis import Tally
from testbed.analysis.origin import radios_of
from testbed.errors import InputError
from testbed.records import open_run
from testbed.views.elements import counted
from testbed.views.lines import line_of
from testbed.views.tables.summary import closing_lines, terminal_tables
from testbed.views.terminal.tables import Output, RoundTables

_MANY_ROUNDS = 10_000


class RunView:
    """With `json`, standard output holds the JSON lines alone, and the summary goes to stderr."""

    def __init__(self, settings: NetworkSettings, folder: Path, *, json: bool) -> None:
        self._destinations = [node.name for node in settings.destinations]
        self._folder, self._output = folder, Output(json=json)
        least_snr = least_measurable_snr(settings.frame, 1)
        self._tables = None if json else RoundTables(self._output, least_snr)
        self._rounds = 0
        self._first_at = self._last_at = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if self._tables:
            self._tables.close()
        if error is not None and not self._rounds:
            return
        if self._rounds:
            self._summarise()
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
        lines = [line_of(result.number, t, self._destinations, result.sweep) for t in result.frames]
        if self._tables:
            self._tables.show(lines)
        else:
            self._output.send(lines)

    def _summarise(self) -> None:
        """Print the statistics of the whole record, and so of a resumed run's earlier rounds."""
        try:
            run = open_run(self._folder)
            if run.last_round > _MANY_ROUNDS:
                self._output.say(f"Adding up {run.last_round:,} rounds. Ctrl-C skips that.")
            tally = Tally(run)
            tables, lines = terminal_tables(tally), closing_lines(tally)
        except (InputError, KeyboardInterrupt) as error:
            self._output.say(f"No summary: {str(error) or 'interrupted'}")
            return
        self._output.say(f"{radios_of([run])}.\n")
        self._output.show(*tables)
        for line in lines:
            self._output.explain(line)
