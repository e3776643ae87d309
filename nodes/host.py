"""Several agents in one process, each with its own thread and sockets."""

import gc
import logging
import queue
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from nodes.agent import Agent, HostSettings, RefusedError
from nodes.safety import Ceilings
from nodes.transport.keys import read_keys
from nodes.transport.sockets import host_of

log = logging.getLogger(__name__)

_SWITCH_SECONDS_PER_AGENT = 0.2e-3


def host_settings(controller_address: str, keys: Path | None, ceilings: Ceilings) -> HostSettings:
    """Return what the flags say, or raise `ValueError` if no agent could even try to join."""
    try:
        host_of(controller_address)
    except ValueError as error:
        raise ValueError(f"--controller: {error}") from error
    return HostSettings(controller_address, read_keys(keys, "node") if keys else None, ceilings)


def host_agents(
    names: Sequence[str], host: HostSettings, on_refusal: Callable[[str], None]
) -> None:
    """Run the agents until all are refused, or raise the error of one that crashes.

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
        on_refusal(name)
        log.error("%s", ending)
