"""A link's delay profile, and its delay and phase against a reference that holds still."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from nodes.arrays import Reals, Samples, mean_power, phasors, row_medians
from nodes.phy.waveforms.ofdm.numerology import Numerology

_PADDING = 4
_FALSE_ALARM = 1e-4  # at one delay
_NEWTON_STEPS = 2
_TRUSTED = 4.0  # times the usual variance, above which a subcarrier counts for less
_MEMORY = 8  # bursts
_LEAST_MATCH = 0.25  # of the power, which a reference must explain
_OFF_CENTRE = 0.1  # of the prefix
_FEW_PATHS = 4
_SIGMAS = 4.0
_JITTER = 0.01  # ticks, by which the clocks may move a burst from where it is expected
_PULL = 0.01  # ticks in each burst


class Profile(NamedTuple):
    delays: Reals
    powers: Reals
    """Zero where noise could explain it. A single path is as wide as the band makes it."""

    @property
    def mean(self) -> float:
        return float(self.delays @ self.powers / self.powers.sum())

    @property
    def variance(self) -> float:
        return float((self.delays - self.mean) ** 2 @ self.powers / self.powers.sum())


def delay_profile(waveform: Numerology, gains: Samples, variance: Reals) -> Profile:
    """Return the mean profile of links, (L, K), with an error `variance` of (K,) or (L, K)."""
    size, bins = waveform.fft_size, waveform.bins
    taper = np.cos(np.pi * bins / (waveform.subcarriers + 2)) ** 2
    typical = row_medians(variance)
    # A subcarrier with an interferer counts as far as it can be believed.
    trust = np.minimum((typical + row_medians(abs(gains)) ** 2) / variance, 1)
    line = np.zeros((len(gains), _PADDING * size), complex)
    line[:, bins] = gains * taper * trust
    half = waveform.subcarriers // 2
    line[:, 0] = (line[:, bins[half - 1]] + line[:, bins[half]]) / 2  # the empty subcarrier
    powers = np.mean(abs(fft.ifft(line, norm="forward")) ** 2, axis=0)
    floor = np.mean(np.sum((taper * trust) ** 2 * variance, axis=-1))
    threshold = min(floor * gammainccinv(len(gains), _FALSE_ALARM) / len(gains), powers.max())
    delays = fft.fftfreq(powers.size) * size
    return Profile(delays, np.where(powers >= threshold, powers, 0.0))


def delay_spread(waveform: Numerology, gains: Samples, variance: Reals) -> float:
    """Return one link's rms delay spread, without the width that the band gives a single path."""
    single = delay_profile(waveform, np.full((1, gains.size), abs(gains).mean()), variance)
    return math.sqrt(
        max(delay_profile(waveform, gains[None], variance).variance - single.variance, 0)
    )


class Alignment(NamedTuple):
    delay: float
    delay_variance: float
    shape: Samples
    """(L, K): the reference at that delay, weighted so that Σ shape*·gains is the common gain."""


class ReferenceShape:
    """The shape of a receiver's links over the band, as the latest bursts had it.

    The strongest path, or the mean delay, moves with noise and fading, and a delay that moves turns
    the band's edges. A delay and a phase that are measured against this shape do not.
    """

    def __init__(self, waveform: Numerology) -> None:
        self._waveform, self._frequencies = waveform, waveform.frequencies
        self._shape: Samples | None = None
        self._bursts = 0
        self._pull = self._changed = 0.0
        """The ticks that bring it back to the centre, and the share of the last error not noise."""

    def align(self, gains: Samples, variance: Reals) -> Alignment:
        """Compare `gains`, (L, K), with the reference. Links that are unlike it replace it."""
        if self._shape is not None:
            found, match = self._compare(self._shape, gains, variance)
            if match >= _LEAST_MATCH and abs(found.delay) < self._waveform.prefix:
                return found
        self._shape = self._earlier(gains, delay_profile(self._waveform, gains, variance).mean)
        self._bursts, self._pull = 0, 0.0
        return self._compare(self._shape, gains, variance)[0]

    def follow(self, aligned: Samples, variance: Reals) -> None:
        """Take in gains from which the delay and the common phase have been removed."""
        assert self._shape is not None
        self._bursts += 1
        trust = np.minimum(_TRUSTED * row_medians(variance) / variance, 1)
        step = max(1 / min(self._bursts, _MEMORY), self._changed)
        self._shape = self._shape + trust * step * (aligned - self._shape)
        if self._bursts % _MEMORY == 0:  # moving paths would let it wander out of the prefix
            centre = delay_profile(self._waveform, self._shape, variance).mean
            is_off = abs(centre) > _OFF_CENTRE * self._waveform.prefix
            self._pull = math.copysign(_PULL, centre) if is_off else 0.0

    def _earlier(self, gains: Samples, delay: float) -> Samples:
        return np.asarray(gains * phasors(delay * self._frequencies))

    def _compare(self, shape: Samples, gains: Samples, variance: Reals) -> tuple[Alignment, float]:
        """The delay maximises |Σ shape*·gains·exp(2πjνδ) / variance|.

        Links that have changed feign a delay. So one that they can explain is mostly not believed.
        """
        size, radians = self._waveform.fft_size, 2 * np.pi * self._frequencies
        products = np.sum(shape.conj() * gains, axis=0) / variance
        line = np.zeros(_PADDING * size, complex)
        line[self._waveform.bins] = products
        delay = float(fft.fftfreq(line.size)[abs(fft.ifft(line)).argmax()] * size)
        energies = np.sum(abs(shape) ** 2, axis=0) / variance
        energy = energies.sum()
        lever = radians - radians @ energies / energy
        width = lever**2 @ energies / energy
        for _ in range(_NEWTON_STEPS):
            terms = products * np.exp(1j * radians * delay)
            delay -= min(max(float((lever @ terms / terms.sum()).imag / width), -0.25), 0.25)
        explained = abs(products @ np.exp(1j * radians * delay)) ** 2 / energy
        whole = np.sum(abs(gains) ** 2 / variance) - gains.size
        changed = max(whole - explained - gains.size, 0)  # the reference has some noise too
        self._changed = float(changed / (changed + 2 * gains.size))
        feigned = changed / (explained * width * _FEW_PATHS)
        if delay**2 < _SIGMAS**2 * feigned:
            delay /= 1 + feigned / _JITTER**2
        delay += self._pull
        scale = math.sqrt(mean_power(shape)) / energy
        weighted = self._earlier(shape, -delay) / variance * scale
        found = Alignment(delay, float(1 / (2 * width * explained)), weighted)
        return found, float(explained / max(whole, 1))
