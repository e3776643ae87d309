"""A transmitter whose gain still settles as a burst begins: ln g(t) = c + ln G · exp(−t / τ)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy  # which loads `optimize` and `signal` only when they are used
from scipy.special import stdtrit

from nodes.arrays import Reals, Samples
from nodes.decibels import DB_PER_NEPER, from_db, to_db
from testbed.config.frame import with_longer_margin
from testbed.diagnosis.cases import Case
from testbed.diagnosis.observations import Fitted, fitted_mean
from testbed.diagnosis.setup import Setup
from testbed.findings import Diagnosis, Finding, Remedy, Threshold

_THRESHOLD_DB = Threshold(-30.0)  # of the error that it leaves in a burst, over the burst's power
_AIM_DB = -35.0
_LEAST_SIZE = 0.01  # nepers or radians. Filters ring by less at a burst's edge
_CONFIDENCE_OF_A_FIT = 1 - 1e-5  # high, because the fit picks the τ that fits best
_CONFIDENCE_OF_A_RUN = 0.995
_LEAST_FRAMES = 3


@dataclass(frozen=True)
class Transient:
    seconds: Fitted
    gain_db: Fitted
    phase_deg: Fitted


def estimate(gains: Samples, first_tick: float, ticks: int, sample_rate: float) -> Transient | None:
    """Return τ and G, or `None` if the bursts have no such term in common.

    `gains` is (bursts, steps), each a mean over so many `ticks`, from `first_tick` on. Each burst
    may have a gain and a carrier offset of its own. The errors are those of the linearised fit,
    from the scatter between the bursts.
    """
    starts = first_tick + ticks * np.arange(gains.shape[1])
    logs = np.log(np.maximum(np.abs(gains), 1e-12)) + 1j * np.unwrap(np.angle(gains))
    logs = scipy.signal.detrend(logs)
    mean = logs.mean(axis=0)

    def decay(log_tau: float) -> Reals:
        tau = math.exp(log_tau)
        means = np.exp(-starts / tau) * np.exp(-np.arange(ticks) / tau).mean()
        return np.asarray(scipy.signal.detrend(means))

    def misfit(log_tau: float) -> float:
        shape = decay(log_tau)
        return -float(abs(shape @ mean) ** 2 / (shape @ shape))

    grid = np.linspace(math.log(ticks), math.log(ticks * starts.size / 2), 30)
    near = int(np.argmin([misfit(each) for each in grid]))
    bounds = grid[max(near - 1, 0)], grid[min(near + 1, grid.size - 1)]
    log_tau = scipy.optimize.minimize_scalar(misfit, bounds=bounds).x
    shape = decay(log_tau)
    sizes = logs @ shape / (shape @ shape)
    size = sizes.mean()
    parts = (part * np.sign(part.mean()) * shape[0] for part in (sizes.real, sizes.imag))
    if not any(_is_above(part, _LEAST_SIZE, _CONFIDENCE_OF_A_FIT) for part in parts):
        return None
    by_tau = size * (decay(log_tau + 1e-4) - shape) / 1e-4
    jacobian = np.array([by_tau, shape, 1j * shape]).view(float)  # real and imaginary parts
    scatter = np.ascontiguousarray(logs - mean, complex).view(float) @ np.linalg.pinv(jacobian)
    return Transient(
        fitted_mean(math.exp(log_tau) / sample_rate * (1 + scatter[:, 0])),
        fitted_mean(2 * DB_PER_NEPER * (size.real + scatter[:, 1])),
        fitted_mean(np.degrees(size.imag + scatter[:, 2])),
    )


def remedy(setup: Setup, ticks: int, by_hand: str = "") -> Remedy:
    changes = setup.reframed(with_longer_margin(setup.frame, ticks))
    price = "The transmitters then settle before the first symbol, and a cycle takes longer."
    return Remedy(changes, price, by_hand)


def check(setup: Setup, name: str, found: Transient | None, lead: int) -> Finding:
    """The first symbol comes `lead` ticks after the time 0 of `found`.

    From then on, the error has the energy |ln G|² · exp(−2·lead / τ) · τ / 2.
    """
    if not found:
        return Finding(name, "transient", "ok", "a burst begins as it ends")
    gain_db, phase_deg, seconds = found.gain_db.value, found.phase_deg.value, found.seconds.value
    tau = seconds * setup.config.radio.sample_rate
    size = math.hypot(gain_db / (2 * DB_PER_NEPER), math.radians(phase_deg))
    db_per_tick = 2 * DB_PER_NEPER / tau
    left_db = to_db(size**2 * tau / 2 / setup.frame.burst) - db_per_tick * lead
    text = (
        f"a burst begins {gain_db:+.2f} dB and {phase_deg:+.1f}° off its end, with a time constant "
        f"of {1e6 * seconds:.0f} µs. That leaves an error of {left_db:.0f} dB in its symbols"
    )
    advice = remedy(setup, math.ceil((left_db - _AIM_DB) / db_per_tick))
    return Finding(name, "transient", _THRESHOLD_DB.status(left_db), text, str(advice))


def explain(case: Case) -> Iterator[Diagnosis]:
    """Phase noise and motion disturb either end of a burst, and a transient always its start."""
    loss = case.loss
    if not (loss and case.led_by("drift") and loss.transient_db >= case.part_db("drift") / 2):
        return
    if not _recurs(case):
        return
    seen = f"{case.share(loss.transient_db)}: each burst's gain is still settling at its start"
    by_hand = "`testbed doctor` names the transmitter, and the margin that it needs."
    left_db = to_db(from_db(loss.transient_db) - 1) - loss.predicted_db
    if _THRESHOLD_DB.status(left_db) == "ok":
        seen += f". Its error of {left_db:.0f} dB is no fault, and shows only at so high an SNR"
        by_hand = ""
    ticks = case.setup.frame.burst // 4  # a guess, since a record holds no time constant
    yield Diagnosis("transient", seen, remedy(case.setup, ticks, by_hand))


def _recurs(case: Case) -> bool:
    """Return whether the latest frames' first halves lose more than chance allows."""
    at_the_start_db = [
        frame.transient_db[known].mean()
        for frame in case.tally.run.frames(case.latest_rounds)
        if (known := case.tally.measurable(frame) & np.isfinite(frame.transient_db)).any()
    ]
    if len(at_the_start_db) < _LEAST_FRAMES:
        return False
    return _is_above(np.array(at_the_start_db), 0, _CONFIDENCE_OF_A_RUN)


def _is_above(values: Reals, least: float, confidence: float) -> bool:
    """Return whether their mean is above `least`, and above zero by Student's t."""
    mean = fitted_mean(values)
    return bool(mean.value > max(least, stdtrit(values.size - 1, confidence) * mean.error))
