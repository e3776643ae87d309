"""Serves USRP radios to tests, whose own Python has no UHD. Each radio has a thread, as an agent's.

It runs inside a lab, and listens on the Unix socket that its argument names.
"""

import sys
import threading
import traceback
from multiprocessing.connection import Listener

import numpy as np

from nodes.radios.base import Queued, RadioError
from nodes.radios.registry import open_radio

_errors = []
"""Kept, as a caller might keep them, so that tests show that none holds a device open."""


def pack(value):
    """Return an array as plain data, since numpy 1 cannot read the pickles of numpy 2."""
    if isinstance(value, np.ndarray):
        return ["array", value.tobytes(), value.dtype.str, value.shape, value.flags.c_contiguous]
    return value


def unpack(value):
    """Undo `pack`. The type and a stride are kept, because UHD must be kept from both."""
    if not isinstance(value, list):
        return value
    _, data, dtype, shape, contiguous = value
    array = np.frombuffer(data, dtype).reshape(shape)
    return array if contiguous else np.repeat(array, 2)[::2]


def _serve(connection):
    radio, queued = None, []
    while True:
        try:
            method, arguments = connection.recv()
        except EOFError:
            return
        try:
            if method == "open":
                radio, result = open_radio(*arguments), None
            elif method == "info":
                result = radio.info
            elif method == "result":
                result = queued[arguments[0]].result()
            else:
                result = getattr(radio, method)(*map(unpack, arguments))
            if isinstance(result, Queued):
                queued.append(result)
                result = Queued(result.ends, len(queued) - 1)
            connection.send(pack(result))
        except RadioError as error:
            _errors.append(error)
            connection.send(error)
        except Exception:
            connection.send(AssertionError(traceback.format_exc()))


if __name__ == "__main__":
    with Listener(sys.argv[1], "AF_UNIX", backlog=16) as listener:
        while True:
            threading.Thread(target=_serve, args=(listener.accept(),), daemon=True).start()
