"""The air's socket: it takes the radios' requests to the medium, and evicts the silent."""

import logging
import time
from pathlib import Path
from typing import Literal, NoReturn, Self

import msgspec
import numpy as np

from controller.agents.router import listen
from nodes.kernels import load_kernels
from nodes.radios.base import LateError, RadioError
from nodes.radios.simulated import messages as air
from testbed.air.frontend import GAIN_RANGE_DB
from testbed.air.medium import Medium, Station
from testbed.air.settings import AirSettings
from testbed.air.truth import TruthLog

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.2
_KEEPALIVE_SECONDS = 2.0
_MAX_WINDOW = air.MAX_MESSAGE_BYTES // 8 - 64  # which leaves room for the rest of the answer
_GONE = air.Refused("lost", "the air has dropped this radio, which was silent for too long")


class AirServer:
    """Listens from the moment it is made. With `out`, it saves its truth in that run's folder."""

    def __init__(self, settings: AirSettings, out: Path | None = None) -> None:
        self._patience_s, self._wall_time = settings.patience_s, settings.wall_time
        load_kernels()
        self._medium = Medium(settings)
        self._listener = listen(settings.address, air.MAX_MESSAGE_BYTES, settings.keys)
        self.address = self._listener.address
        self._next_keepalive = 0.0
        self._truth = TruthLog(out, settings) if out else None
        self._stations: dict[bytes, Station] = {}
        self._routes: dict[str, bytes] = {}
        self._awaiting_pps: dict[str, Station] = {}
        self._stuck_since: dict[tuple[str, int], float] = {}  # by name and present

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.close()
        if self._truth:
            self._truth.close()

    def serve_forever(self) -> NoReturn:
        next_look = time.monotonic()
        while True:
            for station in self._medium.ready():
                self._take_requests(0)  # none must be late or unheard through the air's own work
                if station.window:
                    self._answer(station, self._medium.serve(station).tobytes())
                self._send_keepalives()
            self._send_keepalives()
            self._take_requests(self._pause_s())
            if time.monotonic() >= next_look:
                self._evict_laggards()
                if complaint := self._listener.complaint():
                    log.warning("air: %s", complaint)
                next_look = time.monotonic() + _LOOK_SECONDS

    def _pause_s(self) -> float:
        """Return how long nothing is due. In wall time, a pause is first used to work ahead."""
        if not self._wall_time:
            return _LOOK_SECONDS
        if self._medium.work_ahead():
            return 0
        due = [station.window.settled for station in self._stations.values() if station.window]
        due += [station.present for station in self._awaiting_pps.values()]
        return min([_LOOK_SECONDS, *map(self._medium.seconds_until, due)])

    def _take_requests(self, seconds: float) -> None:
        if 0 < seconds < 1e-3:  # which a poll cannot wait for
            time.sleep(seconds)
        seconds = int(1000 * seconds) / 1000
        while self._listener.wait(seconds):
            route, message, *_ = self._listener.receive()
            self._handle(bytes(route), message)
            seconds = 0
        for station in list(self._awaiting_pps.values()):
            if not self._medium.seconds_until(station.present):
                self._answer(self._awaiting_pps.pop(station.name))

    def _handle(self, route: bytes, message: bytes | memoryview) -> None:
        try:
            request = air.request_decoder.decode(message)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            log.warning("air: dropped a malformed message: %s", error)
            return
        try:
            if isinstance(request, air.Attach):
                self._attach(route, request)
            elif isinstance(request, air.Carry):
                self._medium.carry(request.name, request.position, request.again)
                self._listener.send(route, b"")
            elif route in self._stations:
                self._obey(self._stations[route], request)
            elif not isinstance(request, air.Idle | air.Detach):
                self._listener.send(route, air.encode(_GONE))
        except RadioError as error:
            kind: Literal["late", "radio"] = "late" if isinstance(error, LateError) else "radio"
            refusal = air.Refused(kind, error.cause, error.advice)
            self._listener.send(route, air.encode(refusal))

    def _attach(self, route: bytes, request: air.Attach) -> None:
        for earlier in {route, self._routes.get(request.name, route)} & self._stations.keys():
            self._detach(self._stations[earlier])
        station = self._medium.attach(request.name, request.transmits, request.sample_rate)
        station.full_duplex = request.full_duplex
        self._stations[route], self._routes[station.name] = station, route
        self._answer(station)

    def _obey(self, station: Station, request: air.Request) -> None:
        match request:
            case air.Idle(until):
                return self._medium.idle(station, until)
            case air.Detach():
                return self._detach(station)
            case air.Receive(at, count, queued_s, after_idle):
                if not 0 < count <= _MAX_WINDOW:
                    raise RadioError(f"a window has 1 to {_MAX_WINDOW} samples, not {count}")
                if after_idle:
                    station.kept_waiting = 0
                return self._medium.request_window(station, count, at, queued_s)
            case air.Transmit(at, samples):
                values = np.frombuffer(samples, np.complex64, len(samples) // 8)
                if not (values.size and np.isfinite(values.view(np.float32)).all()):
                    raise RadioError("a burst needs at least one sample, and only finite ones")
                burst = self._medium.transmit(station, values, at)
                if self._truth:
                    self._truth.add(station.name, at, values, burst)
            case air.SetGain(gain_db):
                station.front_end.set_gain(gain_db)
            case air.WaitForPps():
                self._medium.await_pps(station)
                self._awaiting_pps[station.name] = station
                return None
            case air.SetTime(tick):
                self._medium.set_time_at_next_pps(station, tick)
        return self._answer(station)

    def _answer(self, station: Station, samples: bytes = b"") -> None:
        panel = air.Done(
            now=self._medium.read_clock(station),
            real_time=self._wall_time,
            last_pps=self._medium.last_pps(station),
            rx_gain_db=station.front_end.gain_db,
            rx_gain_range_db=GAIN_RANGE_DB,
            full_scale_dbm=station.front_end.hardware.full_scale_dbm,
            samples=samples,
        )
        self._listener.send(self._routes[station.name], air.encode(panel))

    def _send_keepalives(self) -> None:
        """Tell the waiting radios that the air lives. A large network's windows take long."""
        if time.monotonic() >= self._next_keepalive:
            self._next_keepalive = time.monotonic() + _KEEPALIVE_SECONDS
            for route, station in self._stations.items():
                if station.window:
                    self._listener.send(route, b"")

    def _evict_laggards(self) -> None:
        now = time.monotonic()
        laggards = {(s.name, s.present): s for s in self._medium.laggards()}
        self._stuck_since = {place: self._stuck_since.get(place, now) for place in laggards}
        for place, station in laggards.items():
            if not self._listener.send(self._routes[station.name], b""):
                self._detach(station)
            elif now - self._stuck_since[place] > self._patience_s:
                log.warning("air: dropped %s after %g s of silence", station.name, self._patience_s)
                self._detach(station)

    def _detach(self, station: Station) -> None:
        route = self._routes.pop(station.name)
        del self._stations[route]
        self._medium.detach(station)
        self._awaiting_pps.pop(station.name, None)
        if station.window:
            station.window = None
            self._listener.send(route, air.encode(_GONE))
