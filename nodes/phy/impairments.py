"""What a received burst was made of, given the symbols u that the source sent.

Each impairment leaves a shape of its own. Phase drift moves the gains of u and J(u) along the
burst. Interference comes in pulses. The shapes of delays and of amplifiers depend on the waveform.
What has none of these shapes is noise.
"""

import cmath
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from nodes.arrays import Reals, Samples, row_sums
from nodes.kernels import kernel
from nodes.phy.burst import partner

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


class BlockFit:
    """The symbols u, ready to be fitted to what any destination has heard of them.

    They are (K, n) in the order of time. Every `block` of them in a row share their gains.
    """

    def __init__(self, symbols: bytes, subcarriers: int, block: int, beams: int) -> None:
        u = np.frombuffer(symbols, np.complex64).reshape(subcarriers, -1, block)
        self.known = u != 0
        self._beams = np.array([u, partner(u)][:beams])
        self._inverses = 1 / row_sums(np.abs(u) ** 2)
        self._gain_variance = self._inverses.mean(axis=1)  # in noise of unit power
        self.freedom: Reals = self.known.sum(axis=-1, dtype=float) - beams
        """Of each block's residual."""

    def fit(self, heard: Samples) -> tuple[Samples, Samples]:
        """Return each block's gains, (beams, K, blocks), and what they leave of `heard`."""
        residual = np.array(heard, np.complex64, order="C").reshape(self.known.shape)
        return _take_out(residual, self._beams, self._inverses), residual

    def signal(self, gains: Samples, noise: Reals | float) -> tuple[Reals, float, float]:
        """Return each subcarrier's signal, and the band's wander and settling."""
        beams, subcarriers, blocks = gains.shape
        from_noise = beams * noise * self._gain_variance
        powers, variance, settling = _moments(gains)
        wander = variance - float(from_noise.sum()) * (blocks - 1) / blocks
        return powers - from_noise, wander / subcarriers, settling / subcarriers


block_fit = lru_cache(maxsize=4)(BlockFit)  # every destination in a process needs the same


def energy(values: Samples) -> float:
    return float(np.vdot(values, values).real)


@kernel("(complex64[:, :, ::1], complex64[:, :, :, ::1], float32[:, ::1])")
def _take_out(heard: Samples, beams: Samples, inverses: Reals) -> Samples:
    """Return the gains of orthogonal `beams`. `heard` becomes what they leave of it."""
    gains = np.zeros(beams.shape[:3], np.complex64)
    for b, k, block in np.ndindex(gains.shape):
        row, beam, total = heard[k, block], beams[b, k, block], np.complex64(0)
        for n in range(row.size):
            total += row[n] * beam[n].conjugate()
        gains[b, k, block] = gain = total * inverses[k, block]
        for n in range(row.size):
            row[n] = row[n] - gain * beam[n] if beam[n] else np.complex64(0)
    return gains


@kernel("(complex64[:, :, ::1],)")
def _moments(gains: Samples) -> tuple[Reals, float, float]:
    """Return each subcarrier's power, the gains' summed variance, and their settling.

    That is how much more they vary in the first half of the blocks than in the second. A steady
    turn is taken out first. Noise and a random walk favour neither half.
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
    return powers, variance, settling
