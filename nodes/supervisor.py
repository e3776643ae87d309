"""Agent processes that are started again when they die, and that never outlive their supervisor.

A driver can end a process in a way that Python cannot catch: UHD aborts when a B200 is unplugged.
So `testbed node` and `testbed run` both keep their agents in children of a process that has no
socket and no radio. What was stopped on purpose, or refused by the controller, stays stopped.
"""

import ctypes
import gc
import logging
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from nodes.agent import Agent, HostSettings, RefusedError
from nodes.kernels import load_kernels
from nodes.phy.protocols import load_protocol
from nodes.transport.descriptors import require_room_for_agents

log = logging.getLogger(__name__)

LOG_FORMAT = "%(asctime)s %(message)s"

_STOPS = signal.SIGINT, signal.SIGTERM
_FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 16.0
_HEALTHY_SECONDS = 60.0  # after which a process has its first pause again
_POLL_SECONDS = 0.1
_KILL_SECONDS = 5.0
_SWITCH_SECONDS_PER_AGENT = 0.2e-3
_PR_SET_PDEATHSIG = 1


@dataclass
class _Group:
    """The agents of one process."""

    names: list[str]
    process: BaseProcess | None = None
    start_time: float = 0.0
    """When the process was started, or is to be, by `time.monotonic`."""
    pause_s: float = 0.0

    def handle_death(self, status: int, refused: set[str]) -> str:
        """Plan the next start of those agents that may have one. Return what happened."""
        self.process, now = None, time.monotonic()
        self.names = [name for name in self.names if name not in refused]
        if not self.names:
            return "it was refused, and is not started again"
        if -status in _STOPS:
            self.names = []
            return f"its process was stopped by {signal.Signals(-status).name}, and stays stopped"
        self.pause_s = next_pause_s(self.pause_s, now - self.start_time)
        self.start_time = now + self.pause_s
        return f"its process {_cause_of_death(status)}, and starts again in {self.pause_s:g} s"


def supervise(
    groups: Sequence[Sequence[str]],
    host: HostSettings,
    protocols: Sequence[Path] = (),
    on_death: Callable[[str, str], None] = lambda names, text: None,
) -> int:
    """Keep a process running for each group of names. Call this from the main thread.

    `on_death` gets a dead process's names and what the log says of it. The result is an exit
    status: 1 if the controller refused an agent and none is left, and 0 after SIGINT or SIGTERM.
    """
    require_room_for_agents(max(map(len, groups)))
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    # A message is the name of a refused agent, or `None` to stop. A handler that raised instead
    # would be lost during a fork.
    inbox, outbox = multiprocessing.Pipe(duplex=False)
    for number in _STOPS:
        signal.signal(number, lambda *_: outbox.send(None))
    hosted, refused = [_Group(list(names)) for names in groups], set[str]()
    try:
        if sys.platform == "linux":
            load_kernels()  # once, for all children to inherit
        while hosted := [group for group in hosted if group.names]:
            for group in hosted:
                if group.process is None and time.monotonic() >= group.start_time:
                    arguments = os.getpid(), group.names, host, protocols, outbox
                    process = context.Process(target=_work, args=arguments)
                    process.start()
                    group.process, group.start_time = process, time.monotonic()
            inbox.poll(_POLL_SECONDS)
            # Deaths are looked for first, so that all that a dead process sent is then read.
            statuses = [group.process.exitcode if group.process else None for group in hosted]
            while inbox.poll():
                if (name := inbox.recv()) is None:
                    return 0
                refused.add(name)
            for group, status in zip(hosted, statuses, strict=True):
                if status is not None:
                    names, text = ", ".join(group.names), group.handle_death(status, refused)
                    log.warning("%s: %s", names, text)
                    on_death(names, text)
        return 1 if refused else 0
    finally:
        kill_all([group.process for group in hosted if group.process])


def next_pause_s(last_pause_s: float, lifetime_s: float) -> float:
    """Return how long a process stays dead. The pause doubles while it keeps dying soon."""
    if not last_pause_s or lifetime_s > _HEALTHY_SECONDS:
        return _FIRST_PAUSE_SECONDS
    return min(2 * last_pause_s, _LONGEST_PAUSE_SECONDS)


def kill_all(processes: Sequence[BaseProcess]) -> None:
    for process in processes:
        process.kill()  # they hold nothing unsaved, and radios fall silent without their host
    for process in processes:
        process.join(_KILL_SECONDS)


def end_with_parent(parent: int, *, started_by_main_thread: bool) -> None:
    """Make this process end when `parent` does, however that ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    # The kernel's signal reaches a stopped child too, but comes when the starting thread ends.
    if started_by_main_thread and sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=watch, daemon=True).start()


def _work(
    parent: int, names: list[str], host: HostSettings, protocols: Sequence[Path], outbox: Connection
) -> None:
    for number in _STOPS:
        signal.signal(number, signal.SIG_DFL)
    end_with_parent(parent, started_by_main_thread=True)
    logging.basicConfig(level=logging.INFO, format=LOG_FORMAT)
    for file in protocols:
        load_protocol(file)
    _run_agents(names, host, outbox)


def _run_agents(names: Sequence[str], host: HostSettings, outbox: Connection) -> None:
    """Give each agent a thread, until all are refused, or raise the error of one that crashes.

    A relay in real time should be alone: beside a busy thread it waits too long for the GIL.
    """
    gc.freeze()  # a full collection over the libraries would take longer than a cycle
    # Each thread that waits for the GIL wakes once in this interval, which adds up with hundreds.
    sys.setswitchinterval(max(sys.getswitchinterval(), len(names) * _SWITCH_SECONDS_PER_AGENT))
    endings: queue.SimpleQueue[tuple[str, Exception]] = queue.SimpleQueue()

    def serve(name: str) -> None:
        try:
            Agent(name, host).serve_forever()
        except Exception as error:
            endings.put((name, error))

    for name in names:
        threading.Thread(target=serve, args=(name,), name=name, daemon=True).start()
    for _ in names:
        name, ending = endings.get()  # as long as the agents live, which is until a signal
        if not isinstance(ending, RefusedError):
            raise ending
        outbox.send(name)
        log.error("%s", ending)


def _cause_of_death(status: int) -> str:
    if status == -signal.SIGABRT:
        return "aborted, as UHD does when its radio is unplugged"
    if status < 0:
        return f"died of signal {-status} ({signal.strsignal(-status)})"
    return f"failed with status {status}"
