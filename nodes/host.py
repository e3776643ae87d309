"""Several agents in one process, each with its own thread and sockets."""

import logging
import queue
import re
import threading
from collections.abc import Sequence

from nodes.agent import Agent, RefusedError

log = logging.getLogger(__name__)

_ADDRESS = re.compile(r"tcp://[A-Za-z0-9][\w.-]*:(\d{1,5})", re.ASCII)


def check_arguments(names: Sequence[str], controller_address: str) -> None:
    """Raise `ValueError` if agents of these names could not even try to join."""
    match = _ADDRESS.fullmatch(controller_address)
    if not match or not 0 < int(match[1]) < 65536:
        raise ValueError(
            f"--controller: {controller_address!r} is not an address like tcp://127.0.0.1:5555"
        )
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"{', '.join(repeated)}: a name may be given only once")


def host_agents(names: Sequence[str], controller_address: str) -> int:
    """Run the agents until all are refused or one crashes, and return the exit status.

    A relay in real time should be alone: beside a busy thread it waits too long for the GIL.
    """
    endings: queue.SimpleQueue[Exception] = queue.SimpleQueue()

    def serve(name: str) -> None:
        try:
            Agent(name, controller_address).serve_forever()
        except Exception as error:
            endings.put(error)

    for name in names:
        threading.Thread(target=serve, args=(name,), name=name, daemon=True).start()
    for _ in names:
        ending = endings.get()  # as long as the agents live, which is until a signal
        if not isinstance(ending, RefusedError):
            raise ending
        log.error("%s", ending)
    return 1
