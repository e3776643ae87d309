"""The run on disk: an SQLite file with one transaction for each round. See docs/record.md."""

import math
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from controller.agents.events import Event
from controller.agents.states import Node
from controller.errors import RunError
from controller.record.checkpoints import Checkpoints
from controller.record.migration import upgrade
from controller.record.schema import CHANNEL_COLUMNS, FILE, SCHEMA
from controller.results import CAUSES, Delivery, FrameResult, Round, Sounding, Transmission
from controller.settings import NetworkSettings
from nodes.phy.protocols import protocol_named

_REMARKS = ("tags", "note")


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
            "frame": settings.frame.stored(),
            "frequency_hz": settings.source.radio.frequency_hz,
            "modulation": settings.modulation,
            "direct_links": settings.direct_links,
            "data_seed": settings.data_seed,
            "protocols": dict(settings.protocols),
        }
        with self._writing():
            if not resume:
                self._path.touch(exist_ok=False)
            self._database = sqlite3.connect(self._path)
            if not resume:
                self._database.executescript(SCHEMA)
            upgrade(self._database)
            self._checkpoints = Checkpoints(self._path)
            query = "SELECT coalesce(max(air_time_s), 0) FROM timings"
            self.air_time_s: float = self._database.execute(query).fetchone()[0]
            """Of the last frame before this part of the run."""
            with self._database:
                facts = self._take_over(about) if resume else {**about, **network}
                self._insert("about", [(key, _json(value)) for key, value in facts.items()])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._checkpoints.close()
        self._database.close()

    @property
    def rounds(self) -> int:
        """The number of the last round that was stored."""
        return self._round

    def add(
        self,
        result: Round,
        first_cycle: int,
        deliveries: Sequence[Delivery],
        nodes: Mapping[str, Node],
        events: Sequence[Event],
    ) -> None:
        """Store a round, and all that has happened since the last. It is on disk on return."""
        with self._writing(), self._database:
            self._round = result.number
            self._insert("rounds", [(result.number, result.time, _json(result.sweep))])
            for sounding in result.soundings:
                self._add_sounding(sounding)
            for frame in result.frames:
                self._add_frame(frame, result)
            if result.number == 1:
                self._insert("about", [("first_cycle", _json(first_cycle))])
            self._insert("deliveries", list(map(astuple, deliveries)))
            self._add_changes(nodes, events)

    def add_rows(self, tables: Mapping[str, Sequence[Sequence[object]]]) -> None:
        """Store a survey's or a campaign's rows, in one transaction."""
        with self._writing(), self._database:
            for table, rows in tables.items():
                self._insert(table, rows)

    def finish(self, ending: str, nodes: Mapping[str, Node], events: Sequence[Event]) -> None:
        """Store how the run ended. A run that was killed has no ending."""
        with self._writing(), self._database:
            self._insert("about", [("ending", _json(ending))])
            self._add_changes(nodes, events)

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
        if groups := sounding.groups:
            arrays = [
                _blob([getattr(channels, name) for channels in groups], dtype)
                for name, dtype in CHANNEL_COLUMNS.items()
            ]
        self._insert("soundings", [(*key, _json(sounding.destinations), *arrays, sounding.pilots)])
        self._insert(
            "levels",
            [
                (*key, name, r.rx_gain_db, r.level.power, r.level.peak, r.rounding)
                for name, r in sounding.reports.items()
                if r.level
            ],
        )
        self._insert(
            "spectra",
            [(name, self._round, r.spectrum) for name, r in sounding.reports.items() if r.spectrum],
        )

    def _add_frame(self, frame: FrameResult, result: Round) -> None:
        key, sent = (self._round, frame.scheme), frame.transmission
        weights: Sequence[bytes | None] = [None] * 3
        if sent:
            each = [(w.w1, w.w2, (w.alpha1, w.alpha3, w.alpha4)) for w in sent.group_weights]
            weights = [_blob(column, "<c16") for column in zip(*each, strict=True)]
        direct = sent.weights.direct if sent else None
        cycles = frame.sounding.cycle, sent.cycle if sent else None
        modulation = sent.modulation if sent else result.modulation
        setup = modulation, _json(result.limits), frame.solve_s
        trouble = map(_json, (frame.missing, frame.faults, frame.clipped))
        rest = direct, frame.error, _json(frame.out_of_range), frame.latest.cycle
        self._insert(
            "frames", [(*key, *cycles, *setup, *trouble, *weights, *rest, *_of_protocol(sent))]
        )
        self._insert(
            "constellations",
            [
                (frame.scheme, name, self._round, _blob(symbols, "<c8"))
                for name, symbols in (sent.constellations.items() if sent else ())
            ],
        )
        rows = []
        for node in self._settings.destinations:
            measurement = frame.measurement(node.name)
            values = msgspec.structs.astuple(measurement) if measurement else (None,) * 7
            found = sent.subcarriers.get(node.name) if sent else None
            blob = found and _blob(found, "<f4")
            rows.append((*key, node.name, frame.predicted_snr(node.name), *values, blob))
        self._insert("measurements", rows)
        if sent:
            seconds = frame.sounding.sounding_s, frame.sounding.reports_s, sent.distribution_s
            on_the_air = sent.csi_age_s, sent.lead_s, sent.air_time_s, sent.weights_age_s
            self._insert("timings", [(*key, *seconds, *on_the_air)])
            self._insert(
                "budgets",
                [
                    (
                        *key,
                        name,
                        *map(each.losses_db.get, CAUSES),
                        _blob(each.drift_db, "<f4"),
                        each.stale_db,
                        each.transient_db,
                        each.unpredicted_db,
                        each.foreseen_db,
                        each.echoes_db,
                        each.leakage_db,
                    )
                    for name, each in sent.budgets.items()
                ],
            )

    def _add_changes(self, nodes: Mapping[str, Node], events: Sequence[Event]) -> None:
        for name, node in nodes.items():
            if (opening := node.opening) and self._epochs.get(name) != opening.epoch:
                self._epochs[name] = opening.epoch
                epoch = self._earlier_epochs.get(name, 0) + opening.epoch
                self._insert("radios", [(name, epoch, opening.software, _json(opening.info))])
        self._insert("events", [(self._round, e.time, e.node, e.kind, e.text) for e in events])

    def _insert(self, table: str, rows: Sequence[Sequence[object]]) -> None:
        if rows:
            places = ", ".join("?" * len(rows[0]))
            self._database.executemany(f"INSERT OR REPLACE INTO {table} VALUES ({places})", rows)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
            self._checkpoints.start_if_due()
        except (sqlite3.OperationalError, OSError) as error:
            raise RunError(
                f"cannot write the record {self._path}: {error}. The rounds so far are kept. "
                "If the disk is full, make room, and go on with --resume."
            ) from error


def _of_protocol(sent: Transmission | None) -> tuple[object, ...]:
    """All that a view needs of the relay protocol, which its own host may lack."""
    if sent is None:
        return None, None, "[]", None, None
    name, decoded_snr = sent.weights.protocol, sent.decoded_snr
    relays = _json(sent.silent), _blob(sent.relay_powers, "<f8")
    return (
        name,
        protocol_named(name).BURSTS,
        *relays,
        decoded_snr if decoded_snr < math.inf else None,
    )


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _blob(values: ArrayLike, dtype: str) -> bytes:
    return np.asarray(values, dtype).tobytes()
