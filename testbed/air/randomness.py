"""Random numbers that depend on what they are for, and not on the order of asking."""

import hashlib

import numpy as np

from nodes.arrays import Samples

_BLOCK = 4096


def generator(seed: int, node: str, purpose: str, index: int = 0) -> np.random.Generator:
    """Return the generator of one node, purpose and index."""
    digest = hashlib.sha256(repr((seed, node, purpose, index)).encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest[:16], "little")))


def noise(seed: int, node: str, start: int, count: int) -> Samples:
    """Return a receiver's noise of unit power from tick `start`, the same in any window."""
    blocks = range(start // _BLOCK, (start + count - 1) // _BLOCK + 1)
    parts = np.empty((len(blocks), 2 * _BLOCK), np.float32)
    for row, block in zip(parts, blocks, strict=True):
        generator(seed, node, "noise", block).standard_normal(dtype=np.float32, out=row)
    return parts.view(np.complex64).ravel()[start % _BLOCK :][:count] * np.float32(0.5**0.5)
