"""The process that `watching` starts, with a run's folder and a listening socket's descriptor."""

import os
import socket
import sys
from pathlib import Path

from testbed.views.dashboard import TOKEN_VARIABLE

_NICENESS = 10  # the run comes first


def main() -> None:
    os.nice(_NICENESS)
    from testbed.views.dashboard.server import serve

    listener = socket.socket(fileno=int(sys.argv[2]))
    token, ended = os.environ[TOKEN_VARIABLE], sys.stdin.fileno()
    serve(Path(sys.argv[1]), listener, token=token, until=ended)
    os._exit(0)


if __name__ == "__main__":
    main()
