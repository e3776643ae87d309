"""Frames as a table, under the names of the JSON lines. A new column is one line here."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.beamforming.arguments import Floats
from controller.results import CAUSES, Cause
from testbed.records.rows import TIMINGS, Frame

AIR_TIMES = ("air_time_s", "weights_age_s")
STEPPED = ("placement", "attenuation", "setting")
SWEPT = (*STEPPED, "power.total", "modulation", "relays")
# Programs may read a sheet by position, so these follow the columns of format 1.
_LAST = ("packets", "packet_errors", *AIR_TIMES, "out_of_range", *(f"sweep.{k}" for k in STEPPED))
_LAST += ("motion_foreseen_db", "motion_unpredicted_db", "protocol", "silent")


def to_db(power: ArrayLike) -> Floats:
    """Return decibels, with NaN for a power that is not above zero."""
    power = np.asarray(power, np.float64)
    return np.asarray(10 * np.log10(np.where(power > 0, power, np.nan)))


def error_rate(bit_errors: Floats, bits: Floats) -> Floats:
    """Return the BER, with NaN where no bit was counted, as in a frame of packets."""
    return np.asarray(bit_errors / np.where(bits > 0, bits, np.nan))


def _swept(key: str) -> Callable[[Frame], str]:
    return lambda frame: frame.sweep.get(key, "")


def _loss(cause: Cause) -> Callable[[Frame], Floats]:
    return lambda frame: frame.loss_db[cause]


OF_A_DESTINATION: dict[str, Callable[[Frame], NDArray[Any]]] = {
    "predicted_snr_db": lambda f: to_db(f.predicted_snr),
    "measured_snr_db": lambda f: to_db(f.measured_snr),
    "measured_snr_low_db": lambda f: to_db(f.measured_snr_low),
    "measured_snr_high_db": lambda f: to_db(f.measured_snr_high),
    "ber": lambda f: error_rate(f.bit_errors, f.bits),
    "bits": lambda f: np.nan_to_num(f.bits).astype(np.int64),
    "rate": lambda f: f.rate(np.maximum(f.measured_snr, 0)),
    **{f"loss_{cause}_db": _loss(cause) for cause in CAUSES},
    "packets": lambda f: f.packets,
    "packet_errors": lambda f: f.packet_errors,
    "motion_foreseen_db": lambda f: f.foreseen_db,
    "motion_unpredicted_db": lambda f: f.unpredicted_db,
}
OF_A_FRAME: dict[str, Callable[[Frame], str | float]] = {
    "missing": lambda f: ",".join(f.missing),
    "reasons": lambda f: "; ".join(f"{node}: {why}" for node, why in f.missing.items()),
    "faults": lambda f: ",".join(f.faults),
    "clipped": lambda f: ",".join(f.clipped),
    "error": lambda f: f.error or "",
    **{f"sweep.{key}": _swept(key) for key in SWEPT},
    "modulation": lambda f: f.modulation,
    "total_power_db": lambda f: float(to_db(f.limits.total or 0)),
    "direct": lambda f: int(bool(f.weights and f.weights.direct)),
    "time": lambda f: f.time,
    **{name: attrgetter(name) for name in ("solve_s", *TIMINGS, *AIR_TIMES)},
    "out_of_range": lambda f: ",".join(f.out_of_range),
    "protocol": lambda f: f.weights.protocol if f.weights else "",
    "silent": lambda f: ",".join(f.silent),
}


def measurement_columns(
    frames: Sequence[Frame], destinations: Sequence[str]
) -> dict[str, NDArray[Any]]:
    """Return a row for each frame and destination. Text is held in arrays of objects."""

    def repeated(of: Callable[[Frame], str | float]) -> NDArray[Any]:
        values = [of(frame) for frame in frames]
        kind = object if values and isinstance(values[0], str) else None
        return np.repeat(np.array(values, kind), len(destinations))

    columns = {
        "round": repeated(lambda f: f.round),
        "scheme": repeated(lambda f: f.scheme),
        "destination": np.tile(np.array(destinations, object), len(frames)),
        **{name: np.ravel([of(f) for f in frames]) for name, of in OF_A_DESTINATION.items()},
        **{name: repeated(of) for name, of in OF_A_FRAME.items()},
    }
    last = {name: columns.pop(name) for name in _LAST}
    return columns | last
