"""Links from a burst in which every transmitter sends its own code at once.

Random codes overlap by about 1/N in power, so correlating would bury a link 35 dB below its
neighbour. All codes are fitted jointly instead, each with its derivative in time, which takes up
what is left of its delay.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammainccinv

from nodes.arrays import Reals, Samples, mean_power
from nodes.phy.frame import Frame, known_qpsk
from nodes.phy.waveform import Waveform, peak_delay

_FALSE_ALARM = 1e-9  # at one delay; a search tries some hundred
_PEAK_OVER_FLOOR = 25.0
_NEWTON_STEPS = 3
_SETTLED = 0.02  # ticks


@dataclass(frozen=True)
class Links:
    """What one destination hears of each of the K transmitters, when they arrive together."""

    gains: Samples
    """(K,), at the power that each transmitter sounded with."""
    variance: float
    """Of the error of each gain."""
    arrival: float


@dataclass(frozen=True)
class Arrival:
    """When one transmitter's code arrived."""

    code: int
    delay: float
    snr: float


def code(frame: Frame, index: int) -> Samples:
    """Return the sounding symbols of a transmitter. The source has index 0."""
    return known_qpsk(f"code {index}", frame.symbols)


def stands_out(gains: Samples, variance: float) -> bool:
    """Return whether estimated gains, taken together, can be told from noise."""
    if gains.size == 0:
        return False
    return bool(np.vdot(gains, gains).real > variance * gammainccinv(gains.size, _FALSE_ALARM))


def estimate_links(
    waveform: Waveform, spectrum: Samples, codes: int, arrival: float | None
) -> Links:
    """Fit all codes at one common arrival, near `arrival` or, without one, wherever it is."""
    if arrival is None:
        templates = _templates(waveform.frame, codes)
        arrival = peak_delay(np.sum([waveform.correlate(spectrum, t) for t in templates], axis=0))
    basis, inverse = _basis(waveform.frame, codes)
    for _ in range(_NEWTON_STEPS):
        heard = waveform.symbols(spectrum, arrival)
        fit = inverse @ heard
        gains, slopes = fit[:codes], fit[codes:]
        variance = mean_power(heard - basis @ fit) / (heard.size - fit.size)
        if not stands_out(gains, variance):
            break
        step = float(np.clip(-np.vdot(gains, slopes).real / np.vdot(gains, gains).real, -1, 1))
        arrival += step
        if abs(step) < _SETTLED:
            break
    return Links(gains, variance, arrival)


def find_arrivals(waveform: Waveform, spectrum: Samples, codes: int) -> list[Arrival]:
    """Find each code at its own delay, anywhere in the margin.

    The codes that stand out are fitted and subtracted, which uncovers the weaker ones.
    """
    templates = _templates(waveform.frame, codes)
    delays: dict[int, float] = {}
    gains: Samples = np.zeros(0, complex)
    residual = spectrum
    while found := _uncovered(waveform, residual, templates, set(delays)):
        delays |= found
        fitted, gains, residual = _fit_delays(
            waveform, spectrum, templates[list(delays)], np.array(list(delays.values()))
        )
        delays = dict(zip(delays, fitted.tolist(), strict=True))
    noise = mean_power(waveform.symbols(residual, 0.0))
    return [
        Arrival(index, delay, float(abs(gain) ** 2 / noise))
        for (index, delay), gain in zip(delays.items(), gains, strict=True)
    ]


def _uncovered(
    waveform: Waveform, residual: Samples, templates: Samples, known: set[int]
) -> dict[int, float]:
    found = {}
    for index in sorted(set(range(len(templates))) - known):
        correlation = waveform.correlate(residual, templates[index])
        floor = np.median(correlation) / np.log(2)  # the mean of an exponential, peak aside
        if correlation.max() > _PEAK_OVER_FLOOR * floor:
            found[index] = peak_delay(correlation)
    return found


def _fit_delays(
    waveform: Waveform, spectrum: Samples, templates: Samples, delays: Reals
) -> tuple[Reals, Samples, Samples]:
    """Return the delays and gains that explain the spectrum best, and what they leave of it."""
    count = len(templates)
    derivative = (2j * np.pi * waveform.frequencies).astype(np.complex64)
    for _ in range(_NEWTON_STEPS):
        shifted = templates * np.array([waveform.ramp(-delay) for delay in delays])
        basis = np.concatenate([shifted, shifted * derivative])
        adjoint = basis.conj()
        fit = np.linalg.solve(adjoint @ basis.T, adjoint @ spectrum)
        delays = delays - np.clip((fit[count:] / fit[:count]).real, -1, 1)
    return delays, fit[:count], spectrum - fit @ basis


@lru_cache(maxsize=2)
def _templates(frame: Frame, codes: int) -> Samples:
    waveform = Waveform(frame)
    return np.array([waveform.template(code(frame, index)) for index in range(codes)])


@lru_cache(maxsize=2)
def _basis(frame: Frame, codes: int) -> tuple[Samples, Samples]:
    """Return the codes and their derivatives as columns, (N, 2K), and the pseudo-inverse."""
    waveform = Waveform(frame)
    rows = [code(frame, index) for index in range(codes)]
    rows += [waveform.slopes(template, 0.0) for template in _templates(frame, codes)]
    basis = np.array(rows, complex).T
    inverse = np.linalg.solve(basis.conj().T @ basis, basis.conj().T)
    return basis.astype(np.complex64), inverse.astype(np.complex64)
