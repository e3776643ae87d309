"""The stream's queue, what goes out next, and what each destination gets.

A datagram is numbered when its sending begins, and cut into pieces that fill the packets. A piece
that a served destination has lost goes out again before anything new. A piece that has waited too
long is given up, and with it its datagram at the destinations that lack it.
"""

import threading
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from controller.record.tables import StreamRow
from controller.traffic import Traffic
from controller.traffic.stream.chunks import HEADER, WINDOW, Reassembly, chunk

MOST_QUEUED_BYTES = 4 << 20
_BYTES_TO_KEEP_ONE = 256  # so that the queue of empty datagrams is bounded too


@dataclass
class _Datagram:
    data: bytes
    arrived_s: float
    number: int = 0
    given_up: set[str] = field(default_factory=set)


class _Span(NamedTuple):
    """A piece of a datagram."""

    datagram: _Datagram
    start: int
    stop: int
    lacking: frozenset[str]
    since_s: float
    """When it was first sent. Until then, when the piece before it was."""
    is_new: bool = True


class LiveStream(Traffic):
    def __init__(
        self,
        destinations: Sequence[str],
        earlier: Iterable[StreamRow],
        max_delay_s: float,
        deliver: Callable[[str, bytes], None],
        clock: Callable[[], float],
    ) -> None:
        """It goes on from any `earlier` counts. The `clock` starts at zero."""
        self._counts = {name: StreamRow(0, name, 0, 0, 0, 0, 0, 0, 0) for name in destinations}
        self._counts |= {count.destination: count for count in earlier}
        self._max_delay_s, self._deliver, self._clock = max_delay_s, deliver, clock
        self._copies = {name: Reassembly() for name in self._counts}
        self.served: Collection[str] = set(self._counts)
        """The others get what they happen to decode. Without any, the datagrams wait."""
        self.overflowed = 0
        """The datagrams that were dropped before their sending began."""
        self._lock = threading.Lock()  # of the queue, and what is counted there
        self._queue: deque[_Datagram] = deque()
        self._queued_bytes = self._arrived = self._begun = 0
        self._under_way: deque[_Datagram] = deque()
        self._due: deque[_Span] = deque()
        self._on_air: deque[list[tuple[bytes, list[_Span]]]] = deque()
        """Each frame's packets, and what is in each."""

    def put(self, data: bytes) -> None:
        """Queue a datagram. Any thread may call this."""
        with self._lock:
            self._queue.append(_Datagram(data, self._clock()))
            self._queued_bytes += len(data) + _BYTES_TO_KEEP_ONE
            self._arrived += 1
            self._drop_the_oldest()

    def packets(self, count: int, size: int) -> list[bytes] | None:
        """Return `None` while there is nothing to send."""
        self._expire()
        frame = [self._packet(size) for _ in range(count)]
        self._on_air.append(frame)
        return [packet for packet, _ in frame] if any(spans for _, spans in frame) else None

    def take(self, passed: Mapping[str, Collection[bytes]], sent: int, air_s: float) -> None:
        for name, packets in passed.items():
            for packet in packets:
                self._copies[name].add(packet)
        for packet, spans in reversed(self._on_air.popleft()):
            heard = {name for name, packets in passed.items() if packet in packets}
            for span in reversed(spans):
                if lacking := span.lacking - heard:
                    self._due.appendleft(span._replace(lacking=lacking))
        self._expire()

    def miss(self) -> None:
        self._expire()

    def rows(self, round_number: int) -> list[StreamRow]:
        with self._lock:
            arrived, overflowed, now_s = self._arrived, self.overflowed, self._clock()
        return [
            replace(
                count,
                round=round_number,
                seconds=count.seconds + now_s,
                arrived=count.arrived + arrived,
                dropped=count.dropped + overflowed,
            )
            for count in self._counts.values()
        ]

    def _packet(self, size: int) -> tuple[bytes, list[_Span]]:
        packet, spans, now_s = b"", [], self._clock()
        while (room := size - len(packet) - HEADER.size) > 0 and (span := self._next_span()):
            if span.is_new:
                span = span._replace(since_s=now_s)
            if (cut := span.start + room) < span.stop:
                self._due.appendleft(span._replace(start=cut))
            span = span._replace(stop=min(cut, span.stop), is_new=False)
            packet += chunk(span.datagram.number, span.datagram.data, span.start, span.stop)
            spans.append(span)
        return packet.ljust(size, b"\0"), spans

    def _next_span(self) -> _Span | None:
        if not self.served:
            return None
        if self._due:
            return self._due.popleft()
        with self._lock:
            if not self._queue or len(self._under_way) >= WINDOW:
                return None
            datagram = self._dequeue()
        datagram.number, self._begun = self._begun, self._begun + 1
        self._under_way.append(datagram)
        return _Span(datagram, 0, len(datagram.data), frozenset(self._copies), self._clock())

    def _expire(self) -> None:
        """Give up what has waited too long or is for nobody who is served, and deliver the rest."""
        with self._lock:
            self._drop_the_oldest()
        due, self._due, oldest_s = self._due, deque(), self._clock() - self._max_delay_s
        for span in due:
            lacking = span.lacking - span.datagram.given_up
            if span.since_s >= oldest_s and not lacking.isdisjoint(self.served or lacking):
                self._due.append(span)
            else:
                span.datagram.given_up |= lacking
        for name in self._copies:
            self._hand_on(name)
        first = min(copy.next for copy in self._copies.values())
        while self._under_way and self._under_way[0].number < first:
            self._under_way.popleft()

    def _hand_on(self, name: str) -> None:
        copy = self._copies[name]
        while copy.next < self._begun:
            datagram, count = self._under_way[copy.next - self._begun], self._counts[name]
            if not (copy.is_whole or name in datagram.given_up):
                return
            if (data := copy.pop()) is None:
                self._counts[name] = replace(count, dropped=count.dropped + 1)
                continue
            self._deliver(name, data)
            delay_s = self._clock() - datagram.arrived_s
            self._counts[name] = replace(
                count,
                delivered=count.delivered + 1,
                delivered_bytes=count.delivered_bytes + len(data),
                total_delay_s=count.total_delay_s + delay_s,
                longest_delay_s=max(count.longest_delay_s, delay_s),
            )

    def _drop_the_oldest(self) -> None:
        queue, oldest_s = self._queue, self._clock() - self._max_delay_s
        while queue and (queue[0].arrived_s < oldest_s or self._queued_bytes > MOST_QUEUED_BYTES):
            self._dequeue()
            self.overflowed += 1

    def _dequeue(self) -> _Datagram:
        datagram = self._queue.popleft()
        self._queued_bytes -= len(datagram.data) + _BYTES_TO_KEEP_ONE
        return datagram
