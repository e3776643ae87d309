"""Links from a burst in which every transmitter sends its own code at once.

Random codes overlap by about 1/N in power, so correlating would bury a link 35 dB below its
neighbour. All codes are fitted jointly instead, each with its derivative in time, which takes up
what is left of its delay.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from msgspec import Struct
from scipy.special import gammainccinv

from nodes.arrays import Reals, Samples, mean_power, tone
from nodes.phy.burst import known_qpsk
from nodes.phy.frame import FrameFormat
from nodes.phy.sync.acquisition import Sync, Window
from nodes.phy.waveforms.base import Modem
from nodes.phy.waveforms.single_carrier import SingleCarrierModem, peak_delay

SYMBOLS_FOR_A_CODE = 8
"""A sounding has at least this many symbols for each transmitter."""

_FALSE_ALARM = 1e-9  # at one delay; a search tries some hundred
_PEAK_OVER_FLOOR = 25.0
_NEWTON_STEPS = 4
_SETTLED = 0.02  # ticks, and the share of the residual that another step would remove


class Response(Struct, frozen=True):
    """L links of one receiver on each of K subcarriers, as little-endian arrays."""

    gains: bytes
    """(L, K) of complex64."""
    variance: bytes
    """(K,) of float32: of the error of each gain."""
    narrow_noise: bytes
    """(K,) of float32: what stands steadily above the receiver's white noise."""

    @classmethod
    def of(cls, gains: Samples, variance: Reals, narrow_noise: Reals) -> "Response":
        reals = (np.asarray(each, "<f4").tobytes() for each in (variance, narrow_noise))
        return cls(np.asarray(gains, "<c8").tobytes(), *reals)

    def arrays(self) -> tuple[Samples, Reals, Reals]:
        variance, narrow = (np.frombuffer(b, "<f4") for b in (self.variance, self.narrow_noise))
        gains = np.frombuffer(self.gains, "<c8").reshape(-1, variance.size)
        return gains.astype(complex), variance.astype(float), narrow.astype(float)


@dataclass(frozen=True)
class Links:
    """What one destination hears of each of the K transmitters, when they arrive together."""

    gains: Samples
    """(K,), at the power that each transmitter sounded with."""
    variance: float
    """Of the error of each gain."""
    arrival: float
    arrival_variance: float
    cfo: float
    """What was left of the carrier offset in the spectrum, in cycles per tick."""
    cfo_variance: float
    residual: float
    """The power in one symbol that the codes do not explain."""
    response: Response
    """On many subcarriers, `gains` are its rms magnitudes."""


@dataclass(frozen=True)
class Arrival:
    """When one transmitter's code arrived."""

    code: int
    delay: float
    snr: float


class CodeFit(Protocol):
    """One destination's estimator. `modem` is its waveform's, for the window's format."""

    def links(self, modem: Any, window: Window, sync: Sync, length: int | None = None) -> Links:
        """Fit all codes at one common arrival and frequency, near those of `sync`."""

    def arrivals(self, modem: Any, window: Window, cfo: float) -> list[Arrival]:
        """Find each code at its own delay, anywhere in the margin."""


@dataclass(frozen=True)
class FlatCodeFit:
    """See `CodeFit`."""

    codes: int

    def links(
        self, modem: SingleCarrierModem, window: Window, sync: Sync, length: int | None = None
    ) -> Links:
        spectrum = modem.spectrum(window.samples, window.tick, sync.cfo)
        return estimate_links(modem, spectrum, self.codes, sync.arrival(window), length)

    def arrivals(self, modem: SingleCarrierModem, window: Window, cfo: float) -> list[Arrival]:
        return find_arrivals(modem, modem.spectrum(window.samples, window.tick, cfo), self.codes)


def code(frame: FrameFormat, index: int, length: int | None = None) -> Samples:
    """Return a transmitter's sounding burst, of which `length` symbols sound. The source's is 0."""
    symbols, place = np.zeros(frame.symbols, np.complex64), _place(frame, length or frame.symbols)
    symbols[place] = known_qpsk(f"code {index}", place.stop - place.start)
    return symbols


def _place(frame: FrameFormat, length: int) -> slice:
    """A short code lies in the middle of the burst, clear of the transmitter's turn-on."""
    start = (frame.symbols - length) // 2
    return slice(start, start + length)


def stands_out(gains: Samples, variance: float) -> bool:
    """Return whether estimated gains, taken together, can be told from noise."""
    if gains.size == 0:
        return False
    return bool(np.vdot(gains, gains).real > variance * gammainccinv(gains.size, _FALSE_ALARM))


