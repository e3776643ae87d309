"""Timed windows on a receive streamer. The radio queues their commands, and a thread reads them.

`recv` raises nothing and may return any part of a window. Only its metadata tells of a late
command or of lost samples, so the error code and the time of every part are checked.
"""

import math
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from nodes.arrays import Samples
from nodes.radios.base import LostError, OverrunError, RadioError
from nodes.radios.usrp.clock import TickSpan, late
from nodes.radios.usrp.library import CHECK_CABLE, RELIEVE_HOST, Streamer, load_uhd

# An X300 or N300 reports a late command or an overflow only when `recv` times out.
_RECV_SECONDS = 0.001
_PAUSE_SECONDS = 0.0001  # lets the device's other channel have its turn
_PACKETS_IN_A_TURN = 8
_OVERDUE_SECONDS = 0.5
# After an overflow, a B200's driver discards what has come of the windows behind it, and an X300
# or N300 forgets their commands. Those are given up this soon after their end.
_OVERDUE_AFTER_OVERFLOW_SECONDS = 0.02
# A B200 or N200 stamps the first sample as it leaves the decimator, after the commanded time.
# That is part of the pipeline delay. A lost packet is a far longer step.
_STAMP_LAG = 64


class RxStream:
    """`turn` is held for each read, and shared by a device's channels.

    A B210's streamers share one USB endpoint, and two reads at once can reorder its packets.
    A read takes only what has already come, so that the other channel's packets do not pile up.
    """

    def __init__(self, streamer: Streamer, turn: threading.Lock) -> None:
        self._types = load_uhd().types
        self._streamer = streamer
        self._turn = turn
        self._step = _PACKETS_IN_A_TURN * streamer.get_max_num_samps()
        self._reader = ThreadPoolExecutor(1, "usrp-rx")
        self._closing = threading.Event()
        self._overflowed_at = -math.inf

    def queue(self, span: TickSpan) -> Future[Samples]:
        """Give the radio the command now. The result comes at most 0.5 s after the window's end."""
        command = self._types.StreamCMD(self._types.StreamMode.num_done)
        command.num_samps, command.stream_now = span.count, False
        command.time_spec = span.time_spec()
        self._streamer.issue_stream_cmd(command)
        return self._reader.submit(self._read, span, time.monotonic())

    def close(self) -> None:
        self._closing.set()
        self._reader.shutdown()
        self._streamer = None

    def _read(self, span: TickSpan, queued_at: float) -> Samples:
        samples = np.empty(span.count, np.complex64)
        try:
            self._fill(samples, span, queued_at)
        except RadioError as error:
            # The rest is read off, but not stopped: a stop would end the queued windows too.
            while time.monotonic() < span.ends:
                self._recv(samples[: self._step])
                self._pause(_PAUSE_SECONDS)
            if isinstance(error, OverrunError):
                self._overflowed_at = time.monotonic()
            raise
        return samples

    def _fill(self, samples: Samples, span: TickSpan, queued_at: float) -> None:
        codes, filled, first_stamp = self._types.RXMetadataErrorCode, 0, span.at
        after_overflow = self._overflowed_at > queued_at
        patience_s = _OVERDUE_AFTER_OVERFLOW_SECONDS if after_overflow else _OVERDUE_SECONDS
        while filled < span.count:
            # The last sample is read alone. Its stamp shows that no later window has filled a hole.
            last = max(span.count - 1, filled + 1)
            until = min(max(filled + self._step, span.ticks_passed()), last)
            self._pause(span.seconds_until(until))
            overdue = time.monotonic() > span.ends + patience_s
            count, metadata = self._recv(samples[filled:until])
            if metadata.error_code == codes.late:
                raise late(span.at, "just before it, and the command reached the radio after it")
            if metadata.error_code not in (codes.none, codes.timeout):
                raise _dropped(span, metadata.strerror())
            stamp = metadata.time_spec.to_ticks(span.rate)
            if not count or (not filled and stamp < span.at - _STAMP_LAG):  # or a spoilt one's rest
                if overdue:
                    raise _silence(span, filled > 0, after_overflow)
                self._pause(_PAUSE_SECONDS)
                continue
            if not filled and stamp <= span.at + _STAMP_LAG:
                first_stamp = stamp
            step = stamp - first_stamp - filled
            if abs(step) > 1:  # stamps are rounded from the master clock
                raise _dropped(span, f"its time steps by {step} ticks")
            filled += count

    def _recv(self, buffer: Samples) -> tuple[int, Any]:
        metadata = self._types.RXMetadata()  # fresh, because its fields are live references
        with self._turn:
            return self._streamer.recv(buffer, metadata, _RECV_SECONDS), metadata

    def _pause(self, seconds: float) -> None:
        if self._closing.wait(max(seconds, 0)):
            raise LostError("the radio was closed", "It must be opened again.")


def _silence(span: TickSpan, has_begun: bool, after_overflow: bool) -> RadioError:
    if after_overflow:
        return _dropped(span, "with those of the window before")
    if has_begun:
        return _dropped(span, "its end never came")
    return LostError(f"the radio sent nothing of the window at tick {span.at}", CHECK_CABLE)


def _dropped(span: TickSpan, how: str) -> OverrunError:
    cause = f"samples of the window at tick {span.at} were dropped ({how})"
    return OverrunError(cause, RELIEVE_HOST)
