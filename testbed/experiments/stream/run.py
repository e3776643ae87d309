"""The experiment: rounds at the wall clock's pace, for the destinations that can be served."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace

from controller.loop import PlannedRound
from controller.network import Network
from controller.results import Round
from controller.settings import Point
from controller.traffic.stream.arq import LiveStream
from controller.traffic.stream.chunks import HEADER
from controller.traffic.stream.coverage import Coverage
from controller.transmission.adaptation import formats_for, lowest_threshold_db
from nodes.phy.coding import codec_for
from nodes.phy.coding.base import UNCODED
from testbed.config.changes import STREAM_SCHEME
from testbed.config.load import Config
from testbed.errors import InputError
from testbed.experiments.executor import Executor
from testbed.experiments.stream.pace import WallPace
from testbed.experiments.stream.sockets import StreamSockets
from testbed.experiments.sweep import PlainRun
from testbed.records import Run

_RATE_FRAMES = 50
_REMINDER_S = 30.0


class StreamRun(PlainRun):
    def __init__(self, config: Config, sockets: StreamSockets, earlier: Run | None) -> None:
        self._names = [node.name for node in config.network.destinations]
        self._sockets, self._began = sockets, time.monotonic()
        counts, delay_s = earlier.stream_counts() if earlier else (), config.file.stream.max_delay
        self._stream = LiveStream(self._names, counts, delay_s, sockets.deliver, self._clock)
        super().__init__(config, earlier, self._stream)
        self.changes.check_for_the_stream = self._require_room
        for point in self.changes.points:
            self._require_room(point)
        self._coverage = Coverage(self._names)
        self._carried: deque[tuple[float, int]] = deque(maxlen=_RATE_FRAMES)
        """The time and the payload bits of the latest frames."""
        self._overflowed = 0
        self._told_at: dict[str, float] = {}
        self._network: Network

    def perform(self, executor: Executor) -> None:
        network, sockets = executor.network, self._sockets
        self._network = network
        executor.store(stream={"from": sockets.source, "to": sockets.deliveries})
        network.set_point(self.changes.points[0])
        executor.sound()
        self._began = time.monotonic()
        with sockets.receiving(self._stream.put):
            network.note("stream", f"the stream takes datagrams at {sockets.source}", logging.INFO)
            super().perform(executor)

    def _require_room(self, point: Point) -> None:
        frame = self._config.network.frame
        formats = formats_for(frame, point.modulation, point.code_rate)
        if max(codec_for(frame, each).packet_bytes for each in formats) <= HEADER.size:
            raise InputError(
                f"--stream: a packet has no room beside the stream's header of {HEADER.size} "
                "bytes. Raise the code rate or the modulation, or lengthen the frame."
            )

    def _planned(self) -> Iterator[PlannedRound]:
        """After a change, every destination has a new chance."""
        network, timeline = self._network, self._network.pipeline.timeline
        self._coverage = Coverage(self._names)
        self._carried.clear()
        pace = WallPace(network.air_time_s(timeline.next_cycle), self._clock())
        for plan in super()._planned():
            if not timeline.real_time:
                network.pause(pace.wait_s(network.air_time_s(timeline.next_cycle), self._clock()))
            if speed := pace.speed_if_slow:
                self._remind(
                    "slow-host",
                    f"this host simulates only {speed:.0%} of the wall clock's pace, and the "
                    "stream's rate falls with it. Use fewer nodes or a host with less load, or let "
                    "the processes work side by side with controller.lead_cycles=1.",
                )
            scheme, left_out = self._scheme(plan.point.values), self._coverage.next_left_out()
            yield replace(plan, point=replace(plan.point, stream_scheme=scheme, left_out=left_out))

    def _stored(self, result: Round) -> None:
        super()._stored(result)
        (frame,) = (each for each in result.frames if each.scheme == self._scheme(result.sweep))
        if sent := frame.transmission:
            point = next(each for each in self.changes.points if each.values == result.sweep)
            # A user's relay protocol may go uncoded whatever the point says.
            rate = UNCODED if sent.code_rate == UNCODED else point.code_rate
            threshold_db = lowest_threshold_db(self._config.network.frame, point.modulation, rate)
            self._coverage.observe(sent.measurements, threshold_db)
        else:
            self._coverage.observe({}, math.inf)
        self._serve(self._coverage.served)
        self._carried.append((self._clock(), sent.payload_bits if sent else 0))
        self._watch_the_queue()

    def _serve(self, served: list[str]) -> None:
        before, self._stream.served = self._stream.served, served
        for name in sorted({*before} - {*served}):
            text = "it cannot hold the lowest format, so the stream leaves it out until it can"
            self._network.note("stream-left-out", text, node=name)
        for name in sorted({*served} - {*before}):
            self._network.note("stream-back", "the stream serves it again", logging.INFO, name)

    def _watch_the_queue(self) -> None:
        before, self._overflowed = self._overflowed, self._stream.overflowed
        if not self._stream.served:
            self._carried.clear()
        elif self._overflowed > before and len(self._carried) == _RATE_FRAMES:
            times, bits = zip(*self._carried, strict=True)
            self._remind(
                "stream-overflow",
                "more comes in than the link carries, so the oldest datagrams are dropped. It "
                f"carries about {sum(bits[1:]) / (times[-1] - times[0]) / 1e3:.0f} kbit/s.",
            )

    def _remind(self, kind: str, text: str) -> None:
        if self._clock() > self._told_at.get(kind, -math.inf) + _REMINDER_S:
            self._told_at[kind] = self._clock()
            self._network.note(kind, text)

    def _scheme(self, values: Mapping[str, str]) -> str:
        return values.get(STREAM_SCHEME, self._config.stream_scheme)

    def _clock(self) -> float:
        return time.monotonic() - self._began
