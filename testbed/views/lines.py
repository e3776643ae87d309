"""A round or a survey's reading as plain values in decibels, which are the JSON lines."""

import math
from collections.abc import Mapping

from msgspec import Struct

from controller.results import Cause, FrameResult
from nodes.decibels import finite_db
from testbed.records.survey import Reading


class DestinationLine(Struct, frozen=True):
    """`None` stands for a number that could not be measured."""

    predicted_snr_db: float | None
    measured_snr_db: float | None = None
    measured_snr_low_db: float | None = None
    measured_snr_high_db: float | None = None
    ber: float | None = None
    bits: int = 0
    loss_db: dict[Cause, float] | None = None
    """Predicted less measured SNR, by cause."""
    packets: int = 0
    packet_errors: int = 0
    """Those that failed their check, after decoding."""


class Line(Struct, frozen=True):
    """One scheme in one round."""

    round: int
    scheme: str
    missing: list[str]
    destinations: dict[str, DestinationLine]
    reasons: dict[str, str]
    """Why each of `missing` is."""
    clipped: list[str]
    sweep: dict[str, str]
    """The swept settings' values in this round."""
    error: str | None
    """How the scheme failed, if it did."""
    modulation: str | None
    """This and the two times are `None` if nothing was sent."""
    air_time_s: float | None
    weights_age_s: float | None
    out_of_range: list[str]
    silent: list[str]
    """The relays that did not forward, since their check failed."""
    code_rate: float | None
    """1 if the frame was uncoded, and `None` if nothing was sent."""
    payload_bits: int


def line_of(
    number: int, frame: FrameResult, destinations: list[str], sweep: Mapping[str, str]
) -> Line:
    def of(name: str) -> DestinationLine:
        predicted, found = decibels(frame.predicted_snr(name)), frame.measurement(name)
        if found is None:
            return DestinationLine(predicted)
        snr, low, high = map(decibels, (found.snr, found.snr_low, found.snr_high))
        ber = found.bit_errors / found.bits if found.bits else None
        budget = frame.budget(name)
        loss = {cause: float(db) for cause, db in budget.losses_db.items()} if budget else None
        packets = found.packets, found.packet_errors
        return DestinationLine(predicted, snr, low, high, ber, found.bits, loss, *packets)

    missing = frame.missing
    values = {name: of(name) for name in destinations}
    sent = frame.transmission
    return Line(
        round=number,
        scheme=frame.scheme,
        missing=list(missing),
        destinations=values,
        reasons=missing,
        clipped=list(frame.clipped),
        sweep=dict(sweep),
        error=frame.error,
        modulation=sent.modulation if sent else None,
        air_time_s=sent.air_time_s if sent else None,
        weights_age_s=sent.weights_age_s if sent else None,
        out_of_range=frame.out_of_range,
        silent=list(sent.silent) if sent else [],
        code_rate=sent.code_rate if sent else None,
        payload_bits=sent.payload_bits if sent else 0,
    )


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
    """Return the very number that an export gives, to its last digit."""
    return finite_db(power) if power is not None and 0 < power < math.inf else None
