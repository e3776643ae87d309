"""Running the `testbed` command as a user does, and ending what was started."""

import contextlib
import itertools
import json
import os
import queue
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from tempfile import NamedTemporaryFile

import psutil

TESTBED = [sys.executable, "-m", "testbed"]
DEADLINE = 180
LOW_SCATTER = "frame.groups=128", "simulation.tx_rx_walk=0 deg"
"""For a run whose noise no seed fixes, since a fault strikes it by the wall clock.

A measured SNR near 10 dB then scatters by 0.09 dB about its prediction, and otherwise by 0.2 dB.
"""

_ENVIRONMENT = os.environ.copy()
_idle_servers = []
# Until its server listens, a port from 32768 on could be given to any other socket.
# So these lie below, and each worker has others.
_FIRST_PORT = 10_000 + os.getpid() % 100 * 200
_ports = itertools.cycle(range(_FIRST_PORT, _FIRST_PORT + 200))


def command(*arguments, cwd=None, timeout=DEADLINE, fresh=False):
    """Run `testbed` to its end.

    It is forked by `tests.preloaded`, unless it must be `fresh` or the environment has changed.
    """
    arguments = list(map(str, arguments))
    changed = {name for name, _ in os.environ.items() ^ _ENVIRONMENT.items()}
    if fresh or any(not name.startswith("PYTEST_") for name in changed):
        options = {"capture_output": True, "text": True, "timeout": timeout, "cwd": cwd}
        return subprocess.run([*TESTBED, *arguments], **options)
    server = _idle_servers.pop() if _idle_servers else _start_server()
    with NamedTemporaryFile("r") as stdout, NamedTemporaryFile("r") as stderr:
        request = arguments, str(Path(cwd or ".").resolve()), [stdout.name, stderr.name], timeout
        print(json.dumps(request), file=server.stdin, flush=True)
        status = int(server.stdout.readline())
        _idle_servers.append(server)
        if status == -signal.SIGALRM:
            raise subprocess.TimeoutExpired(arguments, timeout, stdout.read(), stderr.read())
        return subprocess.CompletedProcess(arguments, status, stdout.read(), stderr.read())


def _start_server():
    """It ends with its input, and so with this process."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    root = Path(__file__).parents[1]
    return subprocess.Popen([sys.executable, "-m", "tests.preloaded"], cwd=root, **pipes)


def json_lines(*arguments, **options):
    """Run `testbed ... --json`, which must succeed. Return its lines and its stderr."""
    done = command(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr


def until(condition):
    deadline = time.monotonic() + DEADLINE
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def free_port(kind=socket.SOCK_DGRAM):
    for port in itertools.islice(_ports, 200):
        with socket.socket(type=kind) as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError(f"the ports from {_FIRST_PORT} on are all taken")


def free_address():
    return f"tcp://127.0.0.1:{free_port(socket.SOCK_STREAM)}"


class Running:
    """A process in the background, whose output is read line by line under a deadline."""

    def __init__(self, argv, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(list(map(str, argv)), **pipes, **options)
        self._lines, self._errors = queue.SimpleQueue(), []
        self._readers = [
            threading.Thread(target=self._read, args=pair, daemon=True)
            for pair in [
                (self.process.stdout, self._lines.put),
                (self.process.stderr, self._errors.append),
            ]
        ]
        for reader in self._readers:
            reader.start()

    @staticmethod
    def _read(stream, keep):
        with stream:
            for line in stream:
                keep(line)
        keep("")

    @property
    def stderr(self):
        return "".join(self._errors)

    def line(self):
        text = self._lines.get(timeout=DEADLINE)
        assert text, f"the process has ended:\n{self.stderr}"
        return text

    def lines_so_far(self):
        return [self.line() for _ in range(self._lines.qsize())]

    def round_where(self, condition=lambda line: True):
        """Return the next JSON line that meets `condition`, however many a fast host has before."""
        deadline = time.monotonic() + DEADLINE
        while not condition(line := json.loads(self.line())):
            assert time.monotonic() < deadline, f"no such round:\n{self.stderr[-5000:]}"
        return line

    def finish(self):
        """Wait for the end. Return the exit status and the lines not yet read."""
        status = self.process.wait(DEADLINE)
        for reader in self._readers:
            reader.join(DEADLINE)
        return status, list(iter(self._lines.get_nowait, ""))

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def agent(self):
        """Return the process that holds the agents of a `testbed node`, once there is one."""
        return until(self.children)[0]

    def kill(self):
        self.process.kill()
        self.process.wait(DEADLINE)


@contextlib.contextmanager
def background():
    """Yield a function that starts a `Running`. All are killed at the end."""
    with contextlib.ExitStack() as stack:

        def start(*argv, **options):
            running = Running(argv, **options)
            stack.callback(running.kill)
            return running

        yield start
