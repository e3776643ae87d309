"""Multicasting a file: which pieces go out next, and what each destination has of it.

A packet's header is the place of its piece in the file, so pieces are cut to fit each frame's
packets. They go out in turn for as long as any destination lacks them. A destination hands the
packets that passed their check to the controller, which puts its copy together from those alone.
"""

import hashlib
import itertools
from bisect import bisect_left
from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.results import Delivery
from controller.traffic import Traffic
from nodes.phy.packets import HEADER_BYTES


class _Piece(NamedTuple):
    start: int
    stop: int
    lacking: frozenset[str]
    """The destinations that have none of it. The others have all."""
    sendings: int = 0


@dataclass
class _Copy:
    data: bytearray
    sent: int = 0
    passed: int = 0
    received: int = 0
    air_s: float = 0.0
    sha256: str | None = None
    new_pieces: list[tuple[int, bytes]] = field(default_factory=list)

    def add(self, start: int, piece: bytes) -> None:
        self.data[start : start + len(piece)] = piece
        self.received += len(piece)
        self.new_pieces.append((start, piece))
        if self.received == len(self.data):
            self.sha256 = hashlib.sha256(self.data).hexdigest()


class Transfer(Traffic):
    def __init__(self, data: bytes, destinations: Sequence[str], most_sendings: int) -> None:
        """A piece is given up once it has gone out `most_sendings` times."""
        self._data, self._most_sendings = data, most_sendings
        self._copies = {each: _Copy(bytearray(len(data))) for each in destinations}
        self._queue = deque([_Piece(0, len(data), frozenset(destinations))])
        self._on_air: deque[list[_Piece]] = deque()
        self._idle_rounds = 0
        self._earlier_s = 0.0

    def resume(self, earlier: Iterable[Delivery]) -> None:
        """Go on from what the destinations had in an earlier part of the run."""
        had = []
        for each in earlier:
            copy = self._copies[each.destination]
            copy.sent, copy.passed, copy.air_s = each.packets_sent, each.packets_passed, each.air_s
            self._earlier_s = max(self._earlier_s, each.air_s)
            for start, piece in each.pieces:
                copy.add(start, piece)
                had.append((each.destination, start, start + len(piece)))
            copy.new_pieces.clear()
        edges = sorted({0, len(self._data), *(edge for _, *ends in had for edge in ends)})
        lacking = [set(self._copies) for _ in edges[1:]]
        for name, start, stop in had:
            for names in lacking[bisect_left(edges, start) : bisect_left(edges, stop)]:
                names.remove(name)
        pieces = zip(itertools.pairwise(edges), lacking, strict=True)
        self._queue = deque(_Piece(*ends, frozenset(names)) for ends, names in pieces if names)

    @property
    def is_over(self) -> bool:
        is_done = not self._queue and not any(self._on_air)
        return is_done or self._idle_rounds >= self._most_sendings

    @property
    def awaits_replies(self) -> bool:
        return not self._queue

    def miss(self) -> None:
        self._idle_rounds += 1

    def packets(self, count: int, size: int) -> list[bytes]:
        """Some pieces go twice if fewer are lacking."""
        room, pieces = size - HEADER_BYTES, list[_Piece]()
        while self._queue and len(pieces) < count:
            piece = self._queue.popleft()
            if (cut := piece.start + room) < piece.stop:
                self._queue.appendleft(piece._replace(start=cut))
            pieces.append(piece._replace(stop=min(cut, piece.stop)))
        self._on_air.append(pieces)
        starts = ([piece.start for piece in pieces] or [0]) * count
        return [at.to_bytes(HEADER_BYTES) + self._data[at : at + room] for at in starts[:count]]

    def take(self, passed: Mapping[str, Collection[bytes]], sent: int, air_s: float) -> None:
        heard = {}
        for name, copy in self._copies.items():
            if not copy.sha256:
                copy.air_s = self._earlier_s + air_s
            if name in passed:
                copy.sent += sent
                copy.passed += len(passed[name])
                for packet in passed[name]:
                    heard[name, int.from_bytes(packet[:HEADER_BYTES])] = packet[HEADER_BYTES:]
        for start, stop, lacking, sendings in self._on_air.popleft():
            served = {name for name in lacking if (name, start) in heard}
            for name in served:
                self._copies[name].add(start, heard[name, start][: stop - start])
            if served != lacking and sendings + 1 < self._most_sendings:
                self._queue.append(_Piece(start, stop, lacking - served, sendings + 1))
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
        whole = {name: copy.data for name, copy in self._copies.items() if copy.sha256}
        return {name: data for name, data in whole.items() if data == self._data}
