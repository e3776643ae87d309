"""Forks a `testbed` command for each line of standard input, having imported its libraries once.

The imports are two thirds of a short run's time. Each command still has a process of its own, and
goes through `main` and Python's usual exit.
"""

import gc
import importlib
import json
import os
import signal
import sys

_MODULES = (
    "testbed.cli",
    "testbed.experiments.session",
    "testbed.views.report",
    "testbed.views.terminal.progress",
)


def preload():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `main` does before numpy is loaded
    for name in _MODULES:
        importlib.import_module(name)
    sys.modules["nodes.kernels"].load_kernels()
    gc.freeze()


def become(arguments, cwd, streams, timeout_s):
    """Make this process what `python -m testbed` would be as it begins."""
    signal.alarm(timeout_s)
    for descriptor, path in enumerate([os.devnull, *streams]):
        opened = os.open(path, os.O_RDWR)
        os.dup2(opened, descriptor)
        os.close(opened)
    os.chdir(cwd)
    sys.path[0], sys.argv[1:] = cwd, arguments


def main():
    preload()
    for line in sys.stdin:
        if not (child := os.fork()):
            become(*json.loads(line))
            return sys.modules["testbed.cli"].main()
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    return None


if __name__ == "__main__":
    main()
