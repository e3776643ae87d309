"""The process that `watching` starts, with a run's folder and a listening socket's descriptor."""

import os
import select
import socket
import sys
import threading
import time
from pathlib import Path

from testbed.views.dashboard import LAST_LOOK_S, TOKEN_VARIABLE

_NICENESS = 10  # the run comes first


def _end_with_parent(opened: threading.Event) -> None:
    select.select([sys.stdin], [], [])
    if opened.is_set():
        time.sleep(LAST_LOOK_S)
    os._exit(0)


def main() -> None:
    opened = threading.Event()
    threading.Thread(target=_end_with_parent, args=(opened,), daemon=True).start()
    os.nice(_NICENESS)
    from testbed.views.dashboard.server import serve

    listener = socket.socket(fileno=int(sys.argv[2]))
    token, ended = os.environ[TOKEN_VARIABLE], sys.stdin.fileno()
    serve(Path(sys.argv[1]), listener, token=token, on_open=opened.set, until=ended)
    os._exit(0)


if __name__ == "__main__":
    main()
