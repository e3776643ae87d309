"""One timed burst on a transmit streamer.

`send` returns normally for a late burst. The radio then drops only the late packets, and may send
and acknowledge the rest. So a burst is good only with an acknowledgement *and* no other event.
"""

import time
from typing import Any

import numpy as np

from nodes.arrays import Samples
from nodes.radios.base import RadioError, UnderrunError
from nodes.radios.usrp.clock import Span, late
from nodes.radios.usrp.library import RELIEVE_HOST, Streamer, load_uhd

_OVERDUE_SECONDS = 0.5
_SETTLE_SECONDS = 0.001


class Transmission:
    """Hands a burst to the radio at once, in one call."""

    def __init__(self, streamer: Streamer, span: Span, samples: Samples) -> None:
        self._types = load_uhd().types
        self._streamer = streamer
        self._span = span
        self._confirmed = False
        self._discard_events(0.0)
        metadata = self._types.TXMetadata()
        metadata.start_of_burst = metadata.end_of_burst = metadata.has_time_spec = True
        metadata.time_spec = span.time_spec()
        # The binding checks neither the type nor the strides of an array.
        samples = np.ascontiguousarray(samples, np.complex64)
        sent = streamer.send(samples, metadata, self._seconds_left())
        if sent < span.count:
            self._end_burst()
            self._abandon()
            raise self._broken(f"the radio took only {sent} of its {span.count} samples")

    def advance(self, offset: int) -> None:
        """Return once `offset` samples have left; for all of them, once the radio confirms it."""
        if offset < self._span.count:
            time.sleep(max(self._span.seconds_until(offset), 0))
            return
        try:
            while not self._confirmed:
                self._judge(self._next_event(self._seconds_left()))
        except RadioError:
            self._abandon()
            raise

    def _abandon(self) -> None:
        """Wait out the burst, whose remaining events must not count for the next."""
        time.sleep(max(self._span.seconds_until(self._span.count), 0))
        self._discard_events(_SETTLE_SECONDS)

    def _judge(self, event: Any | None) -> None:
        span, codes = self._span, self._types.TXMetadataEventCode
        if event is None:
            raise self._broken("the radio did not confirm it")
        if event.event_code == codes.time_error:
            raise late(span.at, "just before it, and the samples reached the radio after it")
        if event.event_code != codes.burst_ack:
            raise self._broken(f"the radio reports {event.event_code.name}")
        # One from before this burst belongs to an abandoned one.
        self._confirmed = not event.has_time_spec or event.time_spec.to_ticks(span.rate) >= span.at

    def _next_event(self, seconds: float) -> Any | None:
        event = self._types.TXAsyncMetadata()  # fresh, because its fields are live references
        # The overload that returns the event would hold the GIL while it waits.
        return event if self._streamer.recv_async_msg(event, seconds) else None

    def _discard_events(self, seconds: float) -> None:
        deadline = time.monotonic() + _OVERDUE_SECONDS
        while self._next_event(seconds) and time.monotonic() < deadline:
            pass

    def _end_burst(self) -> None:
        metadata = self._types.TXMetadata()
        metadata.end_of_burst = True
        nothing = np.zeros((1, 0), np.complex64)  # an empty array of one dimension is refused
        self._streamer.send(nothing, metadata, _OVERDUE_SECONDS)

    def _seconds_left(self) -> float:
        return max(self._span.seconds_until(self._span.count), 0) + _OVERDUE_SECONDS

    def _broken(self, how: str) -> UnderrunError:
        cause = f"the burst at tick {self._span.at} did not leave whole: {how}"
        return UnderrunError(cause, RELIEVE_HOST)
