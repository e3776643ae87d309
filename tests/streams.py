"""The programs at a stream's two ends, on loopback."""

import contextlib
import socket
import subprocess
import threading
import time
from pathlib import Path

from tests.commands import DEADLINE, TESTBED, free_port

VIDEO = Path(__file__).parent.parent / "configs" / "video.yaml"
"""R = M = 2 at 15 dB, and nothing without the relays."""
NAMES = ("desk", "shelf")


def url(port):
    return f"udp://127.0.0.1:{port}"


def send(port, *datagrams):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in datagrams:
            sender.sendto(datagram, ("127.0.0.1", port))


class Sink(contextlib.AbstractContextManager):
    """Keeps each datagram that comes, and its time."""

    def __init__(self):
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self._socket.settimeout(0.1)
        self.port = self._socket.getsockname()[1]
        self.datagrams, self.times = [], []
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    def __exit__(self, *_):
        self._closing.set()
        self._thread.join()
        self._socket.close()

    def _receive(self):
        while not self._closing.is_set():
            with contextlib.suppress(TimeoutError):
                datagram = self._socket.recv(1 << 16)
                self.times.append(time.monotonic())
                self.datagrams.append(datagram)


def stream_flags(port, sinks):
    """`sinks` are ports, by destination."""
    return [f"--stream={url(port)}", *(f"--deliver={n}={url(p)}" for n, p in sinks.items())]


def start_stream(start, folder, sinks, *settings, flags=()):
    """Return a run that has stored a round, and its port."""
    port, flags = free_port(), [*flags, *(f"--set={each}" for each in settings)]
    run = start(
        *TESTBED, "run", VIDEO, "--json", "--out", folder, *stream_flags(port, sinks), *flags
    )
    run.round_where()
    return run, port


def ffmpeg(*arguments):
    words = ["ffmpeg", "-nostdin", "-loglevel", "error", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, check=True, timeout=DEADLINE).stdout


def send_video(port, copy, seconds):
    """Send a test picture as MPEG-TS of about 100 kbit/s, at its own pace, and keep a `copy`."""
    picture = "-f", "lavfi", "-i", "testsrc=size=320x240:rate=10", "-t", seconds
    encoding = "-pix_fmt", "yuv420p", "-c:v", "libx264", "-tune", "zerolatency", "-g", 10
    ffmpeg(*picture, *encoding, "-b:v", "70k", "-maxrate", "70k", "-bufsize", "35k", copy)
    ffmpeg("-re", "-i", copy, "-c", "copy", "-f", "mpegts", f"{url(port)}?pkt_size=1316")


def frame_checksums(path):
    lines = ffmpeg("-i", path, "-f", "framemd5", "-").decode().splitlines()
    return [line.split()[-1] for line in lines if not line.startswith("#")]


def start_iperf_server(start, port):
    """It ends after one client."""
    server = start("iperf", "-s", "-u", "-B", "127.0.0.1", "-p", port, "-P", 1)
    while "UDP buffer size" not in server.line():
        pass
    return server
