"""Hosts on one machine: network namespaces that reach only each other, through veth pairs.

    with open_hosts() as hosts:  # skips the test if this machine cannot; fails it if CI=true
        controller, relay = hosts.add(), hosts.add()
        cable = hosts.connect(controller, relay)
        start(*relay.inside(*TESTBED, "node", "relay-1", "--controller", ...controller.address))
        cable.cut()
        cable.restore()

No privilege is needed, since all hosts belong to one new user namespace. A host has loopback and
one address, and reaches only the hosts that it has a cable to.
"""

import os
import select
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import pytest

PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])
_DEADLINE = 30


@dataclass(frozen=True)
class Host:
    pid: int
    """Of the process that holds the namespace."""
    address: str

    def inside(self, *command):
        """Return the command line that runs `command` here. It dies with the starting thread."""
        enter = ["nsenter", f"--target={self.pid}", "--user", "--net", "--preserve-credentials"]
        return [*enter, "setpriv", "--pdeathsig", "KILL", *map(str, command)]

    def ip(self, arguments):
        done = subprocess.run(
            self.inside("ip", *arguments.split()),
            env={"PATH": PATH},
            capture_output=True,
            text=True,
            timeout=_DEADLINE,
        )
        if done.returncode:
            _unavailable(f"`ip {arguments}` failed: {done.stderr.strip()}")


@dataclass(frozen=True)
class Cable:
    host: Host
    interface: str

    def cut(self):
        """Let no packet pass. No connection is closed, so each side meets only silence."""
        self.host.ip(f"link set {self.interface} down")

    def restore(self):
        self.host.ip(f"link set {self.interface} up")


class Hosts:
    def __init__(self, cleanup):
        self._cleanup = cleanup
        self._hosts = []

    def add(self):
        """Return a new host, which has only loopback until it is connected."""
        unshare = self._hosts[0].inside("unshare", "-n") if self._hosts else ["unshare", "-rn"]
        holder = subprocess.Popen(
            [*unshare, "sh", "-c", "ip link set lo up && echo ready && exec cat"],
            env={"PATH": PATH},
            stdin=subprocess.PIPE,  # so that it also ends if this process is killed
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self._cleanup.enter_context(holder)
        self._cleanup.callback(holder.kill)
        answered = select.select([holder.stdout], [], [], _DEADLINE)[0]
        answer = holder.stdout.readline().strip() if answered else f"no answer in {_DEADLINE} s"
        if answer != "ready":
            _unavailable(answer)
        self._hosts.append(Host(holder.pid, f"10.0.0.{len(self._hosts) + 1}"))
        return self._hosts[-1]

    def connect(self, one, other):
        """Return a new cable between two hosts."""
        one.ip(f"link add to{other.pid} type veth peer name to{one.pid} netns {other.pid}")
        for here, there in ((one, other), (other, one)):
            here.ip(f"address add {here.address} peer {there.address} dev to{there.pid}")
            here.ip(f"link set to{there.pid} up")
        return Cable(one, f"to{other.pid}")


@contextmanager
def open_hosts():
    """Yield `Hosts`. End the processes that were started in them before leaving the block."""
    for tool in ("unshare", "nsenter", "setpriv", "ip"):
        if not shutil.which(tool, path=PATH):
            _unavailable(f"they need Linux and `{tool}`")
    with ExitStack() as cleanup:
        yield Hosts(cleanup)


def _unavailable(reason):
    give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    give_up(f"no network namespaces: {reason}")
