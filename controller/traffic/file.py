"""Multicasting a file: which pieces go out next, and what each destination has of it.

Pieces go out in turn for as long as any destination lacks them. A destination hands the packets
that passed their check to the controller, which puts its copy together from those alone.
"""

import hashlib
from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from controller.results import Delivery
from controller.traffic import Traffic
from nodes.phy.packets import PAYLOAD_BYTES

_INDEX_BYTES = 4
PIECE_BYTES = PAYLOAD_BYTES - _INDEX_BYTES
"""A packet's payload is the index of a piece of the file, and the piece."""


@dataclass
class _Copy:
    data: bytearray
    lacking: set[int]
    sent: int = 0
    passed: int = 0
    received: int = 0
    air_s: float = 0.0
    sha256: str | None = None
    new_pieces: list[tuple[int, bytes]] = field(default_factory=list)

    def add(self, index: int, piece: bytes) -> None:
        if index in self.lacking:
            piece = piece[: len(self.data) - index * PIECE_BYTES]
            self.data[_place(index)] = piece
            self.received += len(piece)
            self.lacking.remove(index)
            self.new_pieces.append((index, piece))
            if not self.lacking:
                self.sha256 = hashlib.sha256(self.data).hexdigest()


class Transfer(Traffic):
    def __init__(self, data: bytes, destinations: Sequence[str], most_sendings: int) -> None:
        """A piece is given up once it has gone out `most_sendings` times."""
        self._data, self._most_sendings = data, most_sendings
        pieces = range(-(-len(data) // PIECE_BYTES))
        self._copies = {each: _Copy(bytearray(len(data)), set(pieces)) for each in destinations}
        self._queue = deque(pieces)
        self._sendings = [0] * len(pieces)
        self._on_air: deque[list[int]] = deque()
        self._idle_rounds = 0
        self._earlier_s = 0.0

    def resume(self, earlier: Iterable[Delivery]) -> None:
        """Go on from what the destinations had in an earlier part of the run."""
        for each in earlier:
            copy = self._copies[each.destination]
            copy.sent, copy.passed, copy.air_s = each.packets_sent, each.packets_passed, each.air_s
            self._earlier_s = max(self._earlier_s, each.air_s)
            for index, piece in each.pieces:
                copy.add(index, piece)
            copy.new_pieces.clear()
        self._queue = deque(filter(self._is_wanted, self._queue))

    @property
    def is_over(self) -> bool:
        is_done = not self._queue and not any(self._on_air)
        return is_done or self._idle_rounds >= self._most_sendings

    @property
    def awaits_replies(self) -> bool:
        return not self._queue

    def miss(self) -> None:
        self._idle_rounds += 1

    def packets(self, count: int) -> list[bytes]:
        """Some pieces go twice if fewer are lacking."""
        self._on_air.append([self._queue.popleft() for _ in range(min(count, len(self._queue)))])
        repeated = (self._on_air[-1] or [0]) * count
        return [n.to_bytes(_INDEX_BYTES) + self._data[_place(n)] for n in repeated[:count]]

    def take(self, passed: Mapping[str, Collection[bytes]], sent: int, air_s: float) -> None:
        for name, copy in self._copies.items():
            if copy.lacking:
                copy.air_s = self._earlier_s + air_s
            if name in passed:
                copy.sent += sent
                copy.passed += len(passed[name])
                for payload in passed[name]:
                    copy.add(int.from_bytes(payload[:_INDEX_BYTES]), payload[_INDEX_BYTES:])
        for index in self._on_air.popleft():
            self._sendings[index] += 1
            if self._is_wanted(index) and self._sendings[index] < self._most_sendings:
                self._queue.append(index)
        self._idle_rounds = 0

    def deliveries(self) -> list[Delivery]:
        """Each has the pieces that have come since the last call."""
        found = []
        for name, copy in self._copies.items():
            counts = copy.sent, copy.passed, copy.received
            found.append(Delivery(name, *counts, copy.air_s, copy.sha256, copy.new_pieces))
            copy.new_pieces = []
        return found

    def copies(self) -> dict[str, bytearray]:
        """Return the copies that are whole and right, by destination."""
        whole = {name: copy.data for name, copy in self._copies.items() if not copy.lacking}
        return {name: data for name, data in whole.items() if data == self._data}

    def _is_wanted(self, index: int) -> bool:
        return any(index in copy.lacking for copy in self._copies.values())


def _place(index: int) -> slice:
    return slice(index * PIECE_BYTES, (index + 1) * PIECE_BYTES)
