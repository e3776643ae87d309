"""The process that `watching` starts, with a run's folder and a listening socket's descriptor."""

import os
import socket
import sys
import threading
from pathlib import Path

_NICENESS = 10  # the run comes first


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.nice(_NICENESS)
    from testbed.views.dashboard.server import serve

    serve(Path(sys.argv[1]), socket.socket(fileno=int(sys.argv[2])))


if __name__ == "__main__":
    main()
