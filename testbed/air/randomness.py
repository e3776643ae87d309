"""Random numbers that depend on what they are for, and not on the order of asking."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from nodes.arrays import Samples
from nodes.kernels import kernel

_PHASORS = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)


def generator(seed: int, node: str, purpose: str, index: int = 0) -> np.random.Generator:
    """Return the generator of one node, purpose and index."""
    return np.random.Generator(np.random.SFC64(_seeds(seed, node, purpose, index)))


class Noise:
    """A receiver's noise of unit power. A tick has the same in any window."""

    def __init__(self, seed: int, node: str) -> None:
        self._stream, self._tick = np.random.PCG64DXSM(_seeds(seed, node, "noise", 0)), 0

    def at(self, start: int, count: int) -> Samples:
        self._stream.advance((start - self._tick) % 2**128)
        self._tick = start + count
        return _gaussian(self._stream.random_raw(count).view(np.uint32))


@kernel("(uint32[::1],)")
def _gaussian(words: NDArray[np.uint32]) -> Samples:
    """Two words give a size and a phase, after Box and Muller. A table has the phase's top byte."""
    samples, half = np.empty(words.size // 2, np.complex64), np.float32(0.5)
    for n in range(samples.size):
        size = np.sqrt(-np.log((np.float32(words[2 * n]) + half) * np.float32(2.0**-32)))
        rest = np.float32(words[2 * n + 1] & 0xFFFFFF) * np.float32(2 * np.pi * 2.0**-32)
        turned = complex(size - half * size * rest * rest, size * rest)
        samples[n] = _PHASORS[words[2 * n + 1] >> 24] * turned
    return samples


def _seeds(*key: object) -> np.random.SeedSequence:
    digest = hashlib.sha256(repr(key).encode()).digest()
    return np.random.SeedSequence(int.from_bytes(digest[:16], "little"))
