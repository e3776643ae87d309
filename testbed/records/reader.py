"""A run, as notebooks and all views read it."""

import functools
import json
import logging
import os
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from controller.beamforming import Weights
from controller.power import most_in_a_slot
from controller.record import FILE, FORMAT_VERSION
from controller.record.columns import TableRow
from controller.record.tables import (
    ConstellationRow,
    DeliveryRow,
    RadioOpening,
    SpectrumRow,
    StoredEvent,
    StoredLevel,
    StreamRow,
)
from nodes.decibels import to_db
from nodes.phy.frame import FrameFormat
from testbed.errors import InputError
from testbed.records.columns import measurement_columns
from testbed.records.database import has_log, reading, select
from testbed.records.rows import OF_A_DESTINATION, Frame, StoredSounding

log = logging.getLogger(__name__)

RESOLVED_CONFIG = "resolved.yaml"

_ROUNDS_AT_ONCE = 100
_SOME_ROUNDS = "WHERE round IN (SELECT value FROM json_each(?))"
_COPY_AGAIN = "If it is a copy, copy the whole folder again, with {}-wal."

Table = TypeVar("Table", bound=TableRow)


def open_run(path: str | os.PathLike[str]) -> "Run":
    """Return the run in the folder `path`, or raise `InputError`. Nothing needs closing."""
    given = Path(path).expanduser()
    try:
        file = given if given.suffix == Path(FILE).suffix and given.is_file() else given / FILE
        if not given.exists():
            raise InputError(f"{given} does not exist. Name a run's folder, such as runs/first.")
        if not file.is_file():
            raise InputError(f"{given} is not a run: it has no {FILE}. Name a run's own folder.")
    except OSError as error:
        raise InputError(f"cannot read {given}: {error.strerror}") from error
    if not os.access(file, os.R_OK):
        raise InputError(f"cannot read {file}: Permission denied")
    return Run(file)


def has_only_begun(folder: Path) -> bool:
    """Whether `folder` is a run's whose record is still to come."""
    return os.access(folder / RESOLVED_CONFIG, os.F_OK) and not (folder / FILE).exists()


@functools.cache
def _warn_of_lost_log(file: Path) -> None:
    """A run without an ending goes on or was killed, and either way has left a log."""
    advice = _COPY_AGAIN.format(file.name)
    log.warning("%s has no ending and no log, so its last rounds may be missing. %s", file, advice)