def estimate_links(
    modem: SingleCarrierModem,
    spectrum: Samples,
    codes: int,
    arrival: float,
    length: int | None = None,
) -> Links:
    """Fit all codes at one common arrival near `arrival`, and at one common frequency."""
    frame = modem.frame
    length = length or frame.symbols
    basis, inverse = _basis(frame, codes, length)
    step = modem.waveform.samples_per_symbol
    times = (np.arange(length, dtype=np.float32) - (length - 1) / 2) * step
    cfo, cfo_variance = 0.0, math.inf
    for _ in range(_NEWTON_STEPS):
        level = tone(-cfo * float(times[0]), -cfo * step, length)
        heard = modem.symbols(spectrum, arrival)[_place(frame, length)] * level
        fit = inverse @ heard
        gains, slopes, model = fit[:codes], fit[codes:], basis @ fit
        residual = mean_power(heard - model) * length / (length - fit.size)
        variance = residual / (length - fit.size)
        if not stands_out(gains, variance):
            break
        late = min(max(float(-np.vdot(gains, slopes).real / np.vdot(gains, gains).real), -1), 1)
        lever = 2 * np.pi * times * model
        energy = mean_power(lever) * length
        fast = float(np.vdot(lever, heard - model).imag) / energy
        arrival, cfo, cfo_variance = arrival + late, cfo + fast, residual / (2 * energy)
        if abs(late) < _SETTLED and fast**2 * energy < _SETTLED * residual * length:
            break
    steepness = mean_power(basis[:, codes]) * mean_power(gains) * codes
    arrival_variance = variance / (2 * steepness) if steepness else math.inf
    response = Response.of(gains[:, None], np.array([variance]), np.zeros(1))
    return Links(gains, variance, arrival, arrival_variance, cfo, cfo_variance, residual, response)


def find_arrivals(modem: SingleCarrierModem, spectrum: Samples, codes: int) -> list[Arrival]:
    """Find each code at its own delay, anywhere in the margin.

    The codes that stand out are fitted and subtracted, which uncovers the weaker ones.
    """
    templates = _templates(modem.frame, codes)
    delays: dict[int, float] = {}
    gains: Samples = np.zeros(0, complex)
    residual = spectrum
    while found := uncovered(modem, residual, templates, set(delays)):
        delays |= found
        fitted, gains, residual = _fit_delays(
            modem, spectrum, templates[list(delays)], np.array(list(delays.values()))
        )
        delays = dict(zip(delays, fitted.tolist(), strict=True))
    noise = mean_power(modem.symbols(residual, 0.0))
    return [
        Arrival(index, delay, float(abs(gain) ** 2 / noise))
        for (index, delay), gain in zip(delays.items(), gains, strict=True)
    ]


def uncovered(
    modem: Modem, residual: Samples, templates: Samples, known: set[int]
) -> dict[int, float]:
    """Return the delay of each code that stands out of `residual`, and is not yet `known`."""
    found = {}
    for index in sorted(set(range(len(templates))) - known):
        correlation = modem.correlate(residual, templates[index])
        floor = np.median(correlation) / np.log(2)  # the mean of an exponential, peak aside
        if correlation.max() > _PEAK_OVER_FLOOR * floor:
            found[index] = peak_delay(correlation)
    return found


def _fit_delays(
    modem: SingleCarrierModem, spectrum: Samples, templates: Samples, delays: Reals
) -> tuple[Reals, Samples, Samples]:
    """Return the delays and gains that explain the spectrum best, and what they leave of it."""
    count = len(templates)
    for _ in range(_NEWTON_STEPS):
        shifted = templates * np.array([modem.ramp(-delay) for delay in delays])
        basis = np.concatenate([shifted, shifted * modem.derivative])
        adjoint = basis.conj()
        fit = np.linalg.solve(adjoint @ basis.T, adjoint @ spectrum)
        delays = delays - np.clip((fit[count:] / fit[:count]).real, -1, 1)
    return delays, fit[:count], spectrum - fit @ basis


@lru_cache(maxsize=2)
def _templates(frame: FrameFormat, codes: int) -> Samples:
    modem = SingleCarrierModem(frame)
    return np.array([modem.template(code(frame, index)) for index in range(codes)])


@lru_cache(maxsize=4)
def _basis(frame: FrameFormat, codes: int, length: int) -> tuple[Samples, Samples]:
    """Return the codes and their derivatives as columns, (N, 2K), and the pseudo-inverse."""
    modem = SingleCarrierModem(frame)
    rows = [code(frame, index, length) for index in range(codes)]
    rows += [modem.slopes(modem.template(row), 0.0) for row in rows]
    basis = np.array(rows, complex).T[_place(frame, length)]
    inverse = np.linalg.solve(basis.conj().T @ basis, basis.conj().T)
    return basis.astype(np.complex64), inverse.astype(np.complex64)
