"""The two base graphs, and their lifting to a parity-check matrix (TS 38.212, 5.3.2)."""

import functools
from dataclasses import dataclass
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from nodes.arrays import Bits, Mask
from nodes.kernels import kernel

Edges = NDArray[np.uint64]

MESSAGE_COLUMNS = {1: 22, 2: 10}
"""By base graph."""
CORE_ROWS = 4
"""Each later row has a parity column of its own, which no other row has."""
PUNCTURED_COLUMNS = 2

_SETS = (2, 3, 5, 7, 9, 11, 13, 15)
_SET_OF = {a << j: i for i, a in enumerate(_SETS) for j in range(8) if a << j <= 384}
LIFTING_SIZES = tuple(sorted(_SET_OF))


@dataclass(frozen=True, eq=False)
class Graph:
    """The edges of a lifted graph, row by row.

    An edge puts bit (i + shift) mod `size` of its column into check i of its row.
    """

    size: int
    starts: Edges
    """Each row's first edge, and then the number of edges."""
    columns: Edges
    shifts: Edges

    def codewords(self, messages: Bits) -> Bits:
        """Return each row of `messages` followed by the bits that satisfy every check."""
        blocks, length = messages.shape
        rows = len(self.starts) - 1
        words = np.zeros((blocks, length + rows * self.size), np.uint8)
        words[:, :length] = messages
        # In the sum of the core rows all parity cancels, but for one shift of its first column.
        total = np.bitwise_xor.reduce(self._checks(words, CORE_ROWS), axis=1)
        words[:, length : length + self.size] = total.take(self._unshifted, axis=1)
        # The core's other columns form a staircase, and each later row has a column of its own.
        self._checks(words, rows, mend=True)
        return words

    def satisfies_core(self, words: Bits) -> Mask:
        """Return whether each word passes the core rows' checks, which see all of its message."""
        return np.asarray(~self._checks(words, CORE_ROWS).any(axis=(1, 2)))

    @functools.cached_property
    def _unshifted(self) -> NDArray[np.intp]:
        """The check of the core rows' sum that each bit of the first parity column is in."""
        core, first = slice(self.starts[CORE_ROWS]), int(self.columns[int(self.starts[1]) - 1]) - 1
        shift = np.bitwise_xor.reduce(self.shifts[core][self.columns[core] == first])
        return np.roll(np.arange(self.size), int(shift))

    def _checks(self, words: Bits, rows: int, *, mend: bool = False) -> Bits:
        """Return the parity of each check in the first `rows`, (blocks, rows, size).

        To `mend` is to add each row's parities to its last column, before the next row is taken.
        """
        return _parities(words, self.starts[: rows + 1], self.columns, self.shifts, self.size, mend)


@kernel("(uint8[:, ::1], uint64[::1], uint64[::1], uint64[::1], uint64, boolean)")
def _parities(
    words: Bits, starts: Edges, columns: Edges, shifts: Edges, size: int, mend: bool
) -> Bits:
    parities = np.zeros((len(words), len(starts) - 1, np.int64(size)), np.uint8)
    for block, row in np.ndindex(parities.shape[:2]):
        checks = parities[block, row]
        for edge in range(starts[row], starts[row + 1]):
            bits, shift = words[block, columns[edge] * size :], shifts[edge]
            for i in range(size - shift):
                checks[i] ^= bits[shift + i]
            for i in range(shift):
                checks[size - shift + i] ^= bits[i]
        if mend:
            for i in range(size):
                bits[i] ^= checks[i]
    return parities


@functools.lru_cache(maxsize=64)
def lifted(base_graph: int, size: int, rows: int) -> Graph:
    """Return the first `rows` of a base graph, with blocks of `size` bits."""
    table = _table(base_graph)
    table = table[table[:, 0] < rows]
    starts = np.searchsorted(table[:, 0], np.arange(rows + 1)).astype(np.uint64)
    return Graph(size, starts, table[:, 1].copy(), table[:, 2 + _SET_OF[size]] % np.uint64(size))


def most_rows(base_graph: int) -> int:
    return int(_table(base_graph)[-1, 0]) + 1


@functools.cache
def _table(base_graph: int) -> NDArray[np.uint64]:
    with (resources.files(__package__) / f"base-graph-{base_graph}.txt").open() as file:
        return np.loadtxt(file, np.uint64)
