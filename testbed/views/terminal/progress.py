"""All that a run prints: each round as it ends, and then the summary."""

import math
import time
from pathlib import Path
from typing import Self

from rich.console import Group
from rich.live import Live

from controller import record
from controller.results import FrameResult, Round
from controller.settings import NetworkSettings
from controller.transmission.budget import least_measurable_snr
from nodes.decibels import finite_db
from testbed.analysis import Estimate, Means, Tally
from testbed.analysis.origin import radios_of
from testbed.errors import InputError
from testbed.records import open_run
from testbed.views.panels.snr import destination_table, worst_first
from testbed.views.terminal.lines import frame_line
from testbed.views.terminal.summary import closing_lines, terminal_tables
from testbed.views.terminal.tables import Output, drawn
from testbed.views.wording import counted, number

_MANY_ROUNDS = 10_000
_ROWS_AROUND_A_TABLE = 7
_ROWS_IN_A_LOG = 16
_LOGGED_EVERY = 10  # rounds


class RunView:
    """Redraws the latest round on a terminal. Anywhere else it keeps a short log.

    That has the first round's tables, and then a line for each scheme in every tenth round and
    whenever a node goes missing or returns, clips, or the scheme fails. With `json`, standard
    output holds the JSON lines alone, and the summary goes to stderr.
    """

    def __init__(self, settings: NetworkSettings, folder: Path, *, json: bool) -> None:
        self._destinations = [node.name for node in settings.destinations]
        self._folder, self._json, self._output = folder, json, Output(json=json)
        self._least_snr = least_measurable_snr(settings.frame, 1)
        self._live = Live(console=self._output.console, auto_refresh=False)
        self._troubles: dict[str, list[str]] = {}
        self._rounds = 0
        self._first_at = self._last_at = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._live.stop()
        if self._troubles and self._rounds > 1:
            self._output.say("")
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
        return drawn(table, worst.destination if (worst := _worst(frame)) else "")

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
