"""A radio whose antenna is a socket to the air. Its hardware is modelled there, out of sight."""

import contextlib
import re
import time

import msgspec
import numpy as np
import zmq

from nodes import __version__
from nodes.arrays import Samples
from nodes.radios.base import LateError, LostError, RadioError, RadioInfo, RadioSettings
from nodes.radios.simulated import messages as air
from nodes.transport.keys import Keys
from nodes.transport.sockets import ClientSocket, host_of

_SILENCE_SECONDS = 20.0
_LOOK_SECONDS = 0.5
_WILDCARD = re.compile(r"^tcp://(\*|0\.0\.0\.0):")
_ERRORS = {error.kind: error for error in (LateError, LostError, RadioError)}


class SimulatedRadio:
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
        self._socket = self._line.socket
        try:
            panel, _ = self._ask(air.Attach(name, settings.transmits, settings.sample_rate))
            if settings.rx_gain_db is not None:
                panel, _ = self._ask(air.SetGain(settings.rx_gain_db))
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
        return self._ask(air.ReadClock())[0].now

    def last_pps(self) -> int:
        return self._ask(air.ReadClock())[0].last_pps

    def await_pps(self) -> None:
        self._ask(air.AwaitPps())

    def set_time_at_next_pps(self, tick: int) -> None:
        self._ask(air.SetTime(tick))

    def set_rx_gain(self, gain_db: float) -> float:
        panel, _ = self._ask(air.SetGain(gain_db))
        self._info = msgspec.structs.replace(self._info, rx_gain_db=panel.rx_gain_db)
        return panel.rx_gain_db

    def transmit(self, samples: Samples, at: int) -> None:
        self._ask(air.Transmit(at), np.asarray(samples, np.complex64).tobytes())

    def receive(self, count: int, at: int) -> Samples:
        return np.frombuffer(self._ask(air.Receive(at, count))[1], np.complex64)

    def idle(self, until: int) -> None:
        self._tell(air.Idle(until))

    def close(self) -> None:
        with contextlib.suppress(LostError):
            self._tell(air.Detach())
        self._line.close()

    def _tell(self, request: air.Request, samples: bytes = b"") -> None:
        try:
            self._socket.send_multipart([air.encode(request), samples], zmq.NOBLOCK)
        except zmq.ZMQError as error:
            raise LostError(f"the link to the air at {self._address} is down: {error}") from error

    def _hears(self) -> bool:
        deadline = time.monotonic() + _SILENCE_SECONDS
        while not self._line.wait(_LOOK_SECONDS):
            if refusal := self._line.refusal():
                raise LostError(f"cannot join the air at {self._address}: {refusal}")
            if time.monotonic() > deadline:
                return False
        return True

    def _ask(self, request: air.Request, samples: bytes = b"") -> tuple[air.Done, bytes]:
        self._tell(request, samples)
        while self._hears():
            header, *rest = self._socket.recv_multipart()
            if not rest:  # the air is waiting for another radio, under a deadline of its own
                continue
            answer = air.answer_decoder.decode(header)
            if isinstance(answer, air.Refused):
                raise _ERRORS[answer.kind](answer.cause, answer.advice)
            return answer, rest[0]
        self._line.close()  # a late answer must not be taken for the next one
        raise LostError(
            f"no answer from the air at {self._address} after {_SILENCE_SECONDS:g} s",
            "Start it with `testbed air CONFIG`, and check simulation.address.",
        )
