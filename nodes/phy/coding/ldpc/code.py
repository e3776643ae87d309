"""One code block: its size, its parity bits, and which bits are sent."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nodes.arrays import Bits, Mask
from nodes.phy.coding.ldpc.decoder import Decoder
from nodes.phy.coding.ldpc.graphs import (
    CORE_ROWS,
    LIFTING_SIZES,
    MESSAGE_COLUMNS,
    PUNCTURED_COLUMNS,
    lifted,
    most_rows,
)


def base_graph(k: int, rate: float) -> int:
    """Return the graph for `k` bits at this rate, by 7.2.2."""
    return 2 if k <= 292 or (k <= 3824 and rate <= 0.67) or rate <= 0.25 else 1


def largest_block(rate: float) -> int:
    """Return the most bits of a block whose graph has the parity for this rate."""
    return 8448 if rate > 1 / 3 else 3824


class LdpcCode:
    """Sends `k` bits as `n`, by TS 38.212 from redundancy version 0, with no CRC or interleaver."""

    def __init__(self, k: int, n: int) -> None:
        if not 0 < k < n or k % 1 or n % 1:
            raise ValueError(f"a code needs whole numbers 0 < k < n, but k is {k} and n is {n}")
        k, n = int(k), int(n)
        self.k, self.n, self.base_graph = k, n, base_graph(k, k / n)
        message_columns = MESSAGE_COLUMNS[self.base_graph]
        if k > (most := message_columns * LIFTING_SIZES[-1]):
            raise ValueError(f"at a rate of {k / n:.3g} a block has at most {most} bits, not {k}")
        self.lifting_size = size = _lifting_size(self.base_graph, k)
        self._parity = message_columns * size
        """Where the parity bits begin. The bits from `k` up to here are filler, which is zero."""
        buffer = np.arange(
            PUNCTURED_COLUMNS * size, self._parity + most_rows(self.base_graph) * size
        )
        self._buffer = buffer[(buffer < k) | (buffer >= self._parity)][:n]
        """The places in the codeword that are sent, in their order. After the last they repeat."""
        self._sent = np.resize(self._buffer, n)
        rows = max(math.ceil((self._buffer[-1] + 1 - self._parity) / size), CORE_ROWS)
        self._graph = lifted(self.base_graph, size, rows)

    def encode(self, bits: ArrayLike) -> NDArray[np.int8]:
        """Return (blocks, n) bits for (blocks, k). They are signed, so `1 - 2 * bits` is ±1."""
        given = _blocks("bits", np.asarray(bits), self.k)
        if not ((given == 0) | (given == 1)).all():
            raise ValueError("bits must be 0 or 1")
        message = np.zeros((len(given), self._parity), np.uint8)
        message[:, : self.k] = given
        return self._graph.codewords(message).take(self._sent, axis=1).view(np.int8)

    def decode(self, llrs: ArrayLike) -> Bits:
        """Return (blocks, k) bits for (blocks, n) log-likelihood ratios, positive for a 0.

        A NaN says nothing about its bit.
        """
        return self.decode_and_check(llrs)[0]

    def decode_and_check(self, llrs: ArrayLike) -> tuple[Bits, Mask]:
        """Return also whether each block agrees with its parity, as a wrong one seldom does."""
        heard = _blocks("llrs", np.asarray(llrs), self.n)
        if np.iscomplexobj(heard):
            raise ValueError("llrs must be real, with one for each bit")
        words = self._decoder.decode(heard).reshape(len(heard), -1)
        return words[:, : self.k], self._graph.satisfies_core(words)

    @functools.cached_property
    def _decoder(self) -> Decoder:
        return Decoder(self._graph, self._buffer, range(self.k, self._parity))


def _lifting_size(graph: int, k: int) -> int:
    """By 5.2.2. Short blocks of the second graph leave some of its columns to the filler."""
    columns = MESSAGE_COLUMNS[graph]
    if graph == 2 and k <= 640:
        columns = 9 if k > 560 else 8 if k > 192 else 6
    return next(size for size in LIFTING_SIZES if size * columns >= k)


def _blocks(name: str, values: NDArray[Any], length: int) -> NDArray[Any]:
    if values.ndim != 2 or values.shape[1] != length or not len(values):
        raise ValueError(f"{name} must have the shape (blocks, {length}), not {values.shape}")
    return values
