"""The NPZ and MAT files. Both hold the same arrays, with a row for each frame."""

import itertools
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import io

from testbed.analysis.selection import Selected, tag_keys
from testbed.errors import InputError
from testbed.export import summary, survey
from testbed.export.files import replacing, require_replaceable
from testbed.records import Frame, Sounding
from testbed.records.columns import OF_A_DESTINATION, OF_A_FRAME, to_db

Arrays = dict[str, NDArray[Any]]

_MARK, _VERSION = "testbed_export", 1
_MOST_BYTES = 2**31  # of one variable in a MAT file
_ROUNDS_AT_ONCE = 100
_BY_SUBCARRIER = (
    "subcarrier_predicted_snr_db",
    "subcarrier_measured_snr_db",
    "subcarrier_bit_errors",
)


def export_npz(runs: Sequence[Selected], to: Path) -> list[Path]:
    require_replaceable(to, "export", _is_our_npz)
    arrays: dict[str, Any] = _arrays(runs)
    with replacing(to) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **arrays)
    return [to]


def export_mat(runs: Sequence[Selected], to: Path) -> list[Path]:
    require_replaceable(to, "export", _is_our_mat)
    # Text becomes cell arrays, which have no padding. MATLAB's integers would round in arithmetic.
    kinds = {"U": object, "i": np.float64}
    arrays = {k: v.astype(kinds.get(v.dtype.kind, v.dtype)) for k, v in _arrays(runs).items()}
    with replacing(to) as draft, draft.open("wb") as file:
        io.savemat(file, arrays, do_compression=True, oned_as="column")
    return [to]


def _is_our_npz(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{_MARK}.npy" in archive.namelist()
    except zipfile.BadZipFile:
        return False


def _is_our_mat(path: Path) -> bool:
    try:
        return any(name == _MARK for name, *_ in io.whosmat(path))
    except Exception:  # scipy has no one error for a file that it cannot read
        return False


def _arrays(runs: Sequence[Selected]) -> Arrays:
    relays = list(dict.fromkeys(name for each in runs for name in each.run.relays))
    destinations = list(dict.fromkeys(name for each in runs for name in each.run.destinations))
    keys = tag_keys(runs)
    tables = survey.TABLES if runs[0].survey else {"summary": (summary.HEADER, summary.result_rows)}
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
    for table, (header, rows_of) in tables.items():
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

    def blank(names: Sequence[str], kind: type, *nodes: list[str]) -> Arrays:
        return {name: np.full((count, *map(len, nodes)), np.nan, kind) for name in names}

    def by_subcarrier(names: Sequence[str], kind: type, *nodes: list[str]) -> Arrays:
        return {name: np.full((count, width, *map(len, nodes)), np.nan, kind) for name in names}

    arrays = {
        **blank([*OF_A_DESTINATION], float, destinations),
        **blank(["drift_by_db"], float, destinations, ["source", *relays]),
        **blank(["pilots"], float),
    }
    banded = {
        **by_subcarrier(
            ["destination_noise", "d_variance", *_BY_SUBCARRIER * (width > 1)], float, destinations
        ),
        **by_subcarrier(["relay_noise", "f_variance"], float, relays),
        **by_subcarrier(["g_variance"], float, destinations, relays),
        **by_subcarrier(["f", "w1", "w2"], complex, relays),
        **by_subcarrier(["d"], complex, destinations),
        **by_subcarrier(["g"], complex, destinations, relays),
        **by_subcarrier(["alpha1"], float),
        **by_subcarrier(["alpha3", "alpha4"], complex),
    }

    def fill(at: int, names: Sequence[str], groups: Sequence[object], *places: list[int]) -> None:
        """Each subcarrier gets the values of its group."""
        for name in names if groups else ():
            values = np.repeat([getattr(each, name) for each in groups], width // len(groups), 0)
            banded[name][at][np.ix_(range(width), *places)] = values

    labels: dict[str, list[object]] = {name: [] for name in ("run", "round", "scheme", *OF_A_FRAME)}
    located: dict[str, list[object]] = {name: [] for name in survey.WHERE if runs[0].survey}
    column = {name: index for index, name in enumerate(destinations)}
    row = itertools.count()
    for each in runs:
        where = survey.whereabouts(each)
        r = [relays.index(name) for name in each.run.relays]
        m = [column[name] for name in each.run.destinations]
        transmitters = [0, *(1 + place for place in r)]
        for frame, sounding in _with_soundings(each):
            at = next(row)
            values = (
                each.name,
                frame.round,
                frame.scheme,
                *(of(frame) for of in OF_A_FRAME.values()),
            )
            for label, value in zip(labels.values(), values, strict=True):
                label.append(value)
            if each.survey:
                positions, steps = zip(*(where(frame.round, n) for n in destinations), strict=True)
                located["position"].append(positions)
                located["step"].append(steps[0])
            for name, of in OF_A_DESTINATION.items():
                arrays[name][at, m] = of(frame)
            arrays["drift_by_db"][at][np.ix_(m, transmitters)] = frame.drift_by_db
            arrays["pilots"][at] = sounding.pilots
            fill(at, ["w1", "w2"], frame.group_weights, r)
            fill(at, ["alpha1", "alpha3", "alpha4"], frame.group_weights)
            heard = [column[name] for name in sounding.destinations]
            fill(at, ["f", "f_variance", "relay_noise"], sounding.groups, r)
            fill(at, ["d", "d_variance", "destination_noise"], sounding.groups, heard)
            fill(at, ["g", "g_variance"], sounding.groups, heard, r)
            if found := frame.subcarriers:
                results = to_db(found.predicted_snr), to_db(found.measured_snr), found.bit_errors
                for name, result in zip(_BY_SUBCARRIER, results, strict=True):
                    banded[name][at][:, m] = result
    if width > 1:
        arrays |= {**banded, "offset_hz": offsets_hz}
    else:
        arrays |= {name: values[:, 0] for name, values in banded.items()}
    return {**{name: np.array(values) for name, values in (labels | located).items()}, **arrays}


def _with_soundings(each: Selected) -> Iterator[tuple[Frame, Sounding]]:
    for start in range(0, len(each.rounds), _ROUNDS_AT_ONCE):
        rounds = each.rounds[start : start + _ROUNDS_AT_ONCE]
        soundings = {(s.round, s.cycle): s for s in each.run.soundings(rounds)}
        for frame in each.run.frames(rounds):
            yield frame, soundings[frame.round, frame.sounding_cycle]
