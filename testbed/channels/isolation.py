"""Running a file's parser in a child process.

The MAT and HDF5 libraries trust a file. A damaged one can crash them, hang them or fill the memory.
"""

import contextlib
import faulthandler
import os
import resource
import signal
from collections.abc import Callable
from multiprocessing import Pipe
from typing import TypeVar

import psutil

_DEADLINE_S = 30.0
_MORE_BYTES = 1 << 30  # of memory than the caller has

_Result = TypeVar("_Result")


def isolated(parse: Callable[[], _Result]) -> _Result:
    """Return or raise what `parse` does. Raises `ValueError` if it crashes or does not end."""
    ours, theirs = Pipe(duplex=False)
    if not (child := os.fork()):  # `multiprocessing` would refuse in a worker of a pool
        try:
            faulthandler.disable()
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            with contextlib.suppress(ValueError):  # a lower limit stands, or the system has none
                most = psutil.Process().memory_info().vms + _MORE_BYTES
                resource.setrlimit(resource.RLIMIT_AS, (most, most))
            theirs.send(parse())
        except Exception as error:
            theirs.send(error)
        finally:
            os._exit(0)
    theirs.close()
    try:
        if not ours.poll(_DEADLINE_S):
            raise ValueError(f"it is damaged: reading it took over {_DEADLINE_S:g} s")
        outcome: _Result | Exception = ours.recv()
    except EOFError:
        raise ValueError("it is damaged: its reader crashed") from None
    finally:
        ours.close()
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
