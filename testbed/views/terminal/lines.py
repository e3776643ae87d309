"""The JSON lines of a round and of a survey's reading. See docs/record.md."""

import math

import numpy as np

from controller.results import FrameResult, Round
from nodes.decibels import to_db
from testbed.records.survey import Reading

_OF_A_TRANSMISSION = "modulation", "air_time_s", "weights_age_s", "code_rate"


def frame_line(of_round: Round, frame: FrameResult, destinations: list[str]) -> dict[str, object]:
    sent, missing = frame.transmission, frame.missing
    return {
        "round": of_round.number,
        "scheme": frame.scheme,
        "missing": list(missing),
        "destinations": {name: _at(frame, name) for name in destinations},
        "reasons": missing,
        "clipped": frame.clipped,
        "sweep": dict(of_round.sweep),
        "error": frame.error,
        **{key: sent and getattr(sent, key) for key in _OF_A_TRANSMISSION},
        "out_of_range": frame.out_of_range,
        "silent": sent.silent if sent else [],
        "payload_bits": sent.payload_bits if sent else 0,
    }


def _at(frame: FrameResult, destination: str) -> dict[str, object]:
    found, budget = frame.measurement(destination), frame.budget(destination)
    return {
        "predicted_snr_db": decibels(frame.predicted_snr(destination)),
        "measured_snr_db": found and decibels(found.snr),
        "measured_snr_low_db": found and decibels(found.snr_low),
        "measured_snr_high_db": found and decibels(found.snr_high),
        "ber": found.bit_errors / found.bits if found and found.bits else None,
        "bits": found.bits if found else 0,
        "loss_db": budget and {cause: float(db) for cause, db in budget.losses_db.items()},
        "packets": found.packets if found else 0,
        "packet_errors": found.packet_errors if found else 0,
    }


def reading_line(reading: Reading) -> dict[str, object]:
    """Return a survey's line. Only that of a sweep has a `point`."""
    return {
        "position": reading.position,
        "scheme": reading.scheme,
        "pool": reading.pool,
        **({"point": reading.point} if reading.point else {}),
        "predicted_snr_db": decibels(reading.predicted_snr),
        "measured_snr_db": decibels(reading.measured_snr),
    }


def decibels(power: float | None) -> float | None:
    """Return the very number that an export gives, to its last digit.

    That takes numpy's logarithm, which on some processors differs from the one for a plain float.
    """
    return to_db(np.array([power])).item() if power is not None and 0 < power < math.inf else None
