"""The CSV files: measurements, and beside them the summary, the weights and the channels."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from nodes.decibels import finite_db
from testbed.analysis.origin import radios_of
from testbed.analysis.selection import Selected, tag_keys
from testbed.export.files import require_replaceable, write_csv
from testbed.export.statistics import OF_A_RUN, OF_A_SURVEY, WHERE, Rows, Sheet
from testbed.records import Run, StoredSounding
from testbed.records.columns import measurement_columns

_WEIGHTS = (
    *("run", "round", "scheme", "sounding_cycle", "node", "weight", "re", "im"),
    *("offset_hz", "sent_power"),
)
_CHANNELS = (
    *("run", "round", "cycle", "from", "to", "re", "im", "noise", "variance", "pilots", *WHERE),
    *("offset_hz", "measured_re", "measured_im", "measured_variance", "only_predicted"),
)
_SUBCARRIERS = (
    *("run", "round", "scheme", "destination", "offset_hz"),
    *("predicted_snr_db", "measured_snr_db", "bit_errors", "bits"),
)
_COLUMNS_THAT_MARK = 8

_Link = tuple[str, str, str, tuple[int, ...]]


def export_csv(runs: Sequence[Selected], to: Path) -> list[Path]:
    tags = [f"tag.{key}" for key in tag_keys(runs)]
    header = "run", *measurement_columns([], []), *WHERE, *tags, "note"
    beside = {
        **OF_A_RUN,
        "weights": Sheet(_WEIGHTS, _weight_rows),
        "channels": Sheet(_CHANNELS, _channel_rows),
        "subcarriers": Sheet(_SUBCARRIERS, _subcarrier_rows),
        **OF_A_SURVEY,
    }
    # The sheets and the columns that these runs have no use for.
    lacking = {*OF_A_RUN} if runs[0].survey else {*OF_A_SURVEY, *WHERE}
    if all(each.run.subcarriers_hz.size == 1 for each in runs):
        lacking |= {"subcarriers", "offset_hz"}
    paths = {name: to.with_suffix(f".{name}{to.suffix}") for name in beside}
    sheets = {to: Sheet(header, _measurement_rows)}
    sheets |= {paths[name]: sheet for name, sheet in beside.items() if name not in lacking}
    for path, sheet in sheets.items():
        require_replaceable(path, "export", partial(_is_of, sheet))
    for path, sheet in sheets.items():
        names, rows = _with_radios(sheet, runs)
        kept = [name not in lacking for name in names]
        write_csv(path, compress(names, kept), (compress(row, kept) for row in rows))
    for name in lacking & beside.keys():  # an earlier export's would pass for this one's
        if paths[name].is_file() and _is_of(beside[name], paths[name]):
            paths[name].unlink()
    return list(sheets)


def _with_radios(sheet: Sheet, runs: Sequence[Selected]) -> tuple[Sequence[str], Rows]:
    """Return the header and the rows. A file that is passed on alone says if it was simulated."""
    if "radios" in sheet.header:
        return sheet.header, sheet.rows(runs)
    by_run: dict[object, str] = {each.name: radios_of([each.run]) for each in runs}
    return (*sheet.header, "radios"), ((*row, by_run[row[0]]) for row in sheet.rows(runs))


def _is_of(sheet: Sheet, path: Path) -> bool:
    start = ",".join(sheet.header[:_COLUMNS_THAT_MARK]).encode()
    with path.open("rb") as file:
        return file.read(len(start)) == start


def _measurement_rows(runs: Sequence[Selected]) -> Rows:
    keys = tag_keys(runs)
    for each in runs:
        about = *(each.run.tags.get(key, "") for key in keys), each.run.note
        for frame in each.run.frames(each.rounds):
            columns = measurement_columns([frame], each.run.destinations).values()
            rows = zip(*(column.tolist() for column in columns), strict=True)
            for name, row in zip(each.run.destinations, rows, strict=True):
                yield each.name, *row, *each.where(frame.round, name), *about


def _weight_rows(runs: Sequence[Selected]) -> Rows:
    for each in runs:
        source, relays = each.run.source, each.run.relays
        for frame in each.run.frames(each.rounds):
            key = each.name, frame.round, frame.scheme, frame.sounding_cycle
            powers = [math.nan] * len(relays) if frame.relay_powers is None else frame.relay_powers
            subbands = frame.group_weights
            for sent, offset in zip(subbands, _middles_hz(each.run, len(subbands)), strict=True):
                for name in ("alpha1", "alpha3", "alpha4"):
                    weight = _parts(getattr(sent, name))
                    yield *key, source, name, *weight, offset, frame.source_power
                for relay, w1, w2, power in zip(relays, sent.w1, sent.w2, powers, strict=True):
                    yield *key, relay, "w1", *_parts(w1), offset, float(power)
                    yield *key, relay, "w2", *_parts(w2), offset, float(power)


def _channel_rows(runs: Sequence[Selected]) -> Rows:
    for each in runs:
        for sounding in each.run.soundings(each.rounds):
            key, count = (each.name, sounding.round, sounding.cycle), len(sounding.groups)
            for subband, offset in enumerate(_middles_hz(each.run, count)):
                for sender, receiver, link, at in _links(each.run, sounding, subband):
                    noise = sounding.relay_noise if link == "f" else sounding.destination_noise
                    re, im, variance = _estimate(sounding, link, at)
                    yield (
                        *(*key, sender, receiver, re, im, float(noise[at[:2]]), variance),
                        *(sounding.pilots, *each.where(sounding.round, receiver), offset),
                        *_estimate(sounding, f"measured_{link}", at),
                        int(sounding.only_predicted),
                    )


def _links(run: Run, sounding: StoredSounding, subband: int) -> Iterator[_Link]:
    """Yield the ends of each link that was sounded, its array's name, and its place in that."""
    heard = [(r, name) for r, name in enumerate(run.relays) if sounding.f[subband, r]]
    for r, relay in heard:
        yield run.source, relay, "f", (subband, r)
    for m, destination in enumerate(sounding.destinations):
        yield run.source, destination, "d", (subband, m)
        for r, relay in heard:
            yield relay, destination, "g", (subband, m, r)


def _estimate(sounding: StoredSounding, link: str, at: tuple[int, ...]) -> tuple[float, ...]:
    if (gains := getattr(sounding, link)) is None:
        return math.nan, math.nan, math.nan
    return *_parts(gains[at]), float(getattr(sounding, f"{link}_variance")[at])


def _subcarrier_rows(runs: Sequence[Selected]) -> Rows:
    for each in runs:
        offsets_hz = each.run.subcarriers_hz
        for frame in each.run.frames(each.rounds):
            if (found := frame.subcarriers) is None:
                continue
            snrs_db = finite_db(found.predicted_snr), finite_db(found.measured_snr)
            bits = frame.bits / offsets_hz.size
            values = np.broadcast_arrays(offsets_hz[:, None], *snrs_db, found.bit_errors, bits)
            for name, rows in zip(each.run.destinations, np.transpose(values), strict=True):
                yield from ((each.name, frame.round, frame.scheme, name, *r) for r in rows.tolist())


def _middles_hz(run: Run, subbands: int) -> list[float]:
    return run.subcarriers_hz.reshape(subbands, -1).mean(axis=1).tolist() if subbands else []


def _parts(value: complex) -> tuple[float, float]:
    return float(value.real), float(value.imag)
