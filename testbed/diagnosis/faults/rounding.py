"""A signal that is too small for its converter: a receiver's noise, or a transmitter's bursts."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from controller.power import most_in_a_slot
from nodes.decibels import to_db
from nodes.phy.levels import COARSE
from testbed.diagnosis.cases import Case
from testbed.diagnosis.observations import Receiver
from testbed.diagnosis.setup import Setup
from testbed.findings import Diagnosis, Finding, Remedy, named, warning_if

_ROUNDING_DBFS = -92.0  # of a transmitter with 14 bits, in a symbol
_GOOD_DBFS = -18.0  # for a transmitter's limit
_SWEEP_SPAN_DB = 20.0


def remedy(setup: Setup, gains_db: Mapping[str, float]) -> Remedy:
    """`gains_db` has the receive gain of each node whose noise is mostly rounding."""
    names = list(gains_db)
    ranges = (setup.reported(name, "rx_gain_range_db") or (0, math.inf) for name in names)
    if all(gains_db[name] >= most for name, (_, most) in zip(names, ranges, strict=True)):
        return Remedy(by_hand=f"The gain is at its most. Put an amplifier before {named(names)}.")
    otherwise = "Something loud holds the gain down at {}. Attenuate it, or filter it out."
    return setup.automatic_gain(names, otherwise)


def check(setup: Setup, receiver: Receiver) -> Iterator[Finding]:
    name, share = receiver.node.name, np.median([report.rounding for report in receiver.quiet])
    text = (
        f"{np.median(receiver.noises_dbfs):.1f} dBFS in a symbol, at a receive gain of "
        f"{receiver.gain_db:g} dB. {share:.0%} of it is the converter's rounding"
    )
    advice = str(remedy(setup, {name: receiver.gain_db}))
    yield Finding(name, "noise floor", warning_if(share > COARSE), text, advice)


def explain(case: Case) -> Iterator[Diagnosis]:
    gains_db = {n.node: n.rx_gain_db or 0.0 for n in case.levels if (n.rounding or 0) > COARSE}
    text = f"the noise is under one step of the converter at {named(gains_db)}"
    if seen := case.by_converters(gains_db, text):
        yield Diagnosis("rounding", seen, remedy(case.setup, gains_db))
    # Rounding costs 0.4 dB once it is 10 dB below the noise. A sounding is weaker than the limit.
    needed_db = max(case.loss.predicted_db if case.loss else 0.0, 10.0) + 10
    if (case.loss or case.gap) and (level_dbfs := sent_dbfs(case)) - _ROUNDING_DBFS < needed_db:
        text = f"the signal leaves at {level_dbfs:.0f} dBFS, too low for the converter's range"
        if seen := case.by_converters(case.setup.transmitters, text):
            yield Diagnosis("transmit range", seen, _larger_digital_signal(case))


def sent_dbfs(case: Case) -> float:
    """Return the median of the transmitters' limits, against full scale. NaN if it is not known."""

    def full_scale_dbm(node: str) -> float:
        given, read_back = setup.radio(node, "full_scale"), setup.reported(node, "full_scale_dbm")
        return to_db(given.linear) if given else math.nan if read_back is None else read_back

    setup = case.setup
    limits_db = to_db(most_in_a_slot(case.frame.limits, len(setup.transmitters) - 1))
    if setup.power_unit == "dBm":
        limits_db -= np.array([full_scale_dbm(name) for name in setup.transmitters])
    return float(np.median(limits_db))


def _larger_digital_signal(case: Case) -> Remedy:
    """Send the same power with less gain, and give up the points of a sweep that do not fit."""
    setup, points, total = case.setup, case.setup.swept_db, case.setup.config.power.total
    kept = [point for point in points if point <= case.total_db + _SWEEP_SPAN_DB]
    step_db = math.floor(_GOOD_DBFS - sent_dbfs(case) - (kept[-1] - case.total_db if kept else 0))

    def full_scale(node: str) -> str | None:
        given = setup.radio(node, "full_scale")
        return f"{round(to_db(given.linear) - step_db, 6):g} dBm" if given else None

    gains = {n: db for n in setup.transmitters if (db := setup.radio(n, "tx_gain")) is not None}
    rooms = (gains[n] - span[0] for n in gains if (span := setup.reported(n, "tx_gain_range_db")))
    by_gain_db = min(max(min(rooms, default=math.inf), 0), step_db)
    changes: dict[str, str] = {}
    if by_gain_db:
        changes |= setup.radio_changes(gains, "tx_gain", lambda n: f"{gains[n] - by_gain_db:g} dB")
    if setup.power_unit == "dBm":
        changes |= setup.radio_changes(setup.transmitters, "full_scale", full_scale)
        if kept != points:
            changes |= setup.power_changes(0, kept)
        if kept and total and round(to_db(total.linear), 6) > kept[-1]:
            changes["power.total"] = f"{kept[-1]:g} dBm"
    else:
        changes |= setup.power_changes(step_db, [point + step_db for point in kept])
    price = "The converter's range is too small for this sweep, so run its higher points apart."
    by_hand = f"Put {step_db - by_gain_db:g} dB of attenuation after each transmitter."
    return Remedy(changes, price if kept != points else "", by_hand if by_gain_db < step_db else "")
