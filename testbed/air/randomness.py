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
    first, skipped = divmod(start, _BLOCK)
    parts = np.empty(2 * (skipped + count), np.float32)
    for block, low in enumerate(range(0, parts.size, 2 * _BLOCK), first):
        row = parts[low : low + 2 * _BLOCK]
        generator(seed, node, "noise", block).standard_normal(dtype=np.float32, out=row)
    parts *= np.float32(0.5**0.5)
    return parts.view(np.complex64)[skipped:]
