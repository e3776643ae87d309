"""Multicasting a file: which pieces go out next, and what each destination has of it.

Pieces go out in turn for as long as any destination lacks them. A destination hands the packets
that passed their check to the controller, which puts its copy together from those alone.
"""

import hashlib
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from controller.results import Delivery
from nodes.phy.packets import PAYLOAD_BYTES

_INDEX_BYTES = 4
PIECE_BYTES = PAYLOAD_BYTES - _INDEX_BYTES
"""A packet's payload is the index of a piece of the file, and the piece."""
MAX_FILE_BYTES = 8 << 20
MAX_COPIES_BYTES = 512 << 20


@dataclass
class _Copy:
    data: bytearray
    lacking: set[int]
    sent: int = 0
    passed: int = 0
    received: int = 0
    air_s: float = 0.0
    sha256: str | None = None


class Transfer:
    def __init__(
        self, name: str, data: bytes, destinations: Sequence[str], most_sendings: int
    ) -> None:
        """A piece is given up once it has gone out `most_sendings` times."""
        self.name, self._data, self._most_sendings = name, data, most_sendings
        self.sha256 = hashlib.sha256(data).hexdigest()
        pieces = range(-(-len(data) // PIECE_BYTES))
        self._copies = {each: _Copy(bytearray(len(data)), set(pieces)) for each in destinations}
        self._queue = deque(pieces)
        self._sendings = [0] * len(pieces)
        self._on_air: deque[list[int]] = deque()
        self._idle_rounds = 0

    @property
    def facts(self) -> dict[str, object]:
        return {"name": self.name, "bytes": len(self._data), "sha256": self.sha256}

    @property
    def over(self) -> bool:
        is_done = self.all_sent and not any(self._on_air)
        return is_done or self._idle_rounds >= self._most_sendings

    @property
    def all_sent(self) -> bool:
        """Whether only the frames that are on the air can show that a piece must go out again."""
        return not self._queue

    def miss(self) -> None:
        """Count a round in which nothing could be sent. As many in a row end the transfer."""
        self._idle_rounds += 1

    def packets(self, count: int) -> list[bytes]:
        """Return the next `count` packets, some twice if fewer are lacking."""
        self._on_air.append([self._queue.popleft() for _ in range(min(count, len(self._queue)))])
        repeated = (self._on_air[-1] or [0]) * count
        return [n.to_bytes(_INDEX_BYTES) + self._data[self._place(n)] for n in repeated[:count]]

    def take(self, passed: Mapping[str, Collection[bytes]], sent: int, air_s: float) -> None:
        """Take in what passed of the oldest `packets`, at each destination that measured them."""
        for name, copy in self._copies.items():
            copy.air_s = air_s if copy.lacking else copy.air_s
            copy.sent += sent * (name in passed)
            for payload in passed.get(name, ()):
                index, piece = int.from_bytes(payload[:_INDEX_BYTES]), payload[_INDEX_BYTES:]
                copy.passed += 1
                if index in copy.lacking:
                    place = self._place(index)
                    copy.data[place] = piece[: place.stop - place.start]
                    copy.received += place.stop - place.start
                    copy.lacking.remove(index)
            if not copy.lacking and not copy.sha256:
                copy.sha256 = hashlib.sha256(copy.data).hexdigest()
        for index in self._on_air.popleft():
            self._sendings[index] += 1
            wanted = any(index in copy.lacking for copy in self._copies.values())
            if wanted and self._sendings[index] < self._most_sendings:
                self._queue.append(index)
        self._idle_rounds = 0

    def deliveries(self) -> list[Delivery]:
        return [
            Delivery(name, copy.sent, copy.passed, copy.received, copy.air_s, copy.sha256)
            for name, copy in self._copies.items()
        ]

    def copies(self) -> list[tuple[str, bytearray]]:
        """Return the copies that are whole, each with its destination."""
        return [(name, copy.data) for name, copy in self._copies.items() if copy.sha256]

    def _place(self, index: int) -> slice:
        return slice(index * PIECE_BYTES, min((index + 1) * PIECE_BYTES, len(self._data)))
