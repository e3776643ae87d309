"""Layered offset min-sum decoding in 16-bit integers, compiled.

The checks of one row share no bit, so each loop over them becomes vector instructions. For that,
every result is cut back to 16 bits at once, and every index is unsigned.
"""

import numpy as np
from numpy import int16, uint64
from numpy.typing import NDArray

from nodes.arrays import Bits, Reals
from nodes.kernels import kernel
from nodes.phy.coding.ldpc.graphs import Graph

_STEPS = 16  # for a log-likelihood ratio of one
_OFFSET = 8
_MOST_MESSAGE = 511
_CERTAIN = 2048  # with the messages of the 30 checks that a bit has at most, this fits 16 bits
_MOST_ITERATIONS = 40
_LANES = 16  # to which a row is padded, so that no loop has a scalar tail


class Decoder:
    def __init__(self, graph: Graph, sent: NDArray[np.intp], filler: range) -> None:
        """`sent` are the places in the codeword that are sent. The `filler` is known to be zero."""
        self._graph, self._width = graph, -(-graph.size // _LANES) * _LANES
        self._shape = int(graph.columns.max()) + 1, graph.size + self._width
        self._sent, self._filler = (
            (places + places // graph.size * self._width).astype(uint64)
            for places in (sent, np.arange(filler.start, filler.stop))
        )

    def decode(self, llrs: Reals) -> Bits:
        """Return the most likely codewords, (blocks, columns, size).

        `llrs` are (blocks, n), for the places that are sent, in as many laps as it takes.
        """
        graph, size = self._graph, self._graph.size
        state = np.zeros((len(llrs), *self._shape), int16)
        blocks = state.reshape(len(state), -1)
        with np.errstate(over="ignore"):  # what is beyond a float32 is as certain as infinity
            _add_steps(blocks, np.require(llrs, np.float32, ["C", "W"]), self._sent)
        blocks[:, self._filler] = _CERTAIN
        state[..., size : 2 * size] = state[..., :size]
        _decode(
            blocks, graph.starts, graph.columns, graph.shifts, uint64(size), uint64(self._width)
        )
        return (state[..., :size] < 0).view(np.uint8)


@kernel("(int16[:, ::1], float32[:, ::1], uint64[::1])")
def _add_steps(blocks: NDArray[int16], llrs: Reals, places: NDArray[uint64]) -> None:
    steps = np.empty(len(places), np.float32)
    for block in range(len(blocks)):
        steps[:] = 0
        for start in range(0, llrs.shape[1], len(places)):
            lap = llrs[block, start : start + len(places)]
            for i in range(len(lap)):
                step = steps[i] + np.float32(_STEPS) * lap[i]
                steps[i] = steps[i] if np.isnan(step) else step
        for i in range(len(places)):
            blocks[block, places[i]] = np.rint(min(max(steps[i], -_CERTAIN), _CERTAIN))


@kernel("(int16[:, ::1], uint64[::1], uint64[::1], uint64[::1], uint64, uint64)")
def _decode(
    blocks: NDArray[int16],
    starts: NDArray[uint64],
    columns: NDArray[uint64],
    shifts: NDArray[uint64],
    size: uint64,
    width: uint64,
) -> None:
    """Decode in place. A column is held twice in a row, so that any shift of it is one slice."""
    rows, degree = len(starts) - 1, np.diff(starts).max()
    to_bits = np.empty((len(columns), width), int16)
    to_checks = np.empty((degree, width), int16)
    least, second = np.empty(width, int16), np.empty(width, int16)
    # The sign is that of the product of a check's messages. The lowest bit is set if it fails.
    signs = np.empty(width, int16)
    turns = np.empty(blocks.shape[1] // (size + width), uint64)  # by which each column is held
    for block in range(len(blocks)):
        bits = blocks[block]  # which numba knows to be contiguous, as it would not in a plain loop
        to_bits[:], turns[:] = 0, 0
        satisfied = 0
        for layer in range(_MOST_ITERATIONS * rows):
            first, end = starts[layer % rows], starts[layer % rows + 1]
            least[:], second[:], signs[:] = _MOST_MESSAGE, _MOST_MESSAGE, 0
            for edge in range(first, end):
                column, slot = columns[edge], edge - first
                turn = shifts[edge] + size - turns[column]
                at = column * (size + width) + (turn - size if turn >= size else turn)
                for i in range(width):
                    bit = bits[at + i]
                    message = int16(bit - to_bits[edge, i])
                    magnitude = int16(abs(message))
                    to_checks[slot, i] = message
                    second[i] = min(second[i], max(least[i], magnitude))
                    least[i] = min(least[i], magnitude)
                    signs[i] ^= int16(message & -2) | int16(bit < 0)
            for edge in range(first, end):
                column, slot = columns[edge], edge - first
                at, turns[column] = column * (size + width), shifts[edge]
                for i in range(width):
                    message, low, next_low = to_checks[slot, i], least[i], second[i]
                    others = next_low if int16(abs(message)) == low else low
                    magnitude = max(int16(others - _OFFSET), int16(0))
                    reply = int16(-magnitude) if int16(signs[i] ^ message) < 0 else magnitude
                    to_bits[edge, i] = reply
                    to_checks[slot, i] = bits[at + i] = int16(message + reply)
                for i in range(width):
                    bits[at + size + i] = to_checks[slot, i]
            failed = int16(0)
            for i in range(size):
                failed = int16(failed | signs[i])
            satisfied = 0 if failed & 1 else satisfied + 1
            if satisfied == rows:
                break
        for column in range(len(turns)):
            at = uint64(column) * (size + width)
            for i in range(size):
                to_checks[0, i] = bits[at + size - turns[column] + i]
            for i in range(size):
                bits[at + i] = to_checks[0, i]
