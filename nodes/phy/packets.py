"""Real data in a burst: packets of an index, a piece of a file and a CRC-32.

The bits are scrambled with the frame's seeded ones, so that any file gives random symbols.
"""

import itertools
import zlib

import numpy as np

from nodes.arrays import Bits, Mask
from nodes.phy.frame import FrameFormat
from nodes.phy.modulation import BITS_PER_SYMBOL, Modulation

PACKET_BYTES = 128
PIECE_BYTES = PACKET_BYTES - 8


def packets_in_a_burst(frame: FrameFormat, modulation: Modulation) -> int:
    return frame.data_symbols * BITS_PER_SYMBOL[modulation] // (8 * PACKET_BYTES)


def pack(index: int, piece: bytes) -> bytes:
    """Return the packet for a piece of up to `PIECE_BYTES`, filled up with zeros."""
    body = index.to_bytes(4) + piece.ljust(PIECE_BYTES, b"\0")
    return body + zlib.crc32(body).to_bytes(4)


def scramble(packets: bytes, seeded: Bits) -> Bits:
    """Return the bits of the bursts, in the shape of `seeded`, which is (bursts, bits)."""
    bits = seeded.copy()
    room = _room(seeded)
    plain = np.unpackbits(np.frombuffer(packets, np.uint8), count=len(seeded) * room)
    bits[:, :room] ^= plain.reshape(len(seeded), room)
    return bits


def unpack(decided: Bits, seeded: Bits) -> tuple[list[tuple[int, bytes]], Bits, Mask]:
    """Return the pieces that pass their check, the bits that were sent, and which are known."""
    room = _room(seeded)
    plain = np.packbits((decided ^ seeded)[:, :room]).reshape(-1, PACKET_BYTES)
    packets = [row.tobytes() for row in plain]
    passed = [zlib.crc32(packet[:-4]).to_bytes(4) == packet[-4:] for packet in packets]
    pieces = [(int.from_bytes(p[:4]), p[4:-4]) for p in itertools.compress(packets, passed)]
    bits, known = seeded.copy(), np.ones(seeded.shape, bool)
    bits[:, :room] = decided[:, :room]
    known[:, :room] = np.repeat(passed, 8 * PACKET_BYTES).reshape(len(seeded), room)
    return pieces, bits, known


def _room(seeded: Bits) -> int:
    """Return how many of a burst's bits hold whole packets."""
    return int(seeded.shape[1] - seeded.shape[1] % (8 * PACKET_BYTES))
