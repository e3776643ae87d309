"""How datagrams lie in packets, and putting them together again from packets alone.

A packet is a row of chunks, and then zeros. A chunk's header has three 16-bit numbers: its
datagram's, its place in that, and twice its length, plus one if it is the datagram's last.
"""

import struct
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

HEADER = struct.Struct("!3H")
NUMBERS = 1 << 16
WINDOW = NUMBERS // 2
"""The most datagrams that may be under way, if an old one is never to pass for a new one."""


def chunk(number: int, datagram: bytes, start: int, stop: int) -> bytes:
    length_and_end = 2 * (stop - start) + (stop == len(datagram))
    return HEADER.pack(number % NUMBERS, start, length_and_end) + datagram[start:stop]


def _chunks(packet: bytes) -> Iterator[tuple[int, int, bytes, bool]]:
    at = 0
    while at + HEADER.size <= len(packet):
        number, start, length_and_end = HEADER.unpack_from(packet, at)
        length, is_last = divmod(length_and_end, 2)
        if not length_and_end:
            return
        at += HEADER.size + length
        yield number, start, packet[at - length : at], bool(is_last)


@dataclass
class _Parts:
    data: bytearray = field(default_factory=bytearray)
    known: int = 0
    """A bit for each byte. Chunks overlap, since one that is sent again may be cut anew."""
    has_end: bool = False


class Reassembly:
    """One destination's copy. Its datagrams are taken out in their order, each once."""

    def __init__(self) -> None:
        self.next = 0
        self._parts: defaultdict[int, _Parts] = defaultdict(_Parts)

    def add(self, packet: bytes) -> None:
        for number, start, data, is_last in _chunks(packet):
            if (ahead := (number - self.next) % NUMBERS) < WINDOW:
                parts = self._parts[self.next + ahead]
                parts.data = parts.data.ljust(start, b"\0")
                parts.data[start : start + len(data)] = data
                parts.known |= ((1 << len(data)) - 1) << start
                parts.has_end |= is_last

    @property
    def is_whole(self) -> bool:
        """Whether the next datagram is."""
        parts = self._parts.get(self.next)
        return bool(parts and parts.has_end and parts.known.bit_count() == len(parts.data))

    def pop(self) -> bytes | None:
        """Return the next datagram, or give it up unless it is whole."""
        is_whole, parts = self.is_whole, self._parts.pop(self.next, _Parts())
        self.next += 1
        return bytes(parts.data) if is_whole else None
