"""Keeping the control network served, whether or not the controller is waiting for it."""

import math
import threading
import time
from collections.abc import Callable

_POLL_SECONDS = 0.005
_STOP_SECONDS = 10.0


class Poller:
    """Calls `poll(seconds)` every few milliseconds, from one thread at a time.

    A caller that waits does so itself, and so has its reply without a switch of threads. At all
    other times a background thread does, while a solver works or a script pauses.
    """

    def __init__(self, poll: Callable[[float], object]) -> None:
        self._poll = poll
        self._polling = threading.Lock()
        self._polled_at = 0.0
        self._interruption: BaseException | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_polling, name="poller", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_STOP_SECONDS)

    def interrupt(self, error: BaseException) -> None:
        """Make every wait raise `error`. A signal handler or any thread may call this."""
        self._interruption = self._interruption or error

    def wait_while(self, condition: Callable[[], object], seconds: float = math.inf) -> None:
        """Poll until `condition` is false, or for `seconds`. One of them must come to an end."""
        deadline = time.monotonic() + seconds
        with self._polling:
            while not self._interruption and condition():
                if (left_s := deadline - time.monotonic()) <= 0:
                    break
                self._poll(min(left_s, _POLL_SECONDS))
                self._polled_at = time.monotonic()
        if self._interruption:  # even if there was nothing to wait for
            raise self._interruption

    def _keep_polling(self) -> None:
        """Poll in the background, unless a waiting caller has just done so."""
        while not self._closing.is_set():
            time.sleep(_POLL_SECONDS)
            try:
                with self._polling:
                    if time.monotonic() > self._polled_at + _POLL_SECONDS:
                        self._poll(0)
            except Exception as error:  # the next wait raises it
                self.interrupt(error)
                return
