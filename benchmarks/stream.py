"""A live stream over configs/video.yaml, on the wall clock. It needs ffmpeg and iperf 2.

python -m benchmarks.stream [SCALE]     where 0.2 makes every part a fifth as long
"""

import re
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from benchmarks.memory import held_mb
from testbed import open_run
from testbed.records import Frame
from tests import streams
from tests.commands import background, command, until

SIZE = 500
IPERF_LOAD = 0.88
Rows = Iterator[tuple[str, str]]


class StreamBench:
    def __init__(self, stack: ExitStack, *settings: str) -> None:
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.start = stack.enter_context(background())
        self.sinks = {name: stack.enter_context(streams.Sink()) for name in streams.NAMES}
        ports = {name: sink.port for name, sink in self.sinks.items()}
        self.iperf_port = streams.free_port()
        self.run, self.port = streams.start_stream(
            self.start,
            self.folder / "run",
            ports,
            *settings,
            flags=[f"--deliver=desk={streams.url(self.iperf_port)}"],
        )
        self.record = open_run(self.folder / "run")
        self.goodput = 0.0

    def test_data(self, seconds: float) -> Rows:
        time.sleep(seconds)
        frames = list(self.record.frames())[50:]
        shares = np.mean([1 - f.packet_errors / f.packets for f in frames[1:]], axis=0)
        bits = sum(frame.payload_bits for frame in frames[1:]) * shares.min()
        self.goodput = bits / (frames[-1].air_time_s - frames[0].air_time_s)
        snr_db = 10 * np.log10(np.mean([frame.measured_snr for frame in frames], axis=0).min())
        text = f"{self.goodput / 1e3:.0f} kbit/s at {snr_db:.1f} dB; {_pace(frames)}"
        yield "test data", text

    def video(self, seconds: float) -> Rows:
        streams.send_video(self.port, self.folder / "sent.ts", seconds)
        time.sleep(1.5)
        wanted, same = streams.frame_checksums(self.folder / "sent.ts"), []
        for name, sink in self.sinks.items():
            (copy := self.folder / f"{name}.ts").write_bytes(b"".join(sink.datagrams))
            same.append(sum(map(str.__eq__, wanted, streams.frame_checksums(copy))))
        rate = 8 * copy.stat().st_size / seconds / 1e3
        text = f"{min(same)} of {len(wanted)} frames the same, at the worse destination"
        yield f"{seconds:.0f} s of MPEG-TS at {rate:.0f} kbit/s", text

    def iperf(self, seconds: float) -> Rows:
        server = streams.start_iperf_server(self.start, self.iperf_port)
        load = "-l", SIZE, "-b", round(IPERF_LOAD * self.goodput), "-t", seconds
        self.start("iperf", "-u", "-c", "127.0.0.1", "-p", self.port, *load).finish()
        while not (found := re.search(r"(\S+) Kbits/sec.* (\d+)/ *(\d+) \(", server.line())):
            pass
        share = 1e3 * float(found[1]) / self.goodput
        text = f"{found[1]} kbit/s, or {share:.0%}; {found[2]} of {found[3]} lost"
        yield f"`iperf -u -l {SIZE}`, offering {IPERF_LOAD:.0%} of that of test data", text

    def delay(self, seconds: float) -> Rows:
        time.sleep(1.5)  # iperf ends with a volley, which fills the queue
        began = self._offer(IPERF_LOAD / 2, seconds)
        time.sleep(0.5)
        delays_ms = [
            [1e3 * (came - sent) for came, sent in self._arrivals(name) if sent >= began]
            for name in self.sinks
        ]
        median, most = np.max([np.percentile(each, [50, 99]) for each in delays_ms], axis=0)
        yield "the delay at half that load", f"{median:.0f} ms in the median, {most:.0f} for 99%"

    def switch(self) -> Rows:
        offering = threading.Thread(target=self._offer, args=(IPERF_LOAD / 2, 6))
        offering.start()
        command("set", self.record.folder, "relays=[]")
        off = time.monotonic()
        time.sleep(2)
        on = time.monotonic()
        command("set", self.record.folder, "relays=[window, door]")
        offering.join()
        times = [np.array(sink.times) for sink in self.sinks.values()]
        yield "with the relays off", f"{sum(((t > off) & (t < on)).sum() for t in times)} datagrams"
        back_s = max(each[each > on].min() for each in times) - on
        yield "from starting `testbed set` to turn them on", f"{back_s:.2f} s until both have one"

    def flood(self, seconds: float) -> Rows:
        self._offer(10, seconds / 6)
        before_mb, first = held_mb(self.run.process.pid), self.record.last_round
        self._offer(10, seconds * 5 / 6)
        pace = _pace(list(self.record.frames(range(first, self.record.last_round))))
        after_mb = held_mb(self.run.process.pid)
        memory = f"{before_mb:.1f} MB after {seconds / 6:.0f} s, and {after_mb:.1f}"
        text = f"{pace}; the controller has {memory} at the end"
        yield f"ten times the link's rate for {seconds:.0f} s", text
        said = until(lambda: re.findall(r"carries about (\d+ kbit/s)", self.run.stderr))
        yield "the rate that the run then says it carries", said[-1]

    def _offer(self, load: float, seconds: float) -> float:
        """Send datagrams that hold their time, at a share of the goodput. Return the start."""
        began = time.monotonic()
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for due in np.arange(began, began + seconds, 8 * SIZE / (load * self.goodput)):
                time.sleep(max(due - time.monotonic(), 0))
                stamp = f"sent {time.monotonic()}".encode()
                sender.sendto(stamp.ljust(SIZE), ("127.0.0.1", self.port))
        return began

    def _arrivals(self, name: str) -> list[tuple[float, float]]:
        both = zip(self.sinks[name].times, self.sinks[name].datagrams, strict=False)
        return [(came, float(data[5:])) for came, data in both if data.startswith(b"sent ")]


def _pace(frames: list[Frame]) -> str:
    seconds = frames[-1].time - frames[0].time
    speed = (frames[-1].air_time_s - frames[0].air_time_s) / seconds
    return f"{(len(frames) - 1) / seconds:.1f} frames a second, at {speed:.0%} of real time"


def tables(scale: float = 1.0) -> str:
    with ExitStack() as stack:
        bench = StreamBench(stack)
        rows = [
            *bench.test_data(10),
            *bench.video(30 * scale),
            *bench.iperf(20 * scale),
            *bench.delay(10 * scale),
            *bench.switch(),
            *bench.flood(60 * scale),
        ]
        bench.run.process.terminate()
        bench.run.finish()
    return table(["", "result"], rows)


if __name__ == "__main__":
    print(tables(*map(float, sys.argv[1:])))
