"""Packets under the LDPC code.

A packet and its CRC are one code block, and a burst holds as few equal blocks as fill it. Each
block's symbols lie all over the burst, in time and in frequency. The interleaver and the scrambler
are the same in every frame, so no receiver needs a seed to decode.

A packet passes if its CRC and the code's core checks hold. Even of the shortest blocks, under one
wrong one in 100 satisfies those checks, so a CRC of 16 bits is enough. One of 32 would take a tenth
of a short packet.
"""

import binascii
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from nodes.arrays import Bits, Mask, Reals, Samples, row_sums
from nodes.phy.burst import BurstLayout, assemble, by_subcarrier, data_part, data_places, known_bits
from nodes.phy.coding.base import Decoded, Detection
from nodes.phy.coding.ldpc.code import LdpcCode, largest_block
from nodes.phy.coding.pulses import noise_with_pulses
from nodes.phy.modulation import BITS_PER_SYMBOL, Modulation, by_reliability, likelihoods, map_bits

_CRC_BYTES = 2


@dataclass(frozen=True)
class Coded:
    """See `Codec`."""

    layout: BurstLayout
    modulation: Modulation
    code_rate: float
    bursts: int = 1

    @cached_property
    def packets(self) -> int:
        return self.bursts * self._blocks

    @cached_property
    def packet_bytes(self) -> int:
        return int(self.code_rate * self._block_bits / 8 + 1e-9) - _CRC_BYTES

    def encode(self, seed: int, packets: Sequence[bytes] | None) -> Samples:
        if packets is None:
            return _test_data(self, seed)[1]
        return self.modulate(self.coded_bits([*packets, *[b""] * (self.packets - len(packets))]))

    def decode(self, detection: Detection, seed: int, *, test_data: bool) -> Decoded:
        """The seed serves only to count wrong bits, and to measure against."""
        decided, payloads, passed = self._receive(detection)
        bursts, subcarriers = len(decided), self.layout.subcarriers
        if test_data:
            bits, sent = _test_data(self, seed)
            bits, sent = bits[-bursts:], sent[-bursts:]
            errors = row_sums(by_subcarrier(decided != bits, subcarriers).astype(np.float32))
            return Decoded(passed, [], sent, sent, bits.size, errors)

        # Near the code's threshold, a burst passes because its data had less noise than usual.
        pilots = np.tile(
            assemble(self.layout, np.zeros(self.layout.data_symbols, complex)), (bursts, 1)
        )
        sent = self.modulate(self.coded_bits(payloads)) if passed.all() else pilots
        packets = list(itertools.compress(payloads, passed))
        return Decoded(passed, packets, sent, pilots, 0, np.zeros(subcarriers))

    def regenerate(self, detection: Detection) -> Samples | None:
        _, payloads, passed = self._receive(detection)
        return self.modulate(self.coded_bits(payloads))[0] if passed.all() else None

    def coded_bits(self, payloads: Sequence[bytes]) -> Bits:
        """Return the bits of as many bursts as the payloads fill, as they go on the air."""
        size, (places, scrambler) = self.packet_bytes, self._interleaver
        data = b"".join(_with_crc(payload.ljust(size, b"\0")) for payload in payloads)
        messages = np.unpackbits(np.frombuffer(data, np.uint8)).reshape(len(payloads), -1)
        words = self._code.encode(messages).reshape(-1, places.size)
        bits = np.zeros((len(words), scrambler.size), np.uint8)
        bits[:, places] = words
        return bits ^ scrambler

    def modulate(self, bits: Bits) -> Samples:
        """Return a burst for each row of bits."""
        return np.array([assemble(self.layout, map_bits(row, self.modulation)) for row in bits])

    def _receive(self, detection: Detection) -> tuple[Bits, list[bytes], Mask]:
        """Return the bits before decoding, and each packet's payload and verdict."""
        llrs = self._likelihoods(detection.symbols, detection.noise)
        payloads, passed = self._packets(llrs)
        noise = None if passed.all() else noise_with_pulses(self.layout, self.modulation, detection)
        if noise is not None:
            again, saved = self._packets(self._likelihoods(detection.symbols, noise))
            payloads = [a if ok else b for a, b, ok in zip(payloads, again, passed, strict=True)]
            passed |= saved
        return (llrs < 0).view(np.uint8), payloads, passed

    def _likelihoods(self, symbols: Samples, noise: Reals) -> Reals:
        llrs = likelihoods(data_part(symbols), data_places(noise).ravel(), self.modulation)
        return llrs.reshape(len(symbols), -1)

    def _packets(self, llrs: Reals) -> tuple[list[bytes], Mask]:
        places, scrambler = self._interleaver
        plain = (llrs * (1 - 2 * scrambler.view(np.int8))).take(places, axis=1)
        messages, passed = self._code.decode_and_check(plain.reshape(-1, self._block_bits))
        blocks = [row.tobytes() for row in np.packbits(messages, axis=1)]
        passed &= [_with_crc(block[:-_CRC_BYTES]) == block for block in blocks]
        return [block[:-_CRC_BYTES] for block in blocks], passed

    @cached_property
    def _blocks(self) -> int:
        """In one burst."""
        bits = self.layout.data_symbols * BITS_PER_SYMBOL[self.modulation]
        return math.ceil(self.code_rate * bits / largest_block(self.code_rate))

    @cached_property
    def _block_bits(self) -> int:
        return self.layout.data_symbols // self._blocks * BITS_PER_SYMBOL[self.modulation]

    @cached_property
    def _code(self) -> LdpcCode:
        return LdpcCode(8 * (self.packet_bytes + _CRC_BYTES), self._block_bits)

    @cached_property
    def _interleaver(self) -> tuple[NDArray[np.intp], Bits]:
        return _interleaver(self.layout.data_symbols, self.modulation, self._blocks)


def _with_crc(payload: bytes) -> bytes:
    """Append a CRC-16. It starts from ones, so that silence, which decodes as zeros, fails."""
    return payload + binascii.crc_hqx(payload, 0xFFFF).to_bytes(_CRC_BYTES)


@lru_cache(maxsize=16)
def _interleaver(
    symbols: int, modulation: Modulation, blocks: int
) -> tuple[NDArray[np.intp], Bits]:
    """Return the place in a burst of each bit of each block in turn, and the burst's scrambler.

    As in TS 38.212, 5.4.2.2, a block's first bits take the safest places in its symbols.
    """
    keys = np.packbits(known_bits("interleaver", 32 * symbols)).view("<u4")
    shuffled = np.argsort(keys, kind="stable")[: symbols - symbols % blocks]
    width = BITS_PER_SYMBOL[modulation]
    places = width * shuffled.reshape(blocks, 1, -1) + by_reliability(modulation)[:, None]
    return places.ravel(), known_bits("scrambler", width * symbols)


@lru_cache(maxsize=2)  # every destination in a process needs the same
def _test_data(codec: Coded, seed: int) -> tuple[Bits, Samples]:
    data = np.packbits(known_bits(f"payload {seed}", 8 * codec.packets * codec.packet_bytes))
    bits = codec.coded_bits([row.tobytes() for row in data.reshape(codec.packets, -1)])
    return bits, codec.modulate(bits)
