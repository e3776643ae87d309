"""An amplifier that is driven too hard."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from controller.results import Emissions
from nodes.arrays import Reals, Samples
from nodes.decibels import from_db, to_db
from nodes.phy.levels import TX_PEAK
from nodes.units import Power
from testbed.config.backends import is_simulated
from testbed.diagnosis.cases import Case
from testbed.diagnosis.faults.loudness import less_power
from testbed.diagnosis.observations import Fitted, fitted_mean
from testbed.diagnosis.setup import Setup
from testbed.findings import Diagnosis, Finding, Remedy, Threshold, named

_THRESHOLD_DB = Threshold(1.0)
_DISTORTION_DB = Threshold(-30.0)  # against the signal. Its amplifier then loses 0.4 dB of gain
_BEST_OVER_NOISE = 0.1  # the distortion over the noise at which the SNR is near its peak
_GROWTH = 2.5  # decibels of that ratio for each decibel of power
_LEAST_DB, _MOST_DB = 0.01, 30.0  # the compression that can be measured
_BY_HAND = "A lower tx_gain also drives the amplifier less, and a more linear one keeps the SNR."


@dataclass(frozen=True)
class Linearity:
    compression_db: Fitted
    """At the amplitude `TX_PEAK`."""
    saturation_dbfs: float | None
    """That of a Rapp amplifier that compresses as much. `None` if no compression was seen."""


def estimate(heard: Samples, sent: Samples) -> Linearity:
    """Return the compression of `heard`, which is (bursts, ticks), against `sent`.

    Each burst is fitted as a·x + b·x·|x|⁴, beside image and leakage. The amplifier is the one of
    the form x / (1 + (|x|² / saturation)²)^¼ that gives the same b / a.
    """
    drive = np.abs(sent / TX_PEAK) ** 4
    fit = np.linalg.pinv(np.array([sent, sent * drive, sent.conj(), np.ones(sent.size)]))

    def ratio(samples: Samples) -> Reals:
        terms = samples @ fit
        return np.asarray((terms[..., 1] / terms[..., 0]).real)

    grid_db = _MOST_DB * np.linspace(1, -0.3, 131) ** 3  # finest around none
    ratios = [float(ratio(sent / (1 + (from_db(2 * db) - 1) * drive) ** 0.25)) for db in grid_db]
    found = fitted_mean(np.interp(ratio(heard), ratios, grid_db))
    if found.value < 0 or not found.exceeds(_LEAST_DB):
        return Linearity(found, None)
    return Linearity(found, to_db(TX_PEAK**2 / math.sqrt(from_db(2 * found.value) - 1)))


def check(name: str, found: Linearity) -> Finding:
    compression_db = found.compression_db.value
    text = f"peaks of {TX_PEAK:g} of full scale are compressed by {compression_db:z.2f} dB"
    advice = f"Lower the power limits. {_BY_HAND} If more attenuation helps, it is the receiver."
    return Finding(name, "linearity", _THRESHOLD_DB.status(compression_db), text, advice)


def check_network(setup: Setup, emissions: Emissions, most: Reals) -> Iterator[Finding]:
    """`most` is the power that the limits let each transmitter send in a frame."""
    levels_db = to_db(emissions.distortion_at(most)).tolist()
    for name, level_db in zip(setup.transmitters, levels_db, strict=True):
        text = "its amplifier shows no distortion"
        if math.isfinite(level_db):
            text = f"at its most power, expect its amplifier's distortion at {level_db:.0f} dB"
        advice = f"Lower the power limits. {_BY_HAND}"
        yield Finding(name, "linearity", _DISTORTION_DB.status(level_db), text, advice)


def explain(case: Case) -> Iterator[Diagnosis]:
    if seen := case.led_by("distortion"):
        if names := list(case.emitters("distortion")):
            seen += f", from the amplifier of {named(names)}"
        yield Diagnosis("distortion", seen, _remedy(case, names))
    elif case.is_of_the_prediction:
        levels_db = case.emitters("distortion")
        if names := [name for name, db in levels_db.items() if db > _DISTORTION_DB.warning]:
            seen = f"{named(names)} compresses even the soundings, which lowers the prediction too"
            yield Diagnosis("distortion", seen, Remedy(by_hand="Use a more linear amplifier."))


def _remedy(case: Case, names: list[str]) -> Remedy:
    setup, part_db, held = case.setup, case.part_db("distortion"), {}

    def as_read_back(node: str) -> str | None:
        dbm = setup.reported(node, "full_scale_dbm")
        return None if dbm is None or setup.radio(node, "full_scale") else f"{dbm:.4g} dBm"

    # A simulated amplifier whose size is not given would shrink with the limits.
    if setup.power_unit == "dBm" and is_simulated(setup.config.radio.backend):
        held = setup.radio_changes(setup.transmitters, "full_scale", as_read_back)
    if len(names) == 1 and (own := _own_limit(case, names[0])):
        price = "That is about its best power, and the others may use what it leaves."
        return Remedy(own | held, price, _BY_HAND)
    return less_power(case, math.ceil(part_db + 3), part_db, held, _BY_HAND)


def _own_limit(case: Case, name: str) -> dict[str, str]:
    """Return a limit for the one amplifier that is to blame, if one key can give it."""
    setup, frame = case.setup, case.frame
    if frame.sweep or frame.relay_powers is None:
        return {}
    key, sent = "power.source", frame.source_power
    if index := setup.transmitters.index(name):
        key, sent = f"power.per_relay.{name}", frame.relay_powers[index - 1]
    if not sent > 0 or (index and isinstance(setup.config.power.per_relay, Power)):
        return {}
    over_noise = from_db(case.part_db("distortion")) - 1
    step_db = max(to_db(over_noise / _BEST_OVER_NOISE) / _GROWTH, 1.0)
    return {key: f"{to_db(sent) - step_db:.1f} {setup.power_unit}"}
