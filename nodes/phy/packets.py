"""A packet: a header, the user's bytes and a CRC. And the checks in an uncoded burst."""

import zlib

import numpy as np

from nodes.arrays import Bits
from nodes.phy.modulation import BITS_PER_SYMBOL, Modulation

HEADER_BYTES = 3
"""For the traffic to say where the packet belongs. Goodput leaves them out, of test data too."""
CRC_BYTES = 4
PACKET_BYTES = 128
"""Of an uncoded packet, with both, unless the burst is shorter."""


def uncoded_packet_bits(modulation: Modulation, data_symbols: int) -> int:
    """A packet shrinks to fit a short burst."""
    return min(8 * PACKET_BYTES, data_symbols * BITS_PER_SYMBOL[modulation])


def with_crc(payload: bytes) -> bytes:
    return payload + zlib.crc32(payload).to_bytes(CRC_BYTES)


def with_checks(bits: Bits) -> Bits:
    """Return a burst's bits with a CRC at the end of each packet's place, and of any rest."""
    data = np.packbits(bits).tobytes()
    places = (data[at : at + PACKET_BYTES] for at in range(0, len(data), PACKET_BYTES))
    checked = b"".join(with_crc(each[:-CRC_BYTES]) for each in places)
    return np.unpackbits(np.frombuffer(checked, np.uint8))


def passes_checks(bits: Bits) -> bool:
    return np.array_equal(bits, with_checks(bits))
