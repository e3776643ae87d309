"""Packets with a CRC and no error-correcting code.

Test data are the seed's random bits. Packets are added to those, so that any payload gives random
symbols. What is left of a burst after its last whole packet stays test data.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nodes.arrays import Bits, Mask, Samples, row_sums
from nodes.phy.burst import BurstLayout, assemble, by_subcarrier, data_part, data_places, known_bits
from nodes.phy.coding.base import Decoded, Detection
from nodes.phy.modulation import BITS_PER_SYMBOL, Modulation, decide_bits, map_bits
from nodes.phy.packets import CRC_BYTES, passes_checks, uncoded_packet_bits, with_checks, with_crc


@dataclass(frozen=True)
class Uncoded:
    """See `Codec`."""

    layout: BurstLayout
    modulation: Modulation
    bursts: int = 1
    checked: bool = False
    """Whether every burst passes `passes_checks` as it is on the air, test data too."""

    @property
    def packets(self) -> int:
        return self.bursts * self._room // self._packet_bits

    @property
    def packet_bytes(self) -> int:
        return self._packet_bits // 8 - CRC_BYTES

    def encode(self, seed: int, packets: Sequence[bytes] | None) -> Samples:
        if packets is None:
            return _test_data(self, seed)[1]
        return self.modulate(self._added(packets, self._scrambler(seed)))

    def decode(self, detection: Detection, seed: int, *, test_data: bool) -> Decoded:
        decided, room, subcarriers = self._decide(detection), self._room, self.layout.subcarriers
        if test_data:
            bits, sent = _test_data(self, seed)
            bits, sent = bits[-len(decided) :], sent[-len(decided) :]
            wrong = decided != bits
            passed = ~wrong[:, :room].reshape(-1, self._packet_bits).any(axis=1)
            errors = row_sums(by_subcarrier(wrong, subcarriers).astype(np.float32))
            return Decoded(passed, [], sent, sent, wrong.size, errors)

        bits = self._scrambler(seed)[-len(decided) :].copy()
        rows = np.packbits((decided ^ bits)[:, :room]).reshape(-1, self._packet_bits // 8)
        payloads = [row[:-CRC_BYTES].tobytes() for row in rows]
        checks = zip(payloads, rows, strict=True)
        passed = np.array([with_crc(payload) == row.tobytes() for payload, row in checks], bool)
        bits[:, :room] = decided[:, :room]
        sent = self.modulate(bits) * self._known_symbols(passed.reshape(len(bits), -1))
        packets = list(itertools.compress(payloads, passed))
        return Decoded(passed, packets, sent, sent, 0, np.zeros(subcarriers))

    def regenerate(self, detection: Detection) -> Samples | None:
        bits = self._decide(detection)
        return self.modulate(bits)[0] if passes_checks(bits[0]) else None

    def modulate(self, bits: Bits) -> Samples:
        """Return a burst for each row of bits."""
        return np.array([assemble(self.layout, map_bits(row, self.modulation)) for row in bits])

    @property
    def burst_bits(self) -> int:
        return self.layout.data_symbols * BITS_PER_SYMBOL[self.modulation]

    @property
    def _packet_bits(self) -> int:
        return uncoded_packet_bits(self.modulation, self.layout.data_symbols)

    @property
    def _room(self) -> int:
        """How many of a burst's bits hold whole packets."""
        return self.burst_bits - self.burst_bits % self._packet_bits

    def _decide(self, detection: Detection) -> Bits:
        return np.array([decide_bits(data_part(u), self.modulation) for u in detection.symbols])

    def _scrambler(self, seed: int) -> Bits:
        """A CRC is affine, so the sum of three words that pass it passes. One has no payload."""
        bits, _ = _test_data(self, seed)
        return self._added([b""] * self.packets, bits) if self.checked else bits

    def _added(self, packets: Sequence[bytes], bits: Bits) -> Bits:
        """Return the bursts' `bits` with the packets, each filled up with zeros, added modulo 2."""
        data = b"".join(with_crc(payload.ljust(self.packet_bytes, b"\0")) for payload in packets)
        plain = np.unpackbits(np.frombuffer(data, np.uint8), count=len(bits) * self._room)
        added = bits.copy()
        added[:, : self._room] ^= plain.reshape(len(bits), self._room)
        return added

    def _known_symbols(self, passed: Mask) -> Mask:
        """Return which symbols are pilots, or lie in a pair with no bit of a failed packet."""
        bits = np.ones((len(passed), self.burst_bits), bool)
        bits[:, : self._room] = passed.repeat(self._packet_bits, axis=1)
        pairs = bits.reshape(len(bits), -1, 2 * BITS_PER_SYMBOL[self.modulation]).all(axis=-1)
        known = np.ones((len(bits), self.layout.symbols), bool)
        data = data_places(known)
        data[:] = pairs.repeat(2).reshape(data.shape)
        return known


@lru_cache(maxsize=2)  # every destination in a process needs the same
def _test_data(codec: Uncoded, seed: int) -> tuple[Bits, Samples]:
    rows = (known_bits(f"payload {seed} {n}", codec.burst_bits) for n in range(codec.bursts))
    bits = np.array([with_checks(row) if codec.checked else row for row in rows])
    return bits, codec.modulate(bits)
