"""The NPZ and MAT files. Both hold the same arrays, with a row for each frame."""

from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import io

from nodes.decibels import finite_db
from testbed.analysis.selection import Selected, tag_keys
from testbed.errors import InputError
from testbed.export.files import replacing, require_replaceable
from testbed.export.statistics import OF_A_RUN, OF_A_SURVEY, WHERE
from testbed.records import Frame, StoredSounding
from testbed.records.columns import COLUMNS, KEY

Arrays = dict[str, NDArray[Any]]

_MARK, _VERSION = "testbed_export", 1
_MOST_BYTES = 2**31  # of one variable in a MAT file
_ROUNDS_AT_ONCE = 100
_IN_MATLAB = {"U": object, "i": np.float64}
"""Text becomes cell arrays, which have no padding. Integers would round in arithmetic."""


class _Array(NamedTuple):
    """One frame's part of an array, which is NaN where `of` gives `None`."""

    axes: Sequence[str | int]
    """As in the record. S is spread over the subcarriers."""
    of: Callable[[Any], Any]
    kind: type = float


def _stored(table: type[Frame | StoredSounding], name: str) -> _Array:
    storage = table.columns()[name].storage
    kind = complex if storage.name.startswith("complex") else float
    return _Array(storage.axes, attrgetter(name), kind)


_OF_A_FRAME = {
    **{each.name: _Array("M", each.of) for each in COLUMNS if each.by_destination},
    **{name: _stored(Frame, name) for name in ("w1", "w2", "source_power", "relay_powers")},
    "alpha1": _Array("S", lambda frame: frame.weights and np.ravel(frame.weights.alpha1)),
    "alpha3": _Array("S", lambda frame: frame.weights and np.ravel(frame.weights.alpha3), complex),
    "alpha4": _Array("S", lambda frame: frame.weights and np.ravel(frame.weights.alpha4), complex),
    "drift_by_db": _Array(("M", "1 + R"), attrgetter("drift_by_db")),
}
_SOUNDED = [name for name, column in StoredSounding.columns().items() if column.storage.axes]
_OF_A_SOUNDING = {
    **{name: _stored(StoredSounding, name) for name in _SOUNDED},
    **{name: _Array((), attrgetter(name)) for name in ("pilots", "only_predicted")},
}
_BY_SUBCARRIER = {
    "subcarrier_predicted_snr_db": _Array("SM", lambda found: finite_db(found.predicted_snr)),
    "subcarrier_measured_snr_db": _Array("SM", lambda found: finite_db(found.measured_snr)),
    "subcarrier_bit_errors": _Array("SM", attrgetter("bit_errors")),
}


def export_arrays(runs: Sequence[Selected], to: Path) -> list[Path]:
    require_replaceable(to, "export", _is_ours)
    arrays: dict[str, Any] = _arrays(runs)
    with replacing(to) as draft, draft.open("wb") as file:
        if to.suffix.lower() == ".mat":
            arrays = {k: v.astype(_IN_MATLAB.get(v.dtype.kind, v.dtype)) for k, v in arrays.items()}
            io.savemat(file, arrays, do_compression=True, oned_as="column")
        else:
            np.savez_compressed(file, **arrays)
    return [to]


def _is_ours(path: Path) -> bool:
    try:
        if path.suffix.lower() == ".mat":
            return any(name == _MARK for name, *_ in io.whosmat(path))
        with np.load(path) as arrays:
            return _MARK in arrays
    except Exception:  # neither library has one error for a file that it cannot read
        return False


def _arrays(runs: Sequence[Selected]) -> Arrays:
    relays = list(dict.fromkeys(name for each in runs for name in each.run.relays))
    destinations = list(dict.fromkeys(name for each in runs for name in each.run.destinations))
    keys = tag_keys(runs)
    arrays = {
        _MARK: _VERSION,
        "runs": [each.name for each in runs],
        "notes": [each.run.note for each in runs],
        "tag_keys": np.array(keys, str),
        "tag_values": np.array([[each.run.tags.get(k, "") for k in keys] for each in runs], str),
        "relays": relays,
        "destinations": destinations,
        **_of_frames(runs, relays, destinations),
    }
    for table, (header, rows_of) in (OF_A_SURVEY if runs[0].survey else OF_A_RUN).items():
        rows = list(rows_of(runs))
        arrays |= {f"{table}_{name}": [row[i] for row in rows] for i, name in enumerate(header)}
    return {name.replace(".", "_"): np.asarray(values) for name, values in arrays.items()}


