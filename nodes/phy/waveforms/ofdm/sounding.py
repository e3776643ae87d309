"""Links by subcarrier, from a burst in which every transmitter sends its own code at once."""

import cmath
import math
from functools import lru_cache

import numpy as np

from nodes.arrays import Reals, Samples, mean_power, phasors
from nodes.phy.burst import BurstLayout, known_bits, known_qpsk
from nodes.phy.sounding import Arrival, LinkEstimate, Response, stands_out
from nodes.phy.waveforms.ofdm.delays import ReferenceShape, delay_profile
from nodes.phy.waveforms.ofdm.modem import OfdmModem
from nodes.phy.waveforms.ofdm.noise import split_by_subcarrier
from nodes.phy.waveforms.receiver import uncovered
from nodes.phy.window import Sync, Window

_NORMAL_TAIL = 2.5  # a mean power is normal, and `stands_out` allows for a longer tail
_STEPS = 3
_SETTLED = 0.02  # the share of the residual that another step in frequency would remove


class OfdmEstimator:
    """See `LinkEstimator`. The codes always fill the burst."""

    def __init__(self, codes: int) -> None:
        self._codes = codes
        self._reference: ReferenceShape | None = None

    def links(
        self, modem: OfdmModem, window: Window, sync: Sync, length: int | None = None
    ) -> LinkEstimate:
        self._reference = reference = self._reference or ReferenceShape(modem.waveform)
        arrival, codes = sync.arrival(window), _codes(modem.layout, self._codes)
        for attempt in range(_STEPS):
            heard = modem.demodulate(window.samples, window.tick, arrival, sync.cfo)
            gains, residual, cfo, energy = _fit(modem.rows(heard), codes, modem.times)
            noise = split_by_subcarrier(residual, len(gains))
            variance, plain = noise.total / codes.shape[-1], noise.floor + noise.pulses
            powers = (abs(gains) ** 2 - variance) @ (1 / variance) / (1 / variance).sum()
            sizes = np.sqrt(np.maximum(powers, 0)).astype(complex)
            scatter = plain / codes.shape[-1] / math.sqrt(len(residual)) / _NORMAL_TAIL
            delay_variance = math.inf
            if not stands_out(sizes, scatter):
                break
            delay, delay_variance, shape = reference.align(gains, variance)
            arrival += delay
            if abs(delay) < 1 or attempt == _STEPS - 1:  # or the FFT was not in its place
                turn = cmath.exp(-1j * cmath.phase(np.vdot(shape, gains)))
                gains = gains * phasors(delay * modem.frequencies)
                reference.follow(gains * turn, variance)
                break
        response = Response.of(gains, variance, noise.narrow)
        timing = arrival, delay_variance, cfo, plain / (2 * energy)
        return LinkEstimate(sizes, scatter, *timing, plain, response)

    def arrivals(self, modem: OfdmModem, window: Window, cfo: float) -> list[Arrival]:
        """Each has its mean delay. Those found are subtracted, which uncovers the weaker ones."""
        rest = modem.spectrum(window.samples, window.tick, cfo)
        codes = _codes(modem.layout, self._codes)
        templates = np.array([modem.template(each.ravel()) for each in codes])
        found: dict[int, tuple[float, float, Samples]] = {}
        while peaks := uncovered(modem, rest, templates, set(found)):
            found |= {index: (delay, 0.0, np.zeros_like(rest)) for index, delay in peaks.items()}
            for index in [*found] * 2:
                delay, _, part = found[index]
                found[index] = _alone(modem, rest + part, codes[index], delay)
                rest = rest + part - found[index][2]
        noise = mean_power(modem.symbols(rest, 0.0))
        return [Arrival(index, delay, power / noise) for index, (delay, power, _) in found.items()]


def _fit(heard: Samples, codes: Samples, times: Reals) -> tuple[Samples, Samples, float, float]:
    """Return the gains, the residual, the carrier offset, and the energy that tells it."""
    cfo, level, radians = 0.0, heard, 2 * np.pi * times
    for _ in range(_STEPS):
        gains = np.einsum("kn,ckn->ck", level.conj(), codes).conj() / times.size
        model = np.einsum("ck,ckn->kn", gains, codes)
        residual = level - model
        energy = max(mean_power(model) * len(model) * float(radians @ radians), 1e-30)
        fast = float(np.sum(model.conj() * residual, axis=0).imag @ radians) / energy
        cfo += fast
        if fast**2 * energy < _SETTLED * mean_power(residual) * residual.size:
            break
        level = heard * phasors(-cfo * times)
    return gains, residual, cfo, energy


def _alone(
    modem: OfdmModem, spectrum: Samples, sent: Samples, near: float
) -> tuple[float, float, Samples]:
    """Return one code's mean delay, its power, and its part of the spectrum."""
    products = modem.rows(modem.symbols(spectrum, near)) * sent.conj()
    gains = products.mean(axis=1)
    variance = split_by_subcarrier(products - gains[:, None], 1).total / sent.shape[1]
    delay = near + delay_profile(modem.waveform, gains[None], variance).mean
    part = modem.template((gains[:, None] * sent).ravel()) * modem.ramp(-near)
    return delay, max(float(np.mean(abs(gains) ** 2 - variance)), 1e-30), part


@lru_cache(maxsize=8)
def code(layout: BurstLayout, index: int, length: int | None = None) -> Samples:
    """Return a transmitter's sounding burst. The source's is 0.

    On each subcarrier the codes are the rows of a DFT, and so orthogonal. Their symbols are
    shuffled and scrambled, so that no delay or carrier offset turns one code into another.
    """
    keys = np.packbits(known_bits("order", 32 * layout.symbols)).view(">u4")
    order = keys.reshape(layout.subcarriers, -1).argsort(axis=1, kind="stable")
    turns = index * order % order.shape[1] / order.shape[1]
    return np.asarray(known_qpsk("codes", layout.symbols) * phasors(turns).ravel())


@lru_cache(maxsize=2)  # every destination in a process needs the same
def _codes(layout: BurstLayout, count: int) -> Samples:
    return np.array([code(layout, index).reshape(layout.subcarriers, -1) for index in range(count)])
