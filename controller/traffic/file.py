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
from dataclasses import replace
from typing import NamedTuple

from controller.record.tables import DeliveryRow, PieceRow
from controller.traffic import Traffic
from nodes.phy.packets import HEADER_BYTES


class _Piece(NamedTuple):
    start: int
    stop: int
    lacking: frozenset[str]
    """The destinations that have none of it. The others have all."""
    sendings: int = 0


class Transfer(Traffic):
    def __init__(self, data: bytes, destinations: Sequence[str], most_sendings: int) -> None:
        """A piece is given up once it has gone out `most_sendings` times."""
        self._data, self._most_sendings = data, most_sendings
        self._copies = {name: bytearray(len(data)) for name in destinations}
        self._counts = {name: DeliveryRow(name, 0, 0, 0, 0.0) for name in destinations}
        self._unstored: list[PieceRow] = []
        self._queue = deque([_Piece(0, len(data), frozenset(destinations))])
        self._on_air: deque[list[_Piece]] = deque()
        self._idle_rounds = 0
        self._earlier_s = 0.0

    def resume(self, counts: Iterable[DeliveryRow], stored: Sequence[PieceRow]) -> None:
        """Go on from what the destinations had in an earlier part of the run."""
        for each in counts:
            self._counts[each.destination] = replace(each, bytes_received=0, sha256=None)
            self._earlier_s = max(self._earlier_s, each.air_s)
        for row in stored:
            self._add(row)
        had = [(row.destination, row.piece, row.piece + len(row.data)) for row in stored]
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
        for name, count in self._counts.items():
            self._counts[name] = replace(
                count,
                packets_sent=count.packets_sent + (sent if name in passed else 0),
                packets_passed=count.packets_passed + len(passed.get(name, ())),
                air_s=count.air_s if count.sha256 else self._earlier_s + air_s,
            )
        heard = {
            (name, int.from_bytes(packet[:HEADER_BYTES])): packet[HEADER_BYTES:]
            for name, packets in passed.items()
            for packet in packets
        }
        for start, stop, lacking, sendings in self._on_air.popleft():
            served = {name for name in lacking if (name, start) in heard}
            for name in served:
                self._add(row := PieceRow(name, start, heard[name, start][: stop - start]))
                self._unstored.append(row)
            if served != lacking and sendings + 1 < self._most_sendings:
                self._queue.append(_Piece(start, stop, lacking - served, sendings + 1))
        self._idle_rounds = 0

    def rows(self, round_number: int) -> list[DeliveryRow | PieceRow]:
        """The pieces are those that have come since the last call."""
        pieces, self._unstored = self._unstored, []
        return [*self._counts.values(), *pieces]

    def copies(self) -> dict[str, bytearray]:
        """Return the copies that are whole and right, by destination."""
        whole = (name for name, count in self._counts.items() if count.sha256)
        return {name: self._copies[name] for name in whole if self._copies[name] == self._data}

    def _add(self, row: PieceRow) -> None:
        copy, count = self._copies[row.destination], self._counts[row.destination]
        copy[row.piece : row.piece + len(row.data)] = row.data
        received = count.bytes_received + len(row.data)
        sha256 = hashlib.sha256(copy).hexdigest() if received == len(copy) else None
        self._counts[row.destination] = replace(count, bytes_received=received, sha256=sha256)
