"""The LDPC decoder near its threshold, beside the `ldpc` package, which you must install for this.

python -m benchmarks.decoder
"""

import time
from collections.abc import Callable

import numpy as np
from ldpc import BpDecoder
from scipy.sparse import csr_matrix
from scipy.special import expit

from benchmarks.markdown import table
from nodes.arrays import Bits, Reals
from nodes.decibels import from_db
from nodes.phy.coding import LdpcCode

CASES = (1040, 1.6), (3840, 1.3)
BITS, BITS_FOR_THE_PACKAGE = 10_000_000, 400_000
AT_ONCE = 20


def with_the_package(code: LdpcCode) -> Callable[[Reals], Bits]:
    """Return its layered min-sum decoder for the same graph, with as many iterations."""
    graph, size = code._graph, code.lifting_size
    rows = np.repeat(np.arange(len(graph.starts) - 1), np.diff(graph.starts).astype(int))
    columns, shifts = (each.astype(int)[:, None] for each in (graph.columns, graph.shifts))
    checks = (size * rows[:, None] + np.arange(size)).ravel()
    bits = (size * columns + (shifts + np.arange(size)) % size).ravel()
    matrix = csr_matrix((np.ones(bits.size, np.uint8), (checks, bits)))
    settings = {"bp_method": "ms", "ms_scaling_factor": 0.8, "schedule": "serial", "max_iter": 40}
    decoder = BpDecoder(matrix, error_rate=0.1, input_vector_type="received_vector", **settings)

    def decode(llrs: Reals) -> Bits:
        whole = np.zeros(matrix.shape[1])
        whole[code.k : code._parity], whole[code._buffer] = 30, llrs
        decoder.update_channel_probs(expit(-abs(whole)))
        return decoder.decode((whole < 0).astype(np.uint8))[: code.k]

    return lambda blocks: np.array([decode(llrs) for llrs in blocks])


def measure(code: LdpcCode, decode: Callable[[Reals], Bits], snr_db: float, bits: int) -> list[str]:
    """Return the blocks that were lost with QPSK in white noise, and the speed."""
    rng, snr, lost, seconds = np.random.default_rng(0), from_db(snr_db), [], 0.0
    decode(np.ones((1, code.n)))
    for _ in range(bits // (AT_ONCE * code.k)):
        sent = rng.integers(0, 2, (AT_ONCE, code.k))
        noise = rng.standard_normal((AT_ONCE, code.n))
        llrs = 2 * snr * (1 - 2.0 * code.encode(sent)) + 2 * np.sqrt(snr) * noise
        began = time.process_time()
        found = decode(llrs)
        seconds += time.process_time() - began
        lost += (found != sent).any(axis=1).tolist()
    return [f"{np.mean(lost):.2%} of {len(lost):,}", f"{len(lost) * code.k / seconds / 1e6:.3g}"]


def tables() -> str:
    rows = []
    for k, snr_db in CASES:
        code = LdpcCode(k, 2 * k)
        ours = measure(code, code.decode, snr_db, BITS)
        theirs = measure(code, with_the_package(code), snr_db, BITS_FOR_THE_PACKAGE)
        rows.append([f"{k:,}", snr_db, *ours, *theirs])
    ours = ["blocks lost", "Mbit/s"]
    return table(["k", "Es/N0, dB", *ours, *(f"`ldpc` package: {each}" for each in ours)], rows)


if __name__ == "__main__":
    print(tables())
