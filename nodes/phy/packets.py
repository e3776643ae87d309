"""The checks in an uncoded burst: each packet's place ends in a CRC-32."""

import zlib

import numpy as np

from nodes.arrays import Bits

PACKET_BYTES = 128
PAYLOAD_BYTES = PACKET_BYTES - 4


def with_crc(payload: bytes) -> bytes:
    return payload + zlib.crc32(payload).to_bytes(4)


def with_checks(bits: Bits) -> Bits:
    """Return a burst's bits with a CRC at the end of each packet's place, and of any rest."""
    data = np.packbits(bits).tobytes()
    places = (data[at : at + PACKET_BYTES] for at in range(0, len(data), PACKET_BYTES))
    return np.unpackbits(np.frombuffer(b"".join(with_crc(each[:-4]) for each in places), np.uint8))


def passes_checks(bits: Bits) -> bool:
    return np.array_equal(bits, with_checks(bits))
