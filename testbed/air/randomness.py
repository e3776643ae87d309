"""Random numbers that depend on what they are for, and not on the order of asking."""

import hashlib
from functools import lru_cache

import numpy as np

from nodes.arrays import Samples, phasors


def generator(seed: int, node: str, purpose: str, index: int = 0) -> np.random.Generator:
    """Return the generator of one node, purpose and index."""
    return np.random.Generator(np.random.SFC64(_seeds(seed, node, purpose, index)))


def noise(seed: int, node: str, start: int, count: int) -> Samples:
    """Return a receiver's noise of unit power from tick `start`, the same in any window.

    Each tick has one word of a stream, whose halves give a size and a phase, after Box and Muller.
    """
    stream = np.random.PCG64DXSM(_seeds(seed, node, "noise", 0)).advance(start % 2**128)
    uniform = (stream.random_raw(count).view(np.uint32).astype(np.float32) + 0.5) * 2.0**-32
    samples = phasors(uniform[1::2])
    samples *= np.sqrt(-np.log(uniform[::2]))
    return samples


@lru_cache(maxsize=4096)
def _seeds(*key: object) -> np.random.SeedSequence:
    digest = hashlib.sha256(repr(key).encode()).digest()
    return np.random.SeedSequence(int.from_bytes(digest[:16], "little"))
