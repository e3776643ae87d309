"""Timed bursts on a transmit streamer. A thread sends them, since `send` waits for buffer space.

`send` returns normally for a late burst. The radio then drops only the late packets, and may send
and acknowledge the rest. So a burst is good only with an acknowledgement *and* no other event.
"""

import math
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodes.arrays import Samples
from nodes.radios.base import RadioError, UnderrunError
from nodes.radios.usrp.clock import TickSpan, late
from nodes.radios.usrp.library import RELIEVE_HOST, Streamer, load_uhd

_OVERDUE_SECONDS = 0.5
_HANDOVER_SECONDS = 0.001
_BURSTS_REMEMBERED = 64
_UNCONFIRMED = "the radio did not confirm it"


@dataclass
class SentBurst:
    """A burst that was queued, and what the radio has said of it so far."""

    span: TickSpan
    sending: Future[None]
    acknowledged: bool = False
    error: RadioError | None = None


class TxStream:
    def __init__(self, streamer: Streamer) -> None:
        self._types = load_uhd().types
        self._streamer = streamer
        self._sender = ThreadPoolExecutor(1, "usrp-tx")
        self._bursts: deque[SentBurst] = deque(maxlen=_BURSTS_REMEMBERED)

    def queue(self, span: TickSpan, samples: Samples) -> SentBurst:
        # The binding checks neither the type nor the strides of an array.
        samples = np.array(samples, np.complex64, order="C")
        burst = SentBurst(span, self._sender.submit(self._send, span, samples))
        self._bursts.append(burst)
        wait([burst.sending], _HANDOVER_SECONDS)  # or the caller would keep the GIL from the thread
        return burst

    def confirm(self, burst: SentBurst) -> None:
        """Return once the radio says that all of the burst has left on time."""
        burst.sending.result()  # `send` has a timeout
        while not (burst.acknowledged or burst.error):
            event = self._types.TXAsyncMetadata()  # fresh, because its fields are live references
            # The overload that returns the event would hold the GIL while it waits.
            if not self._streamer.recv_async_msg(event, _seconds_left(burst.span)):
                raise _broken(burst.span, _UNCONFIRMED)
            self._note(event, burst)
        if burst.error:
            raise burst.error

    def close(self) -> None:
        self._sender.shutdown(cancel_futures=True)
        self._streamer = None

    def _send(self, span: TickSpan, samples: Samples) -> None:
        metadata = self._types.TXMetadata()
        metadata.start_of_burst = metadata.end_of_burst = metadata.has_time_spec = True
        metadata.time_spec = span.time_spec()
        sent = self._streamer.send(samples, metadata, _seconds_left(span))
        if sent < span.count:
            metadata = self._types.TXMetadata()
            metadata.end_of_burst = True
            nothing = np.zeros((1, 0), np.complex64)  # an empty array of one dimension is refused
            self._streamer.send(nothing, metadata, _OVERDUE_SECONDS)
            raise _broken(span, f"the radio took only {sent} of its {span.count} samples")

    def _note(self, event: Any, awaited: SentBurst) -> None:
        """Events come in order. So one concerns each burst that has begun, and is not yet settled.

        With no time stamp, an error may be of any burst, and an acknowledgement is the first's.
        """
        codes, span = self._types.TXMetadataEventCode, awaited.span
        is_ack = event.event_code == codes.burst_ack
        tick = span.at + span.count if is_ack else math.inf
        if event.has_time_spec:
            tick = event.time_spec.to_ticks(span.rate)
        for burst in self._bursts:
            span = burst.span
            if burst.acknowledged or burst.error or tick < span.at:
                continue
            if event.event_code == codes.time_error:
                how = "just before it, and the samples reached the radio after it"
                burst.error = late(span.at, how)
            elif not is_ack:
                burst.error = _broken(span, f"the radio reports {event.event_code.name}")
            elif any(span.at < other.span.at <= tick for other in self._bursts):
                burst.error = _broken(span, _UNCONFIRMED)
            else:  # an earlier one may be that of a late burst, which the radio has thrown away
                burst.acknowledged = tick > span.at + span.count / 2


def _seconds_left(span: TickSpan) -> float:
    return max(span.ends - time.monotonic(), 0) + _OVERDUE_SECONDS


def _broken(span: TickSpan, how: str) -> UnderrunError:
    return UnderrunError(f"the burst at tick {span.at} did not leave whole: {how}", RELIEVE_HOST)