def _of_frames(runs: Sequence[Selected], relays: list[str], destinations: list[str]) -> Arrays:
    """Runs may differ in their nodes. Each has its place among all, and what it lacks is NaN."""
    count, offsets_hz = sum(each.tally.frames.total() for each in runs), runs[0].run.subcarriers_hz
    if not all(np.array_equal(each.run.subcarriers_hz, offsets_hz) for each in runs):
        raise InputError("these runs differ in their subcarriers. Export them apart, or to CSV.")
    width = offsets_hz.size
    if (size := 16 * count * width * len(relays) * len(destinations)) >= _MOST_BYTES:
        raise InputError(
            f"the channels of these {count:,} frames take {size / 2**30:.1f} GiB, and an array may "
            "take 2. Export fewer runs, export to CSV, or read them with testbed.open_run."
        )
    sizes: dict[Any, int] = {"S": width, "M": len(destinations), "R": len(relays)}
    sizes["1 + R"] = 1 + len(relays)
    declared = _OF_A_FRAME | _OF_A_SOUNDING | _BY_SUBCARRIER
    arrays: Arrays = {
        name: np.full((count, *(sizes[axis] for axis in each.axes)), np.nan, each.kind)
        for name, each in declared.items()
    }

    def fill(at: int, which: dict[str, _Array], source: object, places: dict[Any, Any]) -> None:
        for name, each in which.items():
            if (values := each.of(source)) is not None:
                if "S" in each.axes:
                    values = np.repeat(values, width // len(values), axis=0)
                arrays[name][at, *np.ix_(*(places[axis] for axis in each.axes))] = values

    of_a_frame = [each for each in (*KEY, *COLUMNS) if not each.by_destination]
    names = "run", *(each.name for each in of_a_frame), *(WHERE if runs[0].survey else ())
    labels: dict[str, list[object]] = {name: [] for name in names}
    column = {name: index for index, name in enumerate(destinations)}
    for each in runs:
        r = np.array([relays.index(n) for n in each.run.relays])
        m = [column[name] for name in each.run.destinations]
        places = {"S": range(width), "M": m, "R": r, "1 + R": [0, *(1 + r)]}
        for frame, sounding in _with_soundings(each):
            at, heard = len(labels["run"]), [column[name] for name in sounding.destinations]
            fill(at, _OF_A_FRAME, frame, places)
            fill(at, _OF_A_SOUNDING, sounding, {**places, "M": heard})
            if frame.subcarriers:
                fill(at, _BY_SUBCARRIER, frame.subcarriers, places)
            values = [each.name, *(exported.of(frame) for exported in of_a_frame)]
            if each.survey:
                found = [each.where(frame.round, name) for name in destinations]
                values += [position for position, _ in found], found[0][1]
            for label, value in zip(labels.values(), values, strict=True):
                label.append(value)
    if width > 1:
        arrays["offset_hz"] = offsets_hz
    else:
        flat = (_OF_A_FRAME | _OF_A_SOUNDING).items()
        arrays = {n: arrays[n][:, 0] if "S" in each.axes else arrays[n] for n, each in flat}
    return {name: np.array(values) for name, values in labels.items()} | arrays


def _with_soundings(each: Selected) -> Iterator[tuple[Frame, StoredSounding]]:
    for start in range(0, len(each.rounds), _ROUNDS_AT_ONCE):
        rounds = each.rounds[start : start + _ROUNDS_AT_ONCE]
        soundings = {(s.round, s.cycle): s for s in each.run.soundings(rounds)}
        for frame in each.run.frames(rounds):
            yield frame, soundings[frame.round, frame.sounding_cycle]
