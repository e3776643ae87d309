"""The CSV files: measurements, and beside them the summary, the weights and the channels."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from testbed.analysis.selection import Selected, has_subcarriers, tag_keys
from testbed.export import summary, survey
from testbed.export.files import require_replaceable, write_csv
from testbed.export.survey import Rows
from testbed.records.columns import measurement_columns, to_db

_WEIGHTS = ("run", "round", "scheme", "sounding_cycle", "node", "weight", "re", "im")
_CHANNELS = ("run", "round", "cycle", "from", "to", "re", "im", "noise", "variance", "pilots")
_SUBCARRIERS = (
    "run",
    "round",
    "scheme",
    "destination",
    "offset_hz",
    "predicted_snr_db",
    "measured_snr_db",
    "bit_errors",
    "bits",
)
_COLUMNS_THAT_MARK = 8

Value = TypeVar("Value")


def export_csv(runs: Sequence[Selected], to: Path) -> list[Path]:
    def beside(name: str) -> Path:
        return to.with_suffix(f".{name}{to.suffix}")

    tags = [f"tag.{key}" for key in tag_keys(runs)]
    where = survey.WHERE if runs[0].survey else ()
    group = ["offset_hz"] * has_subcarriers(runs)
    sheets: dict[Path, tuple[Sequence[str], Callable[[Sequence[Selected]], Rows]]] = {
        to: (["run", *measurement_columns([], []), *where, *tags, "note"], _measurement_rows),
        beside("summary"): (summary.HEADER, summary.result_rows),
        beside("weights"): ([*_WEIGHTS, *group], _weight_rows),
        beside("channels"): ([*_CHANNELS, *where, *group], _channel_rows),
        beside("subcarriers"): (_SUBCARRIERS, _subcarrier_rows),
        **{beside(name): table for name, table in survey.TABLES.items()},
    }
    names = [*(["summary"] if where else survey.TABLES), *["subcarriers"] * (not group)]
    unused = {path: sheets.pop(path) for path in map(beside, names)}
    for path, (header, _) in sheets.items():
        require_replaceable(path, "export", partial(_begins_with, header[:_COLUMNS_THAT_MARK]))
    for path, (header, rows) in sheets.items():
        write_csv(path, header, rows(runs))
    for path, (header, _) in unused.items():  # an earlier export's would pass for this one's
        if path.is_file() and _begins_with(header[:_COLUMNS_THAT_MARK], path):
            path.unlink()
    return list(sheets)


def _begins_with(columns: Sequence[str], path: Path) -> bool:
    start = ",".join(columns).encode()
    with path.open("rb") as file:
        return file.read(len(start)) == start


def _measurement_rows(runs: Sequence[Selected]) -> Rows:
    keys = tag_keys(runs)
    for each in runs:
        tags, where = each.run.tags, survey.whereabouts(each)
        about = *(tags.get(key, "") for key in keys), each.run.note
        for frame in each.frames():
            columns = measurement_columns([frame], each.run.destinations).values()
            rows = zip(*(column.tolist() for column in columns), strict=True)
            for name, row in zip(each.run.destinations, rows, strict=True):
                yield each.name, *row, *where(frame.round, name), *about


def _weight_rows(runs: Sequence[Selected]) -> Rows:
    wide = has_subcarriers(runs)
    for each in runs:
        for frame in each.frames():
            key = each.name, frame.round, frame.scheme, frame.sounding_cycle
            for sent, group in _by_group(each, frame.group_weights, wide):
                for name in ("alpha1", "alpha3", "alpha4"):
                    yield *key, each.run.source, name, *_parts(getattr(sent, name)), *group
                for relay, w1, w2 in zip(each.run.relays, sent.w1, sent.w2, strict=True):
                    yield *key, relay, "w1", *_parts(w1), *group
                    yield *key, relay, "w2", *_parts(w2), *group


def _channel_rows(runs: Sequence[Selected]) -> Rows:
    wide = has_subcarriers(runs)
    for each in runs:
        source, relays, where = each.run.source, each.run.relays, survey.whereabouts(each)
        for sounding in each.run.soundings(each.rounds):
            key, pilots = (each.name, sounding.round, sounding.cycle), sounding.pilots
            for channels, group in _by_group(each, sounding.groups, wide):
                heard = [r for r, f in enumerate(channels.f) if f]
                for r in heard:
                    place = *where(sounding.round, relays[r]), *group
                    link = _link(channels.f[r], channels.relay_noise[r], channels.f_variance[r])
                    yield *key, source, relays[r], *link, pilots, *place
                for m, name in enumerate(sounding.destinations):
                    noise, place = (
                        channels.destination_noise[m],
                        (*where(sounding.round, name), *group),
                    )
                    link = _link(channels.d[m], noise, channels.d_variance[m])
                    yield *key, source, name, *link, pilots, *place
                    for r in heard:
                        link = _link(channels.g[m, r], noise, channels.g_variance[m, r])
                        yield *key, relays[r], name, *link, pilots, *place


def _subcarrier_rows(runs: Sequence[Selected]) -> Rows:
    for each in runs:
        offsets_hz = each.run.subcarriers_hz
        for frame in each.frames():
            if (found := frame.subcarriers) is None:
                continue
            snrs_db = to_db(found.predicted_snr), to_db(found.measured_snr)
            values = np.broadcast_arrays(
                offsets_hz[:, None], *snrs_db, found.bit_errors, frame.bits / offsets_hz.size
            )
            for name, rows in zip(
                each.run.destinations, np.transpose(values).tolist(), strict=True
            ):
                yield from ((each.name, frame.round, frame.scheme, name, *row) for row in rows)


def _by_group(
    each: Selected, values: Sequence[Value], wide: bool
) -> Iterator[tuple[Value, list[float]]]:
    """Yield each group's value, and if the sheet is `wide`, its middle's `offset_hz`."""
    for value, own in zip(
        values, np.split(each.run.subcarriers_hz, len(values) or 1), strict=False
    ):
        yield value, [float(own.mean())] * wide


def _link(gain: complex, noise: float, variance: float) -> tuple[float, ...]:
    return *_parts(gain), float(noise), float(variance)


def _parts(value: complex) -> tuple[float, float]:
    return float(value.real), float(value.imag)
