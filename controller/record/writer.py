"""The run on disk: an SQLite file with one transaction for each round. See docs/record.md."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Self

import msgspec
import numpy as np

from controller.agents.events import Event
from controller.agents.states import Node
from controller.errors import RunError
from controller.record import tables
from controller.record.checkpoints import Checkpoints
from controller.record.columns import TableRow, to_json
from controller.record.migration import upgrade
from controller.record.tables import LINKS
from controller.results import FrameResult, Round, Sounding, Transmission
from controller.settings import NetworkSettings
from nodes.phy.coding.base import rate_text
from nodes.phy.protocols import protocol_named

_NOISES = ("relay_noise", "destination_noise")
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
        self._path = folder / tables.FILE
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
            "code_rate": "auto" if settings.code_rate == "auto" else rate_text(settings.code_rate),
            "direct_links": settings.direct_links,
            "data_seed": settings.data_seed,
            "protocols": dict(settings.protocols),
        }
        with self._writing():
            if not resume:
                self._path.touch(exist_ok=False)
            self._database = sqlite3.connect(self._path)
            self._database.execute("PRAGMA journal_mode = WAL")
            upgrade(self._database)
            self._checkpoints = Checkpoints(self._path)
            query = "SELECT coalesce(max(air_time_s), 0) FROM timings"
            self.air_time_s: float = self._database.execute(query).fetchone()[0]
            """Of the last frame before this part of the run."""
            with self._database:
                self._note(self._take_over(about) if resume else {**about, **network})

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
        of_traffic: Sequence[TableRow],
        nodes: Mapping[str, Node],
        events: Sequence[Event],
    ) -> None:
        """Store a round, and all that has happened since the last. It is on disk on return."""
        with self._writing(), self._database:
            self._round = result.number
            self._insert(tables.RoundRow, result, round=result.number)
            for sounding in result.soundings:
                self._add_sounding(sounding)
            for frame in result.frames:
                self._add_frame(frame, result)
            if result.number == 1:
                self._note({"first_cycle": first_cycle})
            for row in of_traffic:
                self._insert(type(row), row)
            self._add_changes(nodes, events)

    def store(self, *rows: TableRow, **facts: object) -> None:
        """Store rows of any tables, and keys of `about`, in one transaction."""
        with self._writing(), self._database:
            for row in rows:
                self._insert(type(row), row)
            self._note(facts)

    def finish(self, ending: str, nodes: Mapping[str, Node], events: Sequence[Event]) -> None:
        """Store how the run ended. A run that was killed has no ending."""
        with self._writing(), self._database:
            self._note({"ending": ending})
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
        key = {"round": self._round}
        arrays = dict.fromkeys((*_NOISES, *LINKS, *(f"measured_{name}" for name in LINKS)))
        if forecast := sounding.forecast:
            predicted, heard = forecast.channels.by_subband, forecast.heard.by_subband
            arrays |= {name: getattr(predicted, name) for name in (*_NOISES, *LINKS)}
            arrays |= {f"measured_{name}": getattr(heard, name) for name in LINKS}
        for name in ("image", "distortion"):
            arrays[name] = sounding.emissions and getattr(sounding.emissions, name)
        self._insert(tables.SoundingRow, sounding, **key, **arrays)
        for name, report in sounding.reports.items():
            if level := report.level:
                given = {**key, "cycle": sounding.cycle, **msgspec.structs.asdict(level)}
                self._insert(tables.StoredLevel, report, node=name, **given)
            if report.spectrum:
                power = np.frombuffer(report.spectrum, "<f4")
                self._insert(tables.SpectrumRow, None, **key, node=name, power=power)

    def _add_frame(self, frame: FrameResult, result: Round) -> None:
        key, sent = {"round": self._round, "scheme": frame.scheme}, frame.transmission
        self._insert(
            tables.FrameRow,
            None,
            **key,
            sounding_cycle=frame.sounding.cycle,
            latest_sounding_cycle=frame.latest.cycle,
            modulation=sent.modulation if sent else result.modulation,
            limits=result.limits,
            solve_s=frame.solve_s,
            missing=frame.missing,
            faults=frame.faults,
            out_of_range=frame.out_of_range,
            clipped=frame.clipped,
            error=frame.error,
            silent=sent.silent if sent else (),
            **self._what_was_sent(sent) if sent else {},
        )
        for node in self._settings.destinations:
            found = frame.measurement(node.name)
            self._insert(
                tables.MeasurementRow,
                found,
                **key,
                destination=node.name,
                predicted_snr=frame.predicted_snr(node.name),
                measured_snr=found and found.snr,
                measured_snr_low=found and found.snr_low,
                measured_snr_high=found and found.snr_high,
                by_subcarrier=sent and sent.subcarriers.get(node.name),
            )
        if sent is None:
            return
        steps = {"sounding_s": frame.sounding.sounding_s, "reports_s": frame.sounding.reports_s}
        self._insert(tables.TimingRow, sent, **key, **steps)
        for name, budget in sent.budgets.items():
            losses = {f"{cause}_db": loss_db for cause, loss_db in budget.losses_db.items()}
            own = {"destination": name, "drift_by_db": budget.drift_db}
            self._insert(tables.BudgetRow, budget, **key, **own, **losses)
        for name, symbols in sent.constellations.items():
            self._insert(tables.ConstellationRow, None, **key, destination=name, symbols=symbols)

    def _what_was_sent(self, sent: Transmission) -> dict[str, object]:
        """It holds all that a view needs of the relay protocol, which its own host may lack."""
        weights, powers = sent.weights, sent.powers
        if self._settings.source.name in sent.failures:
            powers = replace(powers, source=0.0)
        return {
            "cycle": sent.cycle,
            "w1": weights.w1,
            "w2": weights.w2,
            "alpha": np.hstack([weights.alpha1, weights.alpha3, weights.alpha4]),
            "direct": weights.direct,
            "protocol": weights.protocol,
            "bursts": protocol_named(weights.protocol).BURSTS,
            "code_rate": sent.code_rate,
            "payload_bits": sent.payload_bits,
            "decoded_snr": sent.decoded_snr,
            "source_power": powers.source,
            "relay_powers": powers.per_relay,
            "sent_power": powers.total,
        }

    def _add_changes(self, nodes: Mapping[str, Node], events: Sequence[Event]) -> None:
        for name, node in nodes.items():
            if (opening := node.opening) and self._epochs.get(name) != opening.epoch:
                self._epochs[name] = opening.epoch
                epoch = self._earlier_epochs.get(name, 0) + opening.epoch
                self._insert(
                    tables.RadioOpening, opening, node=name, epoch=epoch, settings=opening.info
                )
        for event in events:
            self._insert(tables.StoredEvent, event, round=self._round)

    def _note(self, facts: Mapping[str, object]) -> None:
        for key, value in facts.items():
            self._database.execute("REPLACE INTO about VALUES (?, ?)", (key, to_json(value)))

    def _insert(self, table: type[TableRow], source: object, /, **given: object) -> None:
        self._database.execute(table.replacing(), table.encoded(source, **given))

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
