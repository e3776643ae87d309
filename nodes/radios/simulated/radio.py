"""A radio whose antenna is a socket to the air. Its hardware is modelled there, out of sight."""

import contextlib
import re
import time
from collections import deque

import msgspec
import numpy as np
import zmq

from nodes import __version__
from nodes.arrays import Samples
from nodes.radios.base import (
    LateError,
    LostError,
    Queued,
    Radio,
    RadioError,
    RadioInfo,
    RadioSettings,
)
from nodes.radios.simulated import messages as air
from nodes.transport.keys import Keys
from nodes.transport.sockets import ClientSocket, host_of

_SILENCE_SECONDS = 20.0
_LOOK_SECONDS = 0.5
_WILDCARD = re.compile(r"^tcp://(\*|0\.0\.0\.0):")
_ERRORS = {error.kind: error for error in (LateError, LostError, RadioError)}


class _Window(msgspec.Struct):
    at: int
    count: int
    queued_at: float
    outcome: Samples | RadioError | None = None


class SimulatedRadio(Radio):
    """See `Radio`."""

    def __init__(
        self, name: str, settings: RadioSettings, keys: Keys | None, controller_host: str
    ) -> None:
        # An air that listens on every interface is looked for on the controller's host.
        self._address = _WILDCARD.sub(f"tcp://{controller_host}:", settings.device)
        try:
            host_of(self._address)
            self._line = ClientSocket(self._address, air.MAX_MESSAGE_BYTES, keys)
        except (ValueError, zmq.ZMQError) as error:
            raise RadioError(f"cannot reach the air: {error}") from error
        self._full_duplex = settings.full_duplex
        self._windows: deque[_Window] = deque()
        """Those that are queued, and not yet asked of the air."""
        self._was_idle = False
        self._reading = 0, 0.0
        """The tick in the air's latest answer, and when that came."""
        try:
            attach = air.Attach(name, settings.transmits, settings.sample_rate, self._full_duplex)
            panel = self._ask(attach)
            if settings.rx_gain_db is not None:
                panel = self._ask(air.SetGain(settings.rx_gain_db))
        except zmq.ZMQError as error:
            self.close()
            raise RadioError(f"cannot reach the air at {self._address}: {error}") from error
        except RadioError:
            self.close()
            raise
        self._info = RadioInfo(
            model="simulated",
            serial=name,
            driver=f"air {__version__}",
            real_time=panel.real_time,
            sample_rate=settings.sample_rate,
            rx_frequency_hz=settings.frequency_hz,
            rx_gain_db=panel.rx_gain_db,
            rx_gain_range_db=panel.rx_gain_range_db,
            tx_frequency_hz=settings.frequency_hz if settings.transmits else None,
            full_scale_dbm=panel.full_scale_dbm if settings.transmits else None,
        )

    @property
    def info(self) -> RadioInfo:
        return self._info

    def now(self) -> int:
        return self._ask(air.GetTime()).now

    def last_pps(self) -> int:
        return self._ask(air.GetTime()).last_pps

    def await_pps(self) -> None:
        self._ask(air.WaitForPps())

    def set_time_at_next_pps(self, tick: int) -> None:
        self._ask(air.SetTime(tick))

    def set_rx_gain(self, gain_db: float) -> float:
        panel = self._ask(air.SetGain(gain_db))
        self._info = msgspec.structs.replace(self._info, rx_gain_db=panel.rx_gain_db)
        return panel.rx_gain_db

    def queue_burst(self, samples: Samples, at: int) -> Queued[None]:
        while self._windows and not self._full_duplex:
            self._ask_for_window()
        self._ask(air.Transmit(at, np.asarray(samples, np.complex64).tobytes()))
        ends = self._passes(at + samples.size)

        def result() -> None:
            if (left_s := ends - time.monotonic()) > 0:
                time.sleep(left_s)

        return Queued(ends, result)

    def queue_window(self, count: int, at: int) -> Queued[Samples]:
        self._windows.append(window := _Window(at, count, time.monotonic()))

        def result() -> Samples:
            while window.outcome is None:
                self._ask_for_window()
            if isinstance(window.outcome, RadioError):
                raise window.outcome
            return window.outcome

        return Queued(self._passes(at + count), result)

    def check_reference(self) -> None:
        """A simulated reference is never lost."""

    def idle(self, until: int) -> None:
        if self._info.real_time:
            self._was_idle = True
        else:
            self._tell(air.Idle(until))

    def close(self) -> None:
        with contextlib.suppress(LostError):
            self._tell(air.Detach())
        self._line.close()

    def _ask_for_window(self) -> None:
        window, was_idle, self._was_idle = self._windows.popleft(), self._was_idle, False
        request = air.Receive(
            window.at, window.count, time.monotonic() - window.queued_at, was_idle
        )
        try:
            window.outcome = np.frombuffer(self._ask(request).samples, np.complex64)
        except RadioError as error:
            window.outcome = error

    def _passes(self, tick: int) -> float:
        """Return when `tick` passes, by `time.monotonic`."""
        read, read_at = self._reading
        if not self._info.real_time:
            return read_at
        return read_at + (tick - read) / self._info.sample_rate

    def _tell(self, request: air.Request) -> None:
        if self._line.socket.closed:
            raise self._silence()
        try:
            self._line.send(air.encode(request))
        except zmq.ZMQError as error:
            raise LostError(f"the link to the air at {self._address} is down: {error}") from error

    def _ask(self, request: air.Request) -> air.Done:
        self._tell(request)
        while not (message := self._next_message()):
            pass  # the air is waiting for another radio, under a deadline of its own
        answer: air.Answer = air.answer_decoder.decode(message)
        if isinstance(answer, air.Refused):
            raise _ERRORS[answer.kind](answer.cause, answer.advice)
        self._reading = answer.now, time.monotonic()
        return answer

    def _next_message(self) -> bytes:
        deadline = time.monotonic() + _SILENCE_SECONDS
        while not self._line.wait(_LOOK_SECONDS):
            if refusal := self._line.refusal():
                raise LostError(f"cannot join the air at {self._address}: {refusal}")
            if time.monotonic() > deadline:
                self._line.close()  # a late answer must not be taken for the next one
                raise self._silence()
        return self._line.socket.recv()

    def _silence(self) -> LostError:
        return LostError(
            f"no answer from the air at {self._address} after {_SILENCE_SECONDS:g} s",
            "Start it with `testbed air CONFIG`, and check simulation.address.",
        )
