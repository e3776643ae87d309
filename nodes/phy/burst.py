"""The symbols in a burst.

A burst is a row of *blocks*, each of 16 data, 16 pilot and 16 data symbols. Neighbouring symbols
form the pair of two slots. Each subcarrier has such a row, and the rows follow each other in a
burst's array. A single carrier has one.
"""

import hashlib
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from nodes.arrays import Bits, Samples
from nodes.phy.modulation import map_bits

BLOCK = 48
PILOTS_IN_BLOCK = 16


class SymbolGrid(Protocol):
    """How a waveform lays symbols out in frequency and time."""

    @property
    def subcarriers(self) -> int: ...

    @property
    def samples_per_symbol(self) -> float:
        """The sample rate over the band that the subcarriers fill."""

    @property
    def band(self) -> tuple[float, float]:
        """The occupied band's edges against the carrier, as shares of the sample rate."""

    def ticks(self, symbols: int) -> int:
        """Return the length of a burst with so many symbols on each subcarrier."""


class BurstLayout(Struct, frozen=True, kw_only=True, dict=True):
    """The size of a burst, in symbols and in ticks."""

    groups: int = 64
    """The blocks on each subcarrier. It has the name of its key, `frame.groups`."""
    margin: int = 256
    """Silence sent, and time listened, on each side of a burst. All delays must fit in it."""
    waveform: SymbolGrid

    @cached_property
    def subcarriers(self) -> int:
        return self.waveform.subcarriers

    @cached_property
    def overlaps_its_image(self) -> bool:
        """Whether IQ imbalance can disturb it."""
        return self.waveform.band[0] < 0 < self.waveform.band[1]

    @cached_property
    def symbols(self) -> int:
        return self.subcarriers * self.groups * BLOCK

    @cached_property
    def data_symbols(self) -> int:
        return self.subcarriers * self.groups * (BLOCK - PILOTS_IN_BLOCK)

    @cached_property
    def burst(self) -> int:
        return self.waveform.ticks(self.groups * BLOCK)

    @cached_property
    def window(self) -> int:
        """A burst with both margins: what a radio sends or receives in one call."""
        return self.burst + 2 * self.margin


def known_bits(label: str, count: int) -> Bits:
    """Return random bits that follow from `label` alone, on any host and any numpy."""
    digest = hashlib.shake_128(label.encode()).digest((count + 7) // 8)
    return np.unpackbits(np.frombuffer(digest, np.uint8), count=count)


def known_qpsk(label: str, count: int) -> Samples:
    """Return random QPSK symbols that follow from `label` alone."""
    return map_bits(known_bits(label, 2 * count), "qpsk")


@lru_cache(maxsize=4)
def pilots(layout: BurstLayout) -> Samples:
    """Return the pilot symbols, (blocks, 16)."""
    return known_qpsk("pilots", layout.symbols - layout.data_symbols).reshape(-1, PILOTS_IN_BLOCK)


@lru_cache(maxsize=4)
def tracking_burst(layout: BurstLayout) -> Samples:
    """Return the first burst of a cycle that carries no data. Every node knows all of it."""
    return assemble(layout, known_qpsk("tracking", layout.data_symbols))


def pilot_part(burst: Samples) -> Samples:
    """Return what stands at the pilots' places in a burst, (blocks, 16)."""
    return burst.reshape(-1, BLOCK)[:, PILOTS_IN_BLOCK : 2 * PILOTS_IN_BLOCK]


def data_places(bursts: NDArray[Any]) -> NDArray[Any]:
    """Return a view of what stands on both sides of the pilots, (blocks, 2, 16)."""
    return bursts.reshape(-1, 3, PILOTS_IN_BLOCK)[:, ::2]


def assemble(layout: BurstLayout, data: Samples) -> Samples:
    """Return the first burst u for the data (s1, s2, ...): pairs (s1, s2*) around the pilots."""
    burst = np.empty(layout.symbols, np.complex64)
    data_places(burst)[:] = conjugate_second(data).reshape(-1, 2, PILOTS_IN_BLOCK)
    pilot_part(burst)[:] = pilots(layout)
    return burst


def data_part(burst: Samples) -> Samples:
    """Return the data (s1, s2, ...) of a first burst: the inverse of `assemble`."""
    return conjugate_second(data_places(burst).ravel())


def conjugate_second(symbols: Samples) -> Samples:
    """Return the pairs (a, b*) for the pairs (a, b) on the last axis."""
    pairs = symbols.copy()
    pairs.imag[..., 1::2] *= -1
    return pairs


def partner(x: Samples) -> Samples:
    """Return J(x): (b*, −a*) for each pair (a, b) on the last axis, which is orthogonal to it."""
    mapped = np.empty_like(x)
    mapped[..., 0::2] = x[..., 1::2].conj()
    mapped[..., 1::2] = -x[..., 0::2].conj()
    return mapped


def by_subcarrier(bursts: NDArray[Any], subcarriers: int) -> NDArray[Any]:
    """Return one row for each subcarrier, with its values of all bursts."""
    return bursts.reshape(len(bursts), subcarriers, -1).swapaxes(0, 1).reshape(subcarriers, -1)
