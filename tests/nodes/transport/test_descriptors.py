import re
import resource
import subprocess
import sys

from tests.commands import DEADLINE, free_address


def limited(soft, hard, *argv):
    return subprocess.run(
        [sys.executable, *argv],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard)),
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )


def connect_agents(count):
    """Return a script that opens the two connections of each agent, to a socket of its own."""
    return f"""
from nodes.transport.descriptors import require_room_for_agents
from nodes.transport.sockets import ClientSocket
import socket

require_room_for_agents({count})
with socket.create_server(("127.0.0.1", 0), backlog=2048) as server:
    address = f"tcp://127.0.0.1:{{server.getsockname()[1]}}"
    for each in [ClientSocket(address, 1000, None) for _ in range(2 * {count})]:
        each.close()
"""


def test_a_process_passes_a_low_soft_limit_and_zeromqs_own_cap():
    done = limited(256, 4096, "-c", connect_agents(200))  # 1,200 sockets
    assert done.returncode == 0, done.stderr


def test_too_many_agents_are_refused_at_once_with_a_number_that_fits():
    names = [f"dest-{number}" for number in range(100)]
    done = limited(128, 256, "-m", "nodes", *names, "--controller", free_address())
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    most = re.search(r"256 open files a process allow (\d+)", line)[1]
    assert limited(128, 256, "-c", connect_agents(most)).returncode == 0
