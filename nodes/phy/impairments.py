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
        self._kept = self.known.astype(np.complex64)  # which multiplies faster
        self._beams = np.array([u, partner(u)][:beams])
        energies = row_sums(np.abs(u) ** 2)
        self._inverses = self._beams.conj() / energies[..., None]
        self._gain_variance = np.mean(1 / energies, axis=1)  # in noise of unit power
        self.freedom: Reals = self.known.sum(axis=-1, dtype=float) - beams
        """Of each block's residual."""

    def fit(self, heard: Samples) -> tuple[Samples, Samples]:
        """Return each block's gains, (beams, K, blocks), and what they leave of `heard`."""
        residual = heard.astype(np.complex64, copy=False).reshape(self.known.shape) * self._kept
        gains = row_sums(residual * self._inverses)
        for gain, beam in zip(gains, self._beams, strict=True):
            residual -= gain[..., None] * beam
        return gains, residual

    def signal(self, gains: Samples, noise: Reals | float) -> tuple[Reals, float, float]:
        """Return each subcarrier's signal, and the band's wander and settling."""
        beams, subcarriers, blocks = gains.shape
        from_noise = beams * noise * self._gain_variance
        signals = (gains.view(np.float32) ** 2).sum(axis=(0, 2)) / blocks - from_noise
        steady = energy(gains.sum(axis=2)) / blocks
        wander = (energy(gains) - steady - float(from_noise.sum()) * (blocks - 1)) / blocks
        return signals, wander / subcarriers, _settling(gains.reshape(-1, blocks)) / subcarriers


block_fit = lru_cache(maxsize=4)(BlockFit)  # every destination in a process needs the same


def energy(values: Samples) -> float:
    return float(np.vdot(values, values).real)


def _settling(gains: Samples) -> float:
    """How much more the gains vary in the first half of the blocks than in the second.

    A steady turn is taken out first. Noise and a random walk favour neither half.
    """
    blocks = gains.shape[1]
    half = blocks // 2
    turn = cmath.phase(np.vdot(gains[:, :half], gains[:, blocks - half :])) / (blocks - half)
    level = gains * np.exp(-1j * turn * np.arange(blocks))
    off = level - level.sum(axis=1, keepdims=True) / blocks
    return float((energy(off[:, :half]) - energy(off[:, blocks - half :])) / blocks)
