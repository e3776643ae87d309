"""From looped-back samples to the radio's impairments, each with its standard error.

The models are those of the simulator, in docs/limits.md. There is no I/O here.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize

from nodes.arrays import Reals, Samples
from nodes.phy.levels import TX_PEAK
from testbed.doctor.loopback.probes import BLOCK

_SIGMAS = 5.0  # from which an effect counts as seen
_DB_PER_NEPER = 20 / math.log(10)
_LEAST_TRANSIENT = 0.01  # nepers or radians. Filters ring by less at a burst's edge
_LEAST_COMPRESSION_DB, _MOST_COMPRESSION_DB = 0.01, 30.0
_LEAST_STEP_DEG, _LEAST_STEP_DB = 2.0, 1.5  # noise may fall by 1 dB with each decibel of gain


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float
    """The standard error."""

    def exceeds(self, least: float) -> bool:
        """Return whether its size is above `least`, and beyond chance."""
        return abs(self.value) > max(least, _SIGMAS * self.error)


@dataclass(frozen=True)
class Transient:
    seconds: Estimate
    gain_db: Estimate
    phase_deg: Estimate


@dataclass(frozen=True)
class Linearity:
    compression_db: Estimate
    """At the amplitude `TX_PEAK`."""
    saturation_dbfs: float | None
    """Of the Rapp amplifier that compresses as much. `None` if no compression was seen."""


@dataclass(frozen=True)
class GainPoint:
    """A tone at one receive gain."""

    gain_db: float
    seconds: float
    phase_deg: Estimate
    noise_db: Estimate | None
    """In one sample, over what a tone at full scale would bring. `None` if rounding hides it."""


@dataclass(frozen=True)
class GainStep:
    """How phase and noise differ below the receive gain `gain_db`."""

    gain_db: float
    phase_deg: Estimate
    noise_db: Estimate | None


def mean_of(values: Sequence[float] | Reals) -> Estimate:
    return Estimate(float(np.mean(values)), float(np.std(values, ddof=1)) / math.sqrt(len(values)))


def find_burst(sent: Samples, window: Samples) -> tuple[float, float]:
    """Return where `sent` begins in `window`, and its power over that of all else in its ticks.

    The delay d maximises |Σ Y(f)·X*(f)·exp(2πjfd)|.
    """
    size = fft.next_fast_len(window.size)
    cross = fft.fft(window.astype(complex), size) * fft.fft(sent, size).conj()
    whole = int(np.abs(fft.ifft(cross)[: window.size - sent.size + 1]).argmax())
    slope = 2j * np.pi * fft.fftfreq(size)
    best = optimize.minimize_scalar(
        lambda part: -abs(cross @ np.exp(slope * (whole + part))) / size, bounds=(-1, 1)
    )
    signal = best.fun**2 / np.vdot(sent, sent).real
    rest = np.sum(np.abs(window[whole : whole + sent.size]) ** 2) - signal
    return whole + float(best.x), float(signal / max(rest, 1e-6 * signal, 1e-30))


def phase_walk(
    seconds: Reals, phases: Reals, variance: float, span_s: float
) -> tuple[Estimate, float]:
    """Return a random walk's degrees rms in one second, and the steady drift in hertz.

    Each phase, in radians, is a mean over `span_s` with noise of `variance`. So a walk of σ gives
    steps of variance σ²·(Δt − span_s / 3) + 2·variance.
    """
    steps, apart_s = np.angle(np.exp(1j * np.diff(phases))), np.diff(seconds)
    drift, weights = steps.sum() / apart_s.sum(), 1 / (apart_s - span_s / 3)
    total = weights @ (steps - drift * apart_s) ** 2 / (steps.size - 1)
    walk = math.sqrt(max(total - 2 * variance * weights.mean(), 0))
    spread = total * math.sqrt(2 / (steps.size - 1))
    error = spread / (2 * max(walk, math.sqrt(spread), 1e-30))
    return Estimate(math.degrees(walk), math.degrees(error)), float(drift / (2 * np.pi))


def transient(gains: Samples, first_tick: float, sample_rate: float) -> Transient | None:
    """Fit ln g(t) = c + ln G·exp(−t/τ), or return `None` if there is no such term.

    `gains` is (bursts, blocks), each a mean over `BLOCK` ticks, from `first_tick` of its burst.
    The errors are those of the linearised fit, from the scatter between the bursts.
    """
    logs = np.log(np.maximum(np.abs(gains), 1e-12)) + 1j * np.unwrap(np.angle(gains))
    logs -= logs.mean(axis=1, keepdims=True)
    mean = logs.mean(axis=0)
    ticks = first_tick + np.arange(mean.size * BLOCK).reshape(-1, BLOCK)

    def decay(log_tau: float) -> Reals:
        shape = np.exp(-ticks / math.exp(log_tau)).mean(axis=1)
        return np.asarray(shape - shape.mean())

    def misfit(log_tau: float) -> float:
        shape = decay(log_tau)
        return -float(abs(shape @ mean) ** 2 / (shape @ shape))

    grid = np.linspace(math.log(BLOCK), math.log(ticks.size / 2), 30)
    near = int(np.argmin([misfit(each) for each in grid]))
    bounds = grid[max(near - 1, 0)], grid[min(near + 1, grid.size - 1)]
    log_tau = optimize.minimize_scalar(misfit, bounds=bounds).x
    shape = decay(log_tau)
    sizes = logs @ shape / (shape @ shape)
    if not any(mean_of(part * shape[0]).exceeds(_LEAST_TRANSIENT) for part in _parts(sizes)):
        return None
    size = sizes.mean()
    by_tau = size * (decay(log_tau + 1e-4) - shape) / 1e-4
    jacobian = np.hstack(_parts(np.array([by_tau, shape, 1j * shape])))
    scatter = np.hstack(_parts(logs - mean)) @ np.linalg.pinv(jacobian)
    return Transient(
        mean_of(math.exp(log_tau) / sample_rate * (1 + scatter[:, 0])),
        mean_of(_DB_PER_NEPER * (size.real + scatter[:, 1])),
        mean_of(np.degrees(size.imag + scatter[:, 2])),
    )


def linearity(heard: Samples, sent: Samples) -> Linearity:
    """Return the compression of `heard`, which is (bursts, ticks), against `sent`.

    Each burst is fitted as a·x + b·x·|x|⁴, beside image and leakage. The amplifier is the one of
    the form x / (1 + (|x|² / saturation)²)^¼ that gives the same b / a.
    """
    drive = np.abs(sent / TX_PEAK) ** 4
    fit = np.linalg.pinv(np.array([sent, sent * drive, sent.conj(), np.ones(sent.size)]))

    def ratio(samples: Samples) -> Reals:
        terms = samples @ fit
        return np.asarray((terms[..., 1] / terms[..., 0]).real)

    def excess(compression_db: float) -> float:
        return float(10 ** (compression_db / 5) - 1)

    grid = _MOST_COMPRESSION_DB * np.linspace(1, -0.3, 131) ** 3  # finest around none
    ratios = [float(ratio(sent / (1 + excess(each) * drive) ** 0.25)) for each in grid]
    compression = mean_of(np.interp(ratio(heard), ratios, grid))
    if compression.value < 0 or not compression.exceeds(_LEAST_COMPRESSION_DB):
        return Linearity(compression, None)
    return Linearity(compression, 10 * math.log10(TX_PEAK**2 / excess(compression.value) ** 0.5))


def gain_step(points: Sequence[GainPoint], walk_deg: float) -> GainStep | None:
    """Return the largest step in phase between neighbouring gains, or else that in noise."""
    steps = []
    for below, above in itertools.pairwise(points):
        turn = _difference(below.phase_deg, above.phase_deg)
        walked = walk_deg * math.sqrt(above.seconds - below.seconds)
        phase = Estimate(math.remainder(turn.value, 360), math.hypot(turn.error, walked))
        noise = below.noise_db and above.noise_db and _difference(below.noise_db, above.noise_db)
        steps.append(GainStep(above.gain_db, phase, noise))
    if turning := [step for step in steps if step.phase_deg.exceeds(_LEAST_STEP_DEG)]:
        return max(turning, key=lambda step: abs(step.phase_deg.value))
    rises = {s: s.noise_db.value for s in steps if s.noise_db and s.noise_db.exceeds(0)}
    largest = max(rises, key=rises.__getitem__, default=None)
    return largest if largest and rises[largest] > _LEAST_STEP_DB else None


def _difference(one: Estimate, other: Estimate) -> Estimate:
    return Estimate(one.value - other.value, math.hypot(one.error, other.error))


def _parts(values: Samples) -> tuple[Reals, Reals]:
    return values.real, values.imag
