"""USRP radios in a process of the lab, used from a test as if they were its own."""

import signal
import time
import uuid
from functools import partial
from multiprocessing.connection import Client

from nodes.radios.base import Queued, RadioError, RadioSettings
from tests.uhd.radio_host import pack, unpack

RATE = 1_000_000
_ANSWER_SECONDS = 60


def outcomes(queued):
    """Return the kind of error of each burst or window, or "ok"."""

    def outcome(each):
        try:
            each.result()
        except RadioError as error:
            return error.kind
        return "ok"

    return [outcome(each) for each in queued]


class RadioHost:
    """One process that has loaded UHD."""

    def __init__(self, lab, **environment):
        self._address = str(lab.folder / f"{uuid.uuid4().hex[:8]}.socket")
        self.process = lab.start(
            lab.uhd.python, "-m", "tests.uhd.radio_host", self._address, **environment
        )

    def open(self, device, name="node", **settings):
        """Return a `Radio`, which `with` closes. It transmits only if given `tx_gain_db`."""
        defaults = {
            "backend": "usrp",
            "frequency_hz": 1.8e9,
            "sample_rate": RATE,
            "transmits": "tx_gain_db" in settings,
        }
        radio = RemoteRadio(self._connect())
        radio.open(name, RadioSettings(device=device, **defaults | settings))
        return radio

    def stall(self, until):
        """Stop the process, as a busy host would, until this `time.monotonic`."""
        self.process.send_signal(signal.SIGSTOP)
        time.sleep(max(until - time.monotonic(), 0))
        self.process.send_signal(signal.SIGCONT)

    def _connect(self):
        deadline = time.monotonic() + _ANSWER_SECONDS
        while time.monotonic() < deadline and self.process.poll() is None:
            try:
                return Client(self._address, "AF_UNIX")
            except (FileNotFoundError, ConnectionRefusedError):
                time.sleep(0.02)
        raise AssertionError("the radio host is not running; see the lab's logs")


class RemoteRadio:
    """Passes each call to a `UsrpRadio`, and raises what that raised."""

    def __init__(self, connection):
        self._connection = connection

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
        self._connection.close()

    @property
    def info(self):
        return self._call("info")

    def __getattr__(self, method):
        return partial(self._call, method)

    def _call(self, method, *arguments):
        self._connection.send((method, [pack(argument) for argument in arguments]))
        assert self._connection.poll(_ANSWER_SECONDS), f"the radio hangs in {method}"
        answer = self._connection.recv()
        if isinstance(answer, Exception):
            raise answer
        if isinstance(answer, Queued):  # whose result stayed behind, under a number
            return Queued(answer.ends, partial(self._call, "result", answer.result))
        return unpack(answer)
