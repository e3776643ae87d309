"""A run, as notebooks and all views read it."""

import functools
import json
import logging
import os
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.beamforming import Weights
from controller.record import FILE, FORMAT_VERSION
from nodes.phy.frame import FrameFormat
from nodes.phy.waveforms.ofdm import Ofdm
from testbed.errors import InputError
from testbed.records.columns import measurement_columns
from testbed.records.database import has_log, reading, select
from testbed.records.rows import (
    AIR_TIMES,
    BLOBS,
    LOSSES,
    MEASURED,
    TIMINGS,
    Delivery,
    Frame,
    Level,
    Radio,
    Sounding,
    StoredEvent,
    frame_of,
    sounding_of,
)

log = logging.getLogger(__name__)

RESOLVED_CONFIG = "resolved.yaml"

_ROUNDS_AT_ONCE = 100
_COPY_AGAIN = "If it is a copy, copy the whole folder again, with {}-wal."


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

    def __repr__(self) -> str:
        return f"open_run({str(self.folder)!r})"

    def select(self, query: str, *parameters: object) -> list[sqlite3.Row]:
        """Return the rows of any SQL query on the tables in docs/record.md."""
        return select(self.file, query, *parameters)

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
    def adapts_modulation(self) -> bool:
        """Whether the config had `modulation: auto`, outside any sweep."""
        return self.about.get("modulation") == "auto"

    @property
    def subcarriers_hz(self) -> NDArray[np.float64]:
        """Each subcarrier's distance from the middle of the band. A single carrier's is 0."""
        return self._subcarriers_hz

    @functools.cached_property
    def _subcarriers_hz(self) -> NDArray[np.float64]:
        about = self.about
        waveform = FrameFormat.from_stored(about["frame"]).waveform
        cycles = waveform.frequencies if isinstance(waveform, Ofdm) else [0.0]
        return np.asarray(np.multiply(cycles, about["sample_rate"]), np.float64)

    @property
    def last_round(self) -> int:
        """Zero if there is none yet."""
        return int(self.select("SELECT max(round) FROM rounds")[0][0] or 0)

    def soundings(self, rounds: Sequence[int] | None = None) -> Iterator[Sounding]:
        """Yield the soundings of `rounds`, or all. Each frame of a round has its own."""
        for among, batch in self._batches(rounds):
            rows = self.select(f"SELECT * FROM soundings {among} ORDER BY round, cycle", *batch)
            with reading(self.file):
                soundings = [sounding_of(row) for row in rows]
            yield from soundings

    def frames(self, rounds: Sequence[int] | None = None) -> Iterator[Frame]:
        """Yield the frames of `rounds`, or all: by round, and then in the config's order."""
        times = ", ".join((*TIMINGS, *AIR_TIMES))
        for among, batch in self._batches(rounds):
            rows = self.select(
                f"SELECT frames.*, rounds.time, rounds.sweep, {times} FROM frames "
                "JOIN rounds USING (round) LEFT JOIN timings USING (round, scheme) "
                f"{among} ORDER BY round, frames.rowid",
                *batch,
            )
            found: dict[tuple[int, str], dict[str, list[Any]]] = defaultdict(dict)
            key, columns = "round, scheme, destination", ", ".join((*MEASURED, *LOSSES, *BLOBS))
            tables = f"measurements LEFT JOIN budgets USING ({key})"
            query = f"SELECT {key}, {columns} FROM {tables} {among}"
            for number, scheme, destination, *values in self.select(query, *batch):
                found[number, scheme][destination] = values
            with reading(self.file):
                nodes = self.destinations, len(self.relays)
                frames = [frame_of(row, found[row["round"], row["scheme"]], *nodes) for row in rows]
            yield from frames

    def measurements(self, rounds: Sequence[int] | None = None) -> dict[str, NDArray[Any]]:
        """Return columns in decibels, with a row for each round, scheme and destination.

        They are those of the exported CSV, and suit `pandas.DataFrame`.
        """
        return measurement_columns(list(self.frames(rounds)), self.destinations)

    def weights(self, rounds: Sequence[int] | None = None) -> dict[tuple[int, str], Weights]:
        """Return what was sent, by round and scheme. With OFDM, see `Frame.group_weights`."""
        return {(f.round, f.scheme): f.weights for f in self.frames(rounds) if f.weights}

    def levels(self, rounds: Sequence[int] | None = None) -> Iterator[Level]:
        columns = "round, cycle, node, rx_gain_db, power, peak, rounding"
        for among, batch in self._batches(rounds):
            query = f"SELECT {columns} FROM levels {among} ORDER BY round, cycle"
            yield from (Level(*row) for row in self.select(query, *batch))

    def deliveries(self) -> list[Delivery]:
        """Return what each destination has of `about["sent_file"]`, if a file was sent."""
        rows = self.select("SELECT * FROM deliveries ORDER BY rowid")
        with reading(self.file):
            return [Delivery(**row) for row in map(dict, rows)]

    def events(self, latest: int | None = None) -> list[StoredEvent]:
        """Return all events, or the `latest` so many, oldest first."""
        query = "SELECT round, time, node, kind, text FROM events ORDER BY rowid DESC LIMIT ?"
        rows = self.select(query, -1 if latest is None else latest)
        return [StoredEvent(*row) for row in reversed(rows)]

    def radios(self) -> list[Radio]:
        rows = self.select("SELECT node, epoch, software, radio FROM radios ORDER BY rowid")
        with reading(self.file):
            return [
                Radio(node, epoch, made, json.loads(radio)) for node, epoch, made, radio in rows
            ]

    def spectra(self) -> dict[str, NDArray[np.float32]]:
        """Return each receiver's latest spectrum while nobody sent, in shares of full scale."""
        rows = self.select("SELECT node, power FROM spectra")
        with reading(self.file):
            return {node: np.frombuffer(power, "<f4") for node, power in rows}

    def constellation(
        self, scheme: str, destination: str
    ) -> tuple[int, NDArray[np.complex64]] | None:
        """Return the latest round that gave soft symbols there, and the symbols."""
        query = "SELECT round, symbols FROM constellations WHERE scheme = ? AND destination = ?"
        rows = self.select(query, scheme, destination)
        with reading(self.file):
            return (rows[0][0], np.frombuffer(rows[0][1], "<c8")) if rows else None

    def _batches(self, rounds: Sequence[int] | None) -> Iterator[tuple[str, list[int]]]:
        """Yield WHERE clauses and their parameters, so that memory does not grow with the run."""
        rounds = range(1, self.last_round + 1) if rounds is None else rounds
        for start in range(0, len(rounds), _ROUNDS_AT_ONCE):
            batch = [int(number) for number in rounds[start : start + _ROUNDS_AT_ONCE]]
            yield f"WHERE round IN ({', '.join('?' * len(batch))})", batch
