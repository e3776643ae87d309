"""Frames as a table: the columns of `Run.measurements` and of the exports."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.beamforming.arguments import Floats
from controller.record.columns import LINEAR, NAMES, POWER
from controller.results import CAUSES
from nodes.decibels import finite_db
from testbed.records.rows import OF_A_DESTINATION, TIMINGS, Frame

STEPPED = ("placement", "attenuation", "setting")
PER_ROUND = ("power.total", "modulation", "relays")
SWEPT = (*STEPPED, "power.total", "modulation", "code_rate", "relays", "stream.scheme")


class Exported(NamedTuple):
    name: str
    of: Callable[[Frame], Any]
    meaning: str = ""
    """Of one that the record does not store as it is."""
    by_destination: bool = False


def error_rate(bit_errors: Floats, bits: Floats) -> Floats:
    """Return the BER, with NaN where no bit was counted, as in a frame of packets."""
    return np.asarray(bit_errors / np.where(bits > 0, bits, np.nan))


def _stored(field: str, name: str = "") -> Exported:
    """Return a column of the record, with an SNR or a power in decibels and names as one text."""
    column, value = Frame.columns()[field], attrgetter(field)
    exported = Exported(name or field, value, by_destination=field in OF_A_DESTINATION)
    if column.unit in (LINEAR, POWER):
        return exported._replace(name=f"{field}_db", of=lambda frame: finite_db(value(frame)))
    if column.storage is NAMES:
        return exported._replace(of=lambda frame: ",".join(value(frame)))
    return exported


def _swept(key: str) -> Exported:
    meaning = "a [campaign's](experiments.md) step" if key in STEPPED else "the swept settings"
    return Exported(f"sweep.{key}", lambda frame: frame.sweep.get(key, ""), meaning)


KEY = (_stored("round"), _stored("scheme"))
# Programs may read a sheet by position, so a new column goes last.
COLUMNS = (
    *map(_stored, ("predicted_snr", "measured_snr", "measured_snr_low", "measured_snr_high")),
    Exported("ber", lambda f: error_rate(f.bit_errors, f.bits), "the bit error rate", True),
    _stored("bits")._replace(of=lambda f: np.nan_to_num(f.bits).astype(np.int64)),
    Exported(
        "rate",
        lambda f: f.rate(np.maximum(f.measured_snr, 0)),
        "Shannon's, in bit/s/Hz at the measured SNR, or at `decoded_snr` if that is lower",
        by_destination=True,
    ),
    *(_stored(f"{cause}_db", f"loss_{cause}_db") for cause in CAUSES),
    Exported("missing", lambda f: ",".join(f.missing), "the nodes that took no part"),
    Exported("reasons", lambda f: "; ".join(map(": ".join, f.missing.items())), "why they did not"),
    Exported("faults", lambda f: ",".join(f.faults), "the nodes that failed in this frame"),
    _stored("clipped"),
    _stored("error")._replace(of=lambda f: f.error or ""),
    *map(_swept, PER_ROUND),
    _stored("modulation"),
    Exported(
        "total_power_db",
        lambda f: finite_db(f.limits.total or 0.0),
        "the total power limit, or the most that the radios could send if they lowered a limit",
    ),
    _stored("direct")._replace(of=lambda f: int(f.direct)),
    *map(_stored, ("time", "solve_s", *TIMINGS, "packets", "packet_errors")),
    *map(_stored, ("air_time_s", "weights_age_s", "out_of_range")),
    *map(_swept, STEPPED),
    _stored("foreseen_db", "motion_foreseen_db"),
    _stored("unpredicted_db", "motion_unpredicted_db"),
    *map(_stored, ("protocol", "silent", "sent_power")),
    *map(_stored, ("code_rate", "payload_bits")),
    *map(_swept, ("code_rate", "stream.scheme")),
)


def measurement_columns(
    frames: Sequence[Frame], destinations: Sequence[str]
) -> dict[str, NDArray[Any]]:
    """Return a row for each frame and destination. Text is held in arrays of objects."""

    def values(column: Exported) -> NDArray[Any]:
        each = [column.of(frame) for frame in frames]
        if column.by_destination:
            return np.ravel(each)
        kind = object if each and isinstance(each[0], str) else None
        return np.repeat(np.array(each, kind), len(destinations))

    return {
        **{column.name: values(column) for column in KEY},
        "destination": np.tile(np.array(destinations, object), len(frames)),
        **{column.name: values(column) for column in COLUMNS},
    }
