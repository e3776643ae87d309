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
    return _with_crc(index.to_bytes(4) + piece.ljust(PIECE_BYTES, b"\0"))


def with_checks(bits: Bits) -> Bits:
    """Return a burst's bits with a CRC at the end of each packet's place, and of any rest."""
    data = np.packbits(bits).tobytes()
    places = (data[at : at + PACKET_BYTES] for at in range(0, len(data), PACKET_BYTES))
    return np.unpackbits(np.frombuffer(b"".join(_with_crc(each[:-4]) for each in places), np.uint8))


def passes_checks(bits: Bits) -> bool:
    return np.array_equal(bits, with_checks(bits))


def keeping_checks(checked: Bits) -> Bits:
    """Return bits to `scramble` with, after which the bursts pass their checks as `checked` do.

    A CRC is affine, so the sum of three words that pass it passes. The third is an empty packet.
    """
    return scramble(pack(0, b"") * (checked.size // (8 * PACKET_BYTES)), checked)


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
    passed = [_with_crc(packet[:-4]) == packet for packet in packets]
    pieces = [(int.from_bytes(p[:4]), p[4:-4]) for p in itertools.compress(packets, passed)]
    bits, known = seeded.copy(), np.ones(seeded.shape, bool)
    bits[:, :room] = decided[:, :room]
    known[:, :room] = np.repeat(passed, 8 * PACKET_BYTES).reshape(len(seeded), room)
    return pieces, bits, known


def _with_crc(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(4)


def _room(seeded: Bits) -> int:
    """Return how many of a burst's bits hold whole packets."""
    return int(seeded.shape[1] - seeded.shape[1] % (8 * PACKET_BYTES))
