"""Starting the air and the agents on this machine, as processes that cannot outlive it."""

import contextlib
import logging
import math
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, Self

from threadpoolctl import threadpool_limits

from controller.errors import RunError
from controller.network import Network
from controller.settings import NetworkSettings
from nodes.agent import HostSettings
from nodes.kernels import load_kernels
from nodes.radios.base import RadioError
from nodes.radios.registry import backend_of
from nodes.supervisor import LOG_FORMAT, end_with_parent, kill_all, supervise
from nodes.transport.descriptors import require_room_for_peers, room_for_agents
from nodes.transport.keys import Keys
from testbed.air.server import AirServer
from testbed.air.settings import AirSettings
from testbed.errors import InputError
from testbed.signals import INTERRUPTS, deferring_interrupts, in_main_thread

LOG_FILE = "nodes.log"

_MOST_ALONE = 16  # nodes of one role; more simulated ones share a process for each core
_START_SECONDS = 60.0
_STOP_SECONDS = 5.0
_FILES_PER_CHILD = 2


class Launcher:
    """Start the air, then the agents, and only then make a socket in this process.

    On Linux the children are forked, so that the libraries are imported once. ZeroMQ does not
    survive a fork, which is why the agents' supervisor gets the controller's address later, by
    `connect`.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        alone = sys.platform == "linux" and threading.active_count() == 1
        self._context: Any = multiprocessing.get_context("fork" if alone else "spawn")
        self._children: list[BaseProcess] = []
        self._closing = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        for child in self._children:
            child.terminate()  # the supervisor then ends the agents, and waits for them
        for child in self._children:
            child.join(_STOP_SECONDS)
        kill_all(self._children)

    def start_air(self, settings: AirSettings) -> str:
        """Return the address at which the air listens."""
        pipe = self._start("air", _serve_air, settings, self._folder)
        with contextlib.suppress(EOFError):
            if pipe.poll(_START_SECONDS):
                if isinstance(answer := pipe.recv(), RunError):
                    raise answer
                return str(answer)
        raise RunError(f"the air did not start. See {self._folder / LOG_FILE}.")

    def start_agents(self, settings: NetworkSettings, protocols: Sequence[Path] = ()) -> None:
        """`protocols` are files, as `testbed node --protocol` takes them."""
        groups = process_groups(settings)
        require_room_for_peers(len(settings.nodes), _FILES_PER_CHILD * len(groups))
        self._agents = self._start("supervisor", _serve_agents, groups, protocols)

    def connect(self, network: Network, keys: Keys | None) -> None:
        """Send the agents to the network with these `keys`, and tell it of every death."""
        with contextlib.suppress(BrokenPipeError):
            self._agents.send(HostSettings(network.address, keys))
        threading.Thread(target=self._watch, args=(network,), daemon=True).start()

    def _start(self, name: str, job: Callable[..., None], *arguments: Any) -> Connection:
        load_kernels()  # once, for all children to share
        ours, theirs = multiprocessing.Pipe()
        life = (os.getpid(), in_main_thread(), self._folder / LOG_FILE)
        child = self._context.Process(
            target=_child, args=(*life, job, theirs, *arguments), name=name, daemon=True
        )
        with deferring_interrupts():
            child.start()
            self._children.append(child)
        theirs.close()
        return ours

    def _watch(self, network: Network) -> None:
        """An agent's death ends only a run that is not yet under way. A child's ends any."""
        see_log = f"See {self._folder / LOG_FILE}."
        children: dict[Any, str] = {child.sentinel: child.name for child in self._children}
        while True:
            ready = wait([self._agents, *children], timeout=1.0)
            if self._closing:
                return None
            if self._agents in ready:
                with contextlib.suppress(EOFError, ConnectionError):
                    names, text = self._agents.recv()
                    network.note("died", f"{names}: {text}. {see_log}")
                    if not network.started:
                        network.interrupt(RunError(f"its process has ended. {see_log}", node=names))
                    continue
            for ended in children.keys() & ready:
                error = RunError(f"its process has ended. {see_log}", node=children[ended])
                return network.interrupt(error)


def process_groups(settings: NetworkSettings) -> list[list[str]]:
    """Return the names that each agent process hosts."""
    try:
        backends = {node.name: backend_of(node.radio) for node in settings.nodes}
    except RadioError as error:
        raise InputError(f"the agents are to run on this host, but {error}") from error
    if backends[settings.source.name].radiates:
        by_device: dict[tuple[str, str], list[str]] = {}
        for node in settings.nodes:
            shared = node.radio.device if backends[node.name].shares_devices else ""
            by_device.setdefault((node.radio.backend, shared or node.name), []).append(node.name)
        return list(by_device.values())
    groups = [[settings.source.name]]
    for nodes in (settings.relays, settings.destinations):
        count = len(nodes) if len(nodes) <= _MOST_ALONE else min(os.cpu_count() or 1, _MOST_ALONE)
        count = max(count, math.ceil(len(nodes) / max(room_for_agents(len(nodes)), 1)))
        groups += [[node.name for node in nodes[first::count]] for first in range(count)]
    return groups


def _child(
    parent: int, lasting: bool, log: Path, job: Callable[..., None], *arguments: Any
) -> None:
    os.setpgid(0, 0)  # Ctrl-C is for the launcher, which ends the run in order
    for number in INTERRUPTS:
        signal.signal(number, signal.SIG_DFL)
    end_with_parent(parent, started_by_main_thread=lasting)
    descriptor = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
    for stream in (1, 2):
        os.dup2(descriptor, stream)
    sys.stdout = sys.stderr = os.fdopen(descriptor, "w", buffering=1, encoding="utf-8")
    logging.basicConfig(level=logging.INFO, format=LOG_FORMAT, force=True)
    threadpool_limits(1)  # BLAS threads spin between calls, and would make other processes late
    job(*arguments)


def _serve_air(pipe: Connection, settings: AirSettings, folder: Path) -> None:
    try:
        server = AirServer(settings, folder)
    except RunError as error:  # on a full disk, the log could not tell it
        pipe.send(error)
        return
    with server:
        pipe.send(server.address)
        server.serve_forever()


def _serve_agents(pipe: Connection, groups: list[list[str]], protocols: Sequence[Path]) -> None:
    multiprocessing.current_process().daemon = False  # or it could have no children
    if pipe.poll(_START_SECONDS):
        sys.exit(supervise(groups, pipe.recv(), protocols, lambda *death: pipe.send(death)))
