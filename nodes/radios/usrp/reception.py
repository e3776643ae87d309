"""One timed window on a receive streamer.

`recv` raises nothing and may return any part of a window. Only its metadata tells of a late
command or of lost samples, so the error code and the time of every part are checked.
"""

import threading
import time
from typing import Any

import numpy as np

from nodes.arrays import Samples
from nodes.radios.base import LostError, OverrunError, RadioError
from nodes.radios.usrp.clock import Span, late
from nodes.radios.usrp.library import CHECK_CABLE, RELIEVE_HOST, Streamer, load_uhd

# An X300 or N300 reports a late command or an overflow only when `recv` times out.
_RECV_SECONDS = 0.001
_PAUSE_SECONDS = 0.0001  # lets the device's other channel have its turn
_OVERDUE_SECONDS = 0.5
# A B200 or N200 stamps the first sample as it leaves the decimator, after the commanded time.
# That is part of the pipeline delay. A lost packet is a far longer step.
_STAMP_LAG = 64


class Reception:
    """Asks for a window at once. `turn` is held for each read, and shared by a device's channels.

    A B210's streamers share one USB endpoint, and two reads at once can reorder its packets.
    """

    def __init__(self, streamer: Streamer, span: Span, turn: threading.Lock) -> None:
        self._types = load_uhd().types
        self._streamer = streamer
        self._span = span
        self._turn = turn
        self._packet = streamer.get_max_num_samps()
        self._filled = 0
        self._first_stamp = span.at
        self.samples: Samples = np.empty(span.count, np.complex64)
        command = self._types.StreamCMD(self._types.StreamMode.num_done)
        command.num_samps, command.stream_now = span.count, False
        command.time_spec = span.time_spec()
        streamer.issue_stream_cmd(command)

    def advance(self, offset: int) -> None:
        """Return once the first `offset` samples are in. An error leaves the streamer empty."""
        try:
            while self._filled < offset:
                self._read_part(offset)
        except LostError:
            raise
        except RadioError:
            self._abandon()
            raise

    def _read_part(self, offset: int) -> None:
        span, codes = self._span, self._types.RXMetadataErrorCode
        due_in = span.seconds_until(min(self._filled + self._packet, offset))
        if due_in > 0:
            time.sleep(due_in)
        overdue = span.seconds_until(span.count) < -_OVERDUE_SECONDS
        count, metadata = self._recv(self.samples[self._filled : offset])
        if metadata.error_code == codes.timeout:
            if overdue:
                raise self._silence()
            time.sleep(_PAUSE_SECONDS)
        elif metadata.error_code == codes.late:
            raise late(span.at, "just before it, and the command reached the radio after it")
        elif metadata.error_code != codes.none:
            raise self._dropped(metadata.strerror())
        elif count:
            self._accept(count, metadata.time_spec.to_ticks(span.rate))

    def _accept(self, count: int, stamp: int) -> None:
        if self._filled == 0:
            if stamp < self._span.at - _STAMP_LAG:
                return  # a straggler from an abandoned window
            if stamp <= self._span.at + _STAMP_LAG:
                self._first_stamp = stamp
        step = stamp - self._first_stamp - self._filled
        if abs(step) > 1:  # stamps are rounded from the master clock
            raise self._dropped(f"its time steps by {step} ticks")
        self._filled += count

    def _abandon(self) -> None:
        """Stop the stream and discard its rest. A B200 or N200 runs on to the window's end."""
        span, codes = self._span, self._types.RXMetadataErrorCode
        command = self._types.StreamCMD(self._types.StreamMode.stop_cont)
        command.stream_now = True
        self._streamer.issue_stream_cmd(command)
        deadline = time.monotonic() + max(span.seconds_until(span.count), 0) + _OVERDUE_SECONDS
        while time.monotonic() < deadline:
            over = span.seconds_until(span.count) < 0
            if self._recv(self.samples)[1].error_code == codes.timeout:
                if over:
                    return
                time.sleep(_PAUSE_SECONDS)

    def _recv(self, buffer: Samples) -> tuple[int, Any]:
        metadata = self._types.RXMetadata()  # fresh, because its fields are live references
        with self._turn:
            return self._streamer.recv(buffer, metadata, _RECV_SECONDS), metadata

    def _silence(self) -> RadioError:
        if self._filled:
            return self._dropped("its end never came")
        cause = f"the radio sent nothing of the window at tick {self._span.at}"
        return LostError(cause, CHECK_CABLE)

    def _dropped(self, how: str) -> OverrunError:
        cause = f"samples of the window at tick {self._span.at} were dropped ({how})"
        return OverrunError(cause, RELIEVE_HOST)
