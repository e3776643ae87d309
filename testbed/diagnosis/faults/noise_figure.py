"""A receiver's noise against its gain, which shows a gain step and a neighbour out of band.

Referred to the input, noise can only fall as the gain rises, and falls at once where an amplifier
is switched in. If it rises, something that the samples do not show overloads the converter.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median_low

import numpy as np

from nodes.decibels import to_db
from nodes.messages import Report, Scanned
from testbed.diagnosis.faults.clipping import clips
from testbed.diagnosis.observations import Fitted, Receiver
from testbed.diagnosis.setup import Setup
from testbed.findings import Finding

MOST_ROUNDING = 0.1
"""The share of the noise that may be rounding, in a reading that is compared with others."""

_LEAST_STEP_DEG, _LEAST_STEP_DB = 2.0, 1.5  # noise may fall by 1 dB with each decibel of gain
_OVERLOAD_DB = 3.0  # more than a radio's nominal gains are off
_COSTLY_DB = 5.0
_FLAT_DB = 1.0
_HIGHEST_PEAK_DBFS = -6.0
_UNKNOWN = Fitted(0.0, math.inf)


@dataclass(frozen=True)
class GainPoint:
    gain_db: float
    noise_db: Fitted | None
    """Referred to the input, by a tone or by the nominal gain. `None` if rounding hides it."""
    seconds: float = 0.0
    phase_deg: Fitted = _UNKNOWN
    """The phase of a tone, if one was sent."""


@dataclass(frozen=True)
class GainStep:
    """How phase and noise differ below the receive gain `gain_db`."""

    gain_db: float
    phase_deg: Fitted
    noise_db: Fitted | None


def referred_db(report: Report, gain_db: float) -> float:
    """Return a scan's noise less the gain that it was heard at. NaN if the converter spoilt it."""
    if not isinstance(report.result, Scanned) or clips([report]) or report.rounding > MOST_ROUNDING:
        return math.nan
    return to_db(report.result.noise * (1 - report.rounding)) - gain_db


def largest_step(points: Sequence[GainPoint], walk_deg: float = 0.0) -> GainStep | None:
    """Return the largest step in phase between neighbouring gains, or else that in noise."""
    steps = []
    for below, above in itertools.pairwise(points):
        walked = Fitted(0.0, walk_deg * math.sqrt(above.seconds - below.seconds))
        turn = below.phase_deg - above.phase_deg - walked
        noise = below.noise_db and above.noise_db and below.noise_db - above.noise_db
        steps.append(
            GainStep(above.gain_db, Fitted(math.remainder(turn.value, 360), turn.error), noise)
        )
    if turning := [step for step in steps if step.phase_deg.exceeds(_LEAST_STEP_DEG)]:
        return max(turning, key=lambda step: abs(step.phase_deg.value))
    rises = {s: s.noise_db.value for s in steps if s.noise_db and s.noise_db.exceeds(0)}
    largest = max(rises, key=rises.__getitem__, default=None)
    return largest if largest and rises[largest] > _LEAST_STEP_DB else None


def describe(step: GainStep | None, points: Sequence[GainPoint]) -> str:
    if len(points) < 2:
        return "it could be measured at too few receive gains to compare them"
    swept = f"from {points[0].gain_db:g} to {points[-1].gain_db:g} dB"
    if not step:
        return f"there is no step at receive gains {swept}"
    differs = [f"the noise by {step.noise_db.value:+.1f} dB"] if step.noise_db else []
    if math.isfinite(step.phase_deg.error):
        differs.append(f"the phase by {step.phase_deg.value:+.0f}°")
    moves = " and ".join(differs)
    return f"going below a gain of {step.gain_db:g} dB moves {moves}: the largest step {swept}"


def check(_: Setup, receiver: Receiver) -> Iterator[Finding]:
    """Compare the noise at the working gain with that at lower gains, and at higher ones."""
    own_db = float(np.median([referred_db(report, report.rx_gain_db) for report in receiver.quiet]))
    if len(receiver.noise_by_gain) > 1 and not math.isnan(own_db):
        yield _check_neighbour(receiver, own_db)
        yield _check_step(receiver, own_db)


def _check_neighbour(receiver: Receiver, own_db: float) -> Finding:
    name = receiver.node.name
    lower = {gain: db for gain, db in receiver.noise_by_gain.items() if gain < receiver.gain_db}
    excess_db = own_db - min([own_db, *lower.values()])
    if excess_db <= _OVERLOAD_DB:
        text = f"a lower gain would take {excess_db:.1f} dB off its noise figure"
        return Finding(name, "neighbour", "ok", text)
    best_db = median_low(gain for gain in lower if lower[gain] < own_db - excess_db + _FLAT_DB)
    text = (
        f"its noise figure is {excess_db:.1f} dB higher at its gain of {receiver.gain_db:g} dB "
        f"than at {best_db:g} dB: something strong outside the band overloads it"
    )
    advice = f"Set its rx_gain to {best_db:g} dB, or put a band-pass filter before it."
    return Finding(name, "neighbour", "warning", text, advice)


def _check_step(receiver: Receiver, own_db: float) -> Finding:
    gains, noises = np.transpose(sorted(receiver.noise_by_gain.items()))
    floor = np.minimum.accumulate(noises)
    clean = np.logical_and.accumulate(noises < floor + _OVERLOAD_DB)
    gains, floor, node = gains[clean], floor[clean], receiver.node
    points = [GainPoint(gain, Fitted(db, 0.0)) for gain, db in zip(gains, floor, strict=True)]
    text = describe(largest_step(points), points)
    most_db = receiver.gain_db + _HIGHEST_PEAK_DBFS - receiver.peak_dbfs
    allowed = (receiver.gain_db < gains) & (gains <= most_db)
    least_db = floor[allowed].min(initial=own_db)
    # An automatic gain is already as high as the links allow.
    if node.radio.rx_gain_db is None or own_db - least_db <= _COSTLY_DB:
        return Finding(node.name, "gain step", "ok", text)
    text += f". Its own gain of {receiver.gain_db:g} dB costs {own_db - least_db:.1f} dB"
    advice = f"Set its rx_gain to {gains[allowed & (floor < least_db + _FLAT_DB)][0]:g} dB."
    return Finding(node.name, "gain step", "warning", text, advice)
