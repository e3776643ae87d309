"""What a received burst was made of, given the symbols u that the source sent.

Each impairment leaves a shape of its own. Phase drift moves the gains of u and J(u) along the
burst. Interference comes in pulses. The shapes of delays and of amplifiers depend on the waveform.
What has none of these shapes is noise.
"""

import cmath
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from nodes.arrays import Reals, Samples
from nodes.kernels import kernel

_SUSPICIOUS = 2.2  # times the residual's scatter from frame to frame: 4% in the default burst


class Impairments(Struct, frozen=True):
    """Powers in one symbol. Each is an unbiased estimate, so one that is absent may be negative."""

    signal: float
    wander: float
    """The part of `signal` by which its gains vary along the burst."""
    noise: float
    timing: float
    distortion: float
    interference: float
    settling: float = 0.0
    """How much more of `wander` is in the burst's first half than in its second."""
    leakage: float = 0.0
    """The part of `timing` that leaks between subcarriers."""
    echoes: float = 0.0
    """The part of `timing` that comes from beyond a cyclic prefix."""


class HeardBurst(NamedTuple):
    symbols: Samples
    sent: Samples
    """u, with zeros in the pairs that are not known."""
    beams: int
    """As in `RelayProtocol`."""
    expected_noise: float

    def is_suspicious(self, residual: float) -> bool:
        """Return whether a residual is more than noise. Only then are the slow shapes fitted."""
        return not residual <= (1 + _SUSPICIOUS / self.sent.size**0.5) * self.expected_noise


class BlockFit(NamedTuple):
    """The gains of u, and of J(u) if there are two beams, in each block of each subcarrier."""

    gains: Samples
    """(beams, K, blocks)."""
    gain_variance: Reals
    """(K,): of one gain, in noise of unit power."""
    residual: Samples
    """What they leave of the heard symbols. It is zero where u is not known."""
    freedom: Reals
    powers: Reals
    """(K, blocks): each block's degrees of freedom, and the residual's power in one."""
    rest: float
    """That power over all blocks."""

    @classmethod
    def of(cls, heard: Samples, u: Samples, beams: int) -> "BlockFit":
        """Both are (K, blocks, n), in the order of time."""
        return cls(*_fit_blocks(heard, u, beams))

    def signal(self, noise: Reals | float) -> tuple[Reals, float, float]:
        """Return each subcarrier's signal, and the band's wander and settling."""
        return _moments(self.gains, len(self.gains) * noise * self.gain_variance)


@kernel("(const complex64[:, :, ::1], const complex64[:, :, ::1], int64)")
def _fit_blocks(
    heard: Samples, u: Samples, beams: int
) -> tuple[Samples, Reals, Samples, Reals, Reals, float]:
    subcarriers, blocks, count = u.shape
    gains, variance = np.zeros((2, subcarriers, blocks), np.complex64), np.zeros(subcarriers)
    residual, all_rest, all_freedom = np.zeros(u.shape, np.complex64), 0.0, 0.0
    freedom, powers = np.zeros((subcarriers, blocks)), np.zeros((subcarriers, blocks))
    for k in range(subcarriers):
        for block in range(blocks):
            x, y, left = u[k, block], heard[k, block], residual[k, block]
            a, b, energy, rest, free = np.complex64(0), np.complex64(0), 0.0, 0.0, -beams
            for n in range(0, count, 2):
                a += y[n] * x[n].conjugate() + y[n + 1] * x[n + 1].conjugate()
                b += y[n] * x[n + 1] - y[n + 1] * x[n]
                energy += (x[n] * x[n].conjugate() + x[n + 1] * x[n + 1].conjugate()).real
            a, b = np.complex64(a * (1 / energy)), np.complex64(b * ((beams - 1) / energy))
            for n in range(count):
                if x[n]:
                    partner = -x[n - 1].conjugate() if n % 2 else x[n + 1].conjugate()
                    left[n] = miss = y[n] - a * x[n] - b * partner
                    rest, free = rest + miss.real * miss.real + miss.imag * miss.imag, free + 1
            gains[0, k, block], gains[1, k, block] = a, b
            freedom[k, block], powers[k, block] = free, rest / free
            variance[k] += 1 / (energy * blocks)
            all_rest, all_freedom = all_rest + rest, all_freedom + free
    return gains[:beams], variance, residual, freedom, powers, all_rest / all_freedom


@kernel("(complex64[:, :, ::1], float64[::1])")
def _moments(gains: Samples, from_noise: Reals) -> tuple[Reals, float, float]:
    """Return `BlockFit.signal`, given what noise adds to the power of each subcarrier's gains.

    The settling is how much more they vary in the first half of the blocks than in the second. A
    steady turn is taken out first. Noise and a random walk favour neither half.
    """
    beams, subcarriers, blocks = gains.shape
    half, powers, lagged = blocks // 2, np.zeros(subcarriers), 0j
    for b, k, n in np.ndindex(beams, subcarriers, half):
        lagged += gains[b, k, n].conjugate() * gains[b, k, blocks - half + n]
    back = cmath.rect(1.0, -cmath.phase(lagged) / (blocks - half))
    variance = settling = 0.0
    for b, k in np.ndindex(beams, subcarriers):
        total, level, turn = 0j, 0j, 1 + 0j
        for gain in gains[b, k]:
            total, level, turn = total + gain, level + gain * turn, turn * back
        turn = 1 + 0j
        for n, gain in enumerate(gains[b, k]):
            off, side = gain * turn - level / blocks, int(n < half) - int(n >= blocks - half)
            settling, turn = settling + side * (off.real**2 + off.imag**2) / blocks, turn * back
            power = (float(gain.real) ** 2 + float(gain.imag) ** 2) / blocks
            powers[k], variance = powers[k] + power, variance + power
        variance -= abs(total / blocks) ** 2
    for k in range(subcarriers):
        powers[k], variance = powers[k] - from_noise[k], variance - from_noise[k] * (1 - 1 / blocks)
    return powers, variance / subcarriers, settling / subcarriers
