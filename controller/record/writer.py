"""The run on disk: an SQLite file with one transaction for each round. See docs/record.md."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from controller.csi.estimator import Sounding
from controller.errors import RunError
from controller.network import Network
from controller.results import CAUSES, FrameResult, Round
from controller.settings import NetworkSettings
from controller.transmission.transfer import Transfer

FILE = "run.sqlite"
FORMAT_VERSION = 1

_REMARKS = ("tags", "note")
_SCHEMA = f"""
PRAGMA journal_mode = WAL;
BEGIN;
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE about (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE radios (
    node TEXT, epoch INTEGER, software TEXT, radio TEXT, PRIMARY KEY (node, epoch));
CREATE TABLE rounds (round INTEGER PRIMARY KEY, time REAL NOT NULL, sweep TEXT NOT NULL);
CREATE TABLE soundings (
    round INTEGER, cycle INTEGER, destinations TEXT NOT NULL,
    f BLOB, g BLOB, d BLOB, relay_noise BLOB, destination_noise BLOB,
    f_variance BLOB, g_variance BLOB, d_variance BLOB, pilots INTEGER,
    PRIMARY KEY (round, cycle));
CREATE TABLE levels (
    round INTEGER, cycle INTEGER, node TEXT, rx_gain_db REAL, power REAL, peak REAL,
    PRIMARY KEY (round, cycle, node)) WITHOUT ROWID;
CREATE TABLE frames (
    round INTEGER, scheme TEXT, sounding_cycle INTEGER NOT NULL, cycle INTEGER,
    modulation TEXT NOT NULL, limits TEXT NOT NULL, solve_s REAL NOT NULL,
    missing TEXT NOT NULL, faults TEXT NOT NULL, clipped TEXT NOT NULL,
    w1 BLOB, w2 BLOB, alpha BLOB, direct INTEGER, error TEXT,
    PRIMARY KEY (round, scheme));
CREATE TABLE measurements (
    round INTEGER, scheme TEXT, destination TEXT, predicted_snr REAL,
    measured_snr REAL, measured_snr_low REAL, measured_snr_high REAL,
    bit_errors INTEGER, bits INTEGER,
    PRIMARY KEY (round, scheme, destination)) WITHOUT ROWID;
CREATE TABLE budgets (
    round INTEGER, scheme TEXT, destination TEXT, estimation_db REAL, drift_db REAL,
    timing_db REAL, distortion_db REAL, interference_db REAL, unexplained_db REAL, drift_by BLOB,
    PRIMARY KEY (round, scheme, destination)) WITHOUT ROWID;
CREATE TABLE timings (
    round INTEGER, scheme TEXT, sounding_s REAL, reports_s REAL, distribution_s REAL,
    csi_age_s REAL, lead_s REAL, PRIMARY KEY (round, scheme)) WITHOUT ROWID;
CREATE TABLE deliveries (
    destination TEXT PRIMARY KEY, packets_sent INTEGER, packets_passed INTEGER,
    bytes_received INTEGER, air_s REAL, sha256 TEXT);
CREATE TABLE spectra (node TEXT PRIMARY KEY, round INTEGER, power BLOB);
CREATE TABLE constellations (
    scheme TEXT, destination TEXT, round INTEGER, symbols BLOB, PRIMARY KEY (scheme, destination));
CREATE TABLE events (round INTEGER, time REAL, node TEXT, kind TEXT, text TEXT);
COMMIT;
"""


class Record:
    """A context manager that writes a new run into `folder`, or with `resume` adds to one."""

    def __init__(
        self,
        folder: Path,
        settings: NetworkSettings,
        about: Mapping[str, object],
        *,
        resume: bool = False,
    ) -> None:
        """`about` is what only the caller knows, such as the seed and the software versions."""
        self._path = folder / FILE
        self._settings = settings
        self._round = 0
        self._epochs: dict[str, int] = {}
        self._earlier_epochs: dict[str, int] = {}
        network = {
            "source": settings.source.name,
            "relays": [node.name for node in settings.relays],
            "destinations": [node.name for node in settings.destinations],
            "power_unit": settings.power_unit,
            "sample_rate": settings.sample_rate,
            "frame": settings.frame,
            "frequency_hz": settings.source.radio.frequency_hz,
            "modulation": settings.modulation,
            "direct_links": settings.direct_links,
            "data_seed": settings.data_seed,
        }
        with self._writing():
            if not resume:
                self._path.touch(exist_ok=False)
            self._database = sqlite3.connect(self._path)
            if not resume:
                self._database.executescript(_SCHEMA)
            with self._database:
                facts = self._take_over(about) if resume else {**about, **network}
                self._insert("about", [(key, _json(value)) for key, value in facts.items()])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    @property
    def rounds(self) -> int:
        """The number of the last round that was stored."""
        return self._round

    def add(self, result: Round, network: Network, transfer: Transfer | None = None) -> None:
        """Store a round, and all that has happened since the last. It is on disk on return."""
        with self._writing(), self._database:
            self._round = result.number
            self._insert("rounds", [(result.number, result.time, _json(result.sweep))])
            for sounding in {turn.sounding.cycle: turn.sounding for turn in result.turns}.values():
                self._add_sounding(sounding)
            for turn in result.turns:
                self._add_turn(turn, network)
            if result.number == 1:
                self._insert("about", [("first_cycle", _json(network.schedule.first_cycle))])
            if transfer:
                self._insert("deliveries", list(map(astuple, transfer.deliveries())))
            self._add_news(network)

    def finish(self, ending: str, network: Network) -> None:
        """Store how the run ended. A run that was killed has no ending."""
        with self._writing(), self._database:
            self._insert("about", [("ending", _json(ending))])
            self._add_news(network)

    def _take_over(self, about: Mapping[str, object]) -> dict[str, object]:
        """Go on from the stored round and epochs. Return the facts to store about this part."""
        query = self._database.execute
        (self._round,) = query("SELECT coalesce(max(round), 0) FROM rounds").fetchone()
        self._earlier_epochs = dict(query("SELECT node, max(epoch) FROM radios GROUP BY node"))
        stored = {key: msgspec.json.decode(value) for key, value in query("SELECT * FROM about")}
        query("DELETE FROM about WHERE key = 'ending'")
        part = {
            **{key: value for key, value in about.items() if key not in _REMARKS},
            "first_round": self._round + 1,
            "data_seed": self._settings.data_seed,
            "ending_before": stored.get("ending"),
        }
        remarks = {key: about[key] for key in _REMARKS if key in about}
        return {**remarks, "resumed": [*stored.get("resumed", []), part]}

    def _add_sounding(self, sounding: Sounding) -> None:
        key = self._round, sounding.cycle
        arrays: Sequence[bytes | None] = [None] * 8
        if (channels := sounding.channels) is not None:
            arrays = [
                *(_blob(links, "<c16") for links in (channels.f, channels.g, channels.d)),
                *(_blob(n, "<f8") for n in (channels.relay_noise, channels.destination_noise)),
                *(_blob(getattr(channels, f"{link}_variance"), "<f4") for link in "fgd"),
            ]
        self._insert("soundings", [(*key, _json(sounding.destinations), *arrays, sounding.pilots)])
        self._insert(
            "levels",
            [
                (*key, name, report.rx_gain_db, report.level.power, report.level.peak)
                for name, report in sounding.reports.items()
                if report.level
            ],
        )
        self._insert(
            "spectra",
            [(name, self._round, r.spectrum) for name, r in sounding.reports.items() if r.spectrum],
        )

    def _add_turn(self, turn: FrameResult, network: Network) -> None:
        key, sent = (self._round, turn.scheme), turn.transmission
        weights: Sequence[bytes | None] = [None] * 3
        if sent:
            alpha = (sent.weights.alpha1, sent.weights.alpha3, sent.weights.alpha4)
            weights = [_blob(w, "<c16") for w in (sent.weights.w1, sent.weights.w2, alpha)]
        direct = sent.weights.direct if sent else None
        cycles = turn.sounding.cycle, sent.cycle if sent else None
        modulation = sent.modulation if sent else network.settings.modulation
        setup = modulation, _json(network.limits), turn.solve_s
        trouble = map(_json, (turn.missing, turn.faults, turn.clipped))
        self._insert("frames", [(*key, *cycles, *setup, *trouble, *weights, direct, turn.error)])
        self._insert(
            "constellations",
            [
                (turn.scheme, name, self._round, _blob(symbols, "<c8"))
                for name, symbols in (sent.constellations.items() if sent else ())
            ],
        )
        rows = []
        for node in self._settings.destinations:
            measurement = turn.measurement(node.name)
            values = msgspec.structs.astuple(measurement) if measurement else (None,) * 5
            rows.append((*key, node.name, turn.predicted_snr(node.name), *values))
        self._insert("measurements", rows)
        if sent:
            seconds = turn.sounding.sounding_s, turn.sounding.reports_s, sent.distribution_s
            self._insert("timings", [(*key, *seconds, sent.csi_age_s, network.lead_s)])
            self._insert(
                "budgets",
                [
                    (*key, name, *map(each.losses_db.get, CAUSES), _blob(each.drift_db, "<f4"))
                    for name, each in sent.budgets.items()
                ],
            )

    def _add_news(self, network: Network) -> None:
        for name, radio in network.roster.opened.items():
            if self._epochs.get(name) != radio.member.epoch:
                self._epochs[name] = radio.member.epoch
                epoch = self._earlier_epochs.get(name, 0) + radio.member.epoch
                row = name, epoch, radio.member.software, _json(radio.info)
                self._insert("radios", [row])
        events = network.journal.drain()
        self._insert("events", [(self._round, e.time, e.node, e.kind, e.text) for e in events])

    def _insert(self, table: str, rows: Sequence[Sequence[object]]) -> None:
        if rows:
            places = ", ".join("?" * len(rows[0]))
            self._database.executemany(f"INSERT OR REPLACE INTO {table} VALUES ({places})", rows)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, OSError) as error:
            raise RunError(
                f"cannot write the record {self._path}: {error}. The rounds so far are kept. "
                "If the disk is full, make room, and go on with --resume."
            ) from error


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _blob(values: ArrayLike, dtype: str) -> bytes:
    return np.asarray(values, dtype).tobytes()