class Run:
    """Each call reads the record as it is now, so it sees the rounds of a run that goes on."""

    def __init__(self, file: Path) -> None:
        self.file = file.absolute()
        self.folder = self.file.parent
        self.name = self.folder.resolve().name
        version = self.select("PRAGMA user_version")[0][0]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{file} has format version {version}, and this testbed reads up to "
                f"{FORMAT_VERSION}. Upgrade relay-testbed."
            )
        if version < 1 or not (about := self.about):
            cause = "Its controller may have died as it began."
            raise InputError(f"{file} holds no run. {cause} {_COPY_AGAIN.format(file.name)}")
        if not (has_log(self.file) or self.ending):
            _warn_of_lost_log(self.file)
        with reading(self.file):
            self.source: str = about["source"]
            self.relays: tuple[str, ...] = tuple(about["relays"])
            self.destinations: tuple[str, ...] = tuple(about["destinations"])
            self._power_unit: str = about["power_unit"]

    def __repr__(self) -> str:
        return f"open_run({str(self.folder)!r})"

    def select(self, query: str, *parameters: object) -> list[sqlite3.Row]:
        """Return the rows of any SQL query on the tables in docs/record.md."""
        return select(self.file, query, *parameters)

    def rows(self, table: type[Table], clauses: str = "", *parameters: object) -> list[Table]:
        """Return a table's rows, decoded: those of the SQL `clauses`, or all in their order."""
        query = f"SELECT *, ? AS relays FROM {table.TABLE} {clauses or 'ORDER BY rowid'}"
        rows = self.select(query, len(self.relays), *parameters)
        with reading(self.file):
            return [table(**table.decoded(dict(row))) for row in rows]

    @property
    def about(self) -> dict[str, Any]:
        """The seed, software versions, node names, power unit and frame, among others."""
        with reading(self.file):
            return {k: json.loads(v) for k, v in self.select("SELECT key, value FROM about")}

    @property
    def tags(self) -> dict[str, str]:
        return dict(self.about.get("tags") or {})

    @property
    def note(self) -> str:
        return str(self.about.get("note") or "")

    @property
    def steps_not_reached(self) -> dict[str, str]:
        """The steps of a campaign whose last move failed or was skipped, and why."""
        return dict(self.about.get("steps_not_reached") or {})

    @property
    def ending(self) -> str | None:
        """How the run ended. `None` while it goes on, and if it was killed."""
        return self.about.get("ending")

    @property
    def config(self) -> str | None:
        """The YAML that repeats the run, if it is still beside the record."""
        try:
            return (self.folder / RESOLVED_CONFIG).read_text(encoding="utf-8", errors="replace")
        except OSError:
            return None

    @property
    def code_rate(self) -> str:
        """As the config had it, outside any sweep."""
        return str(self.about.get("code_rate", "none"))

    @property
    def adapts_modulation(self) -> bool:
        """Whether the config had `modulation: auto`, outside any sweep."""
        return self.about.get("modulation") == "auto"

    @functools.cached_property
    def frame_format(self) -> FrameFormat:
        return FrameFormat.from_stored(self.about["frame"])

    @functools.cached_property
    def subcarriers_hz(self) -> NDArray[np.float64]:
        """Each subcarrier's distance from the middle of the band. A single carrier's is 0."""
        return np.asarray(self.frame_format.waveform.frequencies * self.about["sample_rate"], float)

    @property
    def last_round(self) -> int:
        """Zero if there is none yet."""
        return int(self.select("SELECT max(round) FROM rounds")[0][0] or 0)

    @property
    def only_predicted(self) -> bool:
        """Whether any sounding is from before format 5, and so lacks what was measured."""
        first = self.rows(StoredSounding, "WHERE f IS NOT NULL ORDER BY round LIMIT 1")
        return any(each.only_predicted for each in first)

    def soundings(self, rounds: Sequence[int] | None = None) -> Iterator[StoredSounding]:
        """Yield the soundings of `rounds`, or all: each frame's own, and those in between."""
        for batch in self._batches(rounds):
            yield from self.rows(StoredSounding, f"{_SOME_ROUNDS} ORDER BY round, cycle", batch)

    def frames(self, rounds: Sequence[int] | None = None) -> Iterator[Frame]:
        """Yield the frames of `rounds`, or all: by round, and then in the config's order."""
        key, nothing = "round, scheme, destination", [None] * len(OF_A_DESTINATION)
        of_frames = (
            "SELECT *, ? AS relays FROM frames JOIN rounds USING (round) "
            f"LEFT JOIN timings USING (round, scheme) {_SOME_ROUNDS} ORDER BY round, frames.rowid"
        )
        of_destinations = (
            f"SELECT {key}, {', '.join(OF_A_DESTINATION)} "
            f"FROM measurements LEFT JOIN budgets USING ({key}) {_SOME_ROUNDS}"
        )
        for batch in self._batches(rounds):
            rows = self.select(of_frames, len(self.relays), batch)
            found = {row[:3]: row[3:] for row in self.select(of_destinations, batch)}
            frames = []
            with reading(self.file):
                for row in map(dict, rows):
                    keys = ((row["round"], row["scheme"], name) for name in self.destinations)
                    frames.append(Frame.of(row, [found.get(each, nothing) for each in keys]))
            if self.select("SELECT 1 FROM events WHERE kind = 'power' LIMIT 1"):
                frames = [self._at_the_lowered_total(frame) for frame in frames]
            yield from frames

    def measurements(self, rounds: Sequence[int] | None = None) -> dict[str, NDArray[Any]]:
        """Return columns in decibels, with a row for each round, scheme and destination.

        They are those of the exported CSV, and suit `pandas.DataFrame`.
        """
        return measurement_columns(list(self.frames(rounds)), self.destinations)

    def weights(self, rounds: Sequence[int] | None = None) -> dict[tuple[int, str], Weights]:
        """Return what was sent, by round and scheme."""
        return {(f.round, f.scheme): f.weights for f in self.frames(rounds) if f.weights}

    def levels(self, rounds: Sequence[int] | None = None) -> Iterator[StoredLevel]:
        for batch in self._batches(rounds):
            yield from self.rows(StoredLevel, f"{_SOME_ROUNDS} ORDER BY round, cycle", batch)

    def deliveries(self) -> list[DeliveryRow]:
        """Return what each destination has of `about["sent_file"]`, if a file was sent."""
        return self.rows(DeliveryRow)

    def stream_counts(self, rounds: Sequence[int] | None = None) -> list[StreamRow]:
        """Return what each destination had had of a live stream at `rounds`, or at the last."""
        if rounds is None:
            return self.rows(StreamRow, "WHERE round = (SELECT max(round) FROM stream)")
        return self.rows(StreamRow, f"{_SOME_ROUNDS} ORDER BY round", json.dumps(list(rounds)))

    def events(self, latest: int | None = None) -> list[StoredEvent]:
        """Return all events, or the `latest` so many, oldest first."""
        most = -1 if latest is None else latest
        return self.rows(StoredEvent, "ORDER BY rowid DESC LIMIT ?", most)[::-1]

    def radios(self) -> list[RadioOpening]:
        return self.rows(RadioOpening)

    def spectra(self) -> dict[str, NDArray[np.float32]]:
        """Return each receiver's latest spectrum while nobody sent, in shares of full scale."""
        return {row.node: row.power for row in self.rows(SpectrumRow)}

    def constellation(
        self, scheme: str, destination: str
    ) -> tuple[int, NDArray[np.complex64]] | None:
        """Return the latest round that gave soft symbols there, and the symbols."""
        where = "WHERE scheme = ? AND destination = ?"
        rows = self.rows(ConstellationRow, where, scheme, destination)
        return (rows[0].round, rows[0].symbols) if rows else None

    def _at_the_lowered_total(self, frame: Frame) -> Frame:
        """Where radios lowered their nodes' limits, the total is the most that those left."""
        limits = frame.limits
        source, *relays = most_in_a_slot(limits, len(self.relays))
        total = 2 * (source + min(sum(relays), limits.relay_sum or np.inf))
        if limits.total is None or total >= limits.total:
            return frame
        sweep = dict(frame.sweep)
        if "power.total" in sweep:
            sweep["power.total"] = f"{to_db(total):.1f} {self._power_unit}"
        return replace(frame, limits=replace(limits, total=total), sweep=sweep)

    def _batches(self, rounds: Sequence[int] | None) -> Iterator[str]:
        """Yield lists of rounds for `_SOME_ROUNDS`, so that memory does not grow with the run."""
        rounds = range(1, self.last_round + 1) if rounds is None else rounds
        for start in range(0, len(rounds), _ROUNDS_AT_ONCE):
            yield json.dumps([int(number) for number in rounds[start : start + _ROUNDS_AT_ONCE]])
