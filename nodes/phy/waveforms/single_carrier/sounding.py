"""Links from a burst in which every transmitter sends its own code at once.

Random codes overlap by about 1/N in power, so correlating would bury a link 35 dB below its
neighbour. All codes are fitted jointly instead, each with its derivative in time, which takes up
what is left of its delay.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nodes.arrays import Reals, Samples, mean_power, tone
from nodes.kernels import kernel
from nodes.phy.burst import BurstLayout, known_qpsk
from nodes.phy.sounding import Arrival, LinkEstimate, Response, stands_out
from nodes.phy.waveforms.receiver import uncovered
from nodes.phy.waveforms.single_carrier.modem import SingleCarrierModem
from nodes.phy.window import Sync, Window

_NEWTON_STEPS = 4
_SETTLED = 0.02  # ticks, and the share of the residual that another step would remove


@dataclass(frozen=True)
class SingleCarrierEstimator:
    """See `LinkEstimator`."""

    codes: int

    def links(
        self, modem: SingleCarrierModem, window: Window, sync: Sync, length: int | None = None
    ) -> LinkEstimate:
        layout, codes, arrival = modem.layout, self.codes, sync.arrival(window)
        spectrum = modem.spectrum(window.samples, window.tick, sync.cfo)
        length = length or layout.symbols
        (basis, inverse, steepness), place = _basis(layout, codes, length), _place(layout, length)
        step, cfo, cfo_variance = modem.waveform.samples_per_symbol, 0.0, math.inf
        for _ in range(_NEWTON_STEPS):
            heard = modem.symbols(spectrum, arrival)[place]
            if cfo:
                heard *= tone(cfo * step * (length - 1) / 2, -cfo * step, length)
            gains, power, late, residual, turns, energy = _fit_codes(heard, basis, inverse)
            variance = residual / (length - len(basis))
            if not stands_out(gains, variance):
                break
            arrival, cfo = arrival + min(max(late, -1), 1), cfo + turns / step
            cfo_variance = residual / (2 * energy * step**2)
            if abs(late) < _SETTLED and turns**2 * energy < _SETTLED * residual * length:
                break
        arrival_variance = variance / (2 * steepness * power) if power else math.inf
        response = Response.flat(gains, variance)
        timing = arrival, arrival_variance, cfo, cfo_variance
        return LinkEstimate(gains, variance, *timing, residual, response)

    def arrivals(self, modem: SingleCarrierModem, window: Window, cfo: float) -> list[Arrival]:
        """The codes that stand out are fitted and subtracted, which uncovers the weaker ones."""
        templates = _templates(modem.layout, self.codes)
        delays: dict[int, float] = {}
        gains: Samples = np.zeros(0, complex)
        residual = spectrum = modem.spectrum(window.samples, window.tick, cfo)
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


@lru_cache(maxsize=8)
def code(layout: BurstLayout, index: int, length: int | None = None) -> Samples:
    """Return a transmitter's sounding burst, of which `length` symbols sound. The source's is 0."""
    place = _place(layout, length or layout.symbols)
    symbols = np.zeros(layout.symbols, np.complex64)
    symbols[place] = known_qpsk(f"code {index}", place.stop - place.start)
    return symbols


def _place(layout: BurstLayout, length: int) -> slice:
    """A short code lies in the middle of the burst, clear of the transmitter's turn-on."""
    start = (layout.symbols - length) // 2
    return slice(start, start + length)


@kernel("(complex64[::1], complex64[:, ::1], complex64[:, ::1])")
def _fit_codes(
    heard: Samples, basis: Samples, inverse: Samples
) -> tuple[Samples, float, float, float, float, float]:
    """Return the gains, their summed power, their delay in ticks and the residual's power.

    The last two are the turns from symbol to symbol, and the energy that tells them.
    """
    (terms, count), codes = basis.shape, len(basis) // 2
    fit, model = np.zeros(terms, np.complex64), np.zeros(count, np.complex64)
    for term in range(terms):
        total = np.complex64(0)
        for n in range(count):
            total += inverse[term, n] * heard[n]
        fit[term] = total
        for n in range(count):
            model[n] += total * basis[term, n]
    power = late = residual = turns = energy = 0.0
    for n in range(codes):
        power += (fit[n].conjugate() * fit[n]).real
        late -= (fit[n].conjugate() * fit[codes + n]).real
    for n in range(count):
        miss, lever = heard[n] - model[n], math.tau * (n - (count - 1) / 2) * model[n]
        residual += (miss.conjugate() * miss).real
        turns += (lever.conjugate() * miss).imag
        energy += (lever.conjugate() * lever).real
    return fit[:codes], power, late / power, residual / (count - terms), turns / energy, energy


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
def _templates(layout: BurstLayout, codes: int) -> Samples:
    modem = SingleCarrierModem(layout)
    return np.array([modem.template(code(layout, index)) for index in range(codes)])


@lru_cache(maxsize=4)
def _basis(layout: BurstLayout, codes: int, length: int) -> tuple[Samples, Samples, float]:
    """Return the codes and their derivatives as rows, their pseudo-inverse, and a slope's power."""
    modem = SingleCarrierModem(layout)
    rows = [code(layout, index, length) for index in range(codes)]
    rows += [modem.slopes(modem.template(row), 0.0) for row in rows]
    basis = np.array(rows, complex)[:, _place(layout, length)]
    inverse = np.linalg.solve(basis.conj() @ basis.T, basis.conj())
    return basis.astype("c8", order="C"), inverse.astype("c8", order="C"), mean_power(basis[codes])
