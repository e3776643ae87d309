"""One channel of a USRP as a `Radio`."""

import time
import traceback
from collections import Counter
from collections.abc import Callable
from typing import TypeVar

import msgspec
import numpy as np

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
from nodes.radios.usrp.clock import TickSpan, late
from nodes.radios.usrp.device import Device
from nodes.radios.usrp.lease import Lease
from nodes.radios.usrp.library import CHECK_CABLE, UHD_ERRORS, uhd_says

_Result = TypeVar("_Result")

_AMPLE_SECONDS = 0.005  # far more than a command needs to reach a radio
_MOST_LATE = 10


class UsrpRadio(Radio):
    """See `Radio`. Use it from one thread; the device's other channel may be on another."""

    def __init__(self, name: str, settings: RadioSettings) -> None:
        if settings.transmits and settings.tx_gain_db is None:
            raise RadioError("a USRP never transmits at a default gain", "Set radio.tx_gain.")
        self._channel = settings.channel
        self._full_duplex = settings.full_duplex
        self._latest: dict[str, TickSpan] = {}
        self._late_in_a_row: Counter[str] = Counter()
        try:
            self._lease = Lease(name, settings)
        except RadioError as error:
            _drop_handles(error)
            raise
        except UHD_ERRORS as error:
            _drop_handles(error)
            raise RadioError(
                f"UHD refused a setting of {settings.device!r}: {uhd_says(error)}",
                "Compare the node's settings with what `uhd_usrp_probe` lists.",
            ) from error

    @property
    def info(self) -> RadioInfo:
        return self._lease.info

    def now(self) -> int:
        return self._use(lambda device: device.clock.now())

    def last_pps(self) -> int:
        return self._use(lambda device: device.clock.last_pps())

    def await_pps(self) -> None:
        self._use(lambda device: device.reference.require_all())
        self._use(lambda device: device.clock.await_pps())

    def set_time_at_next_pps(self, tick: int) -> None:
        self._use(lambda device: device.clock.set_time_at_next_pps(tick))

    def set_rx_gain(self, gain_db: float) -> float:
        got_db = self._use(lambda device: device.receive_chain(self._channel).set_gain(gain_db))
        self._lease.info = msgspec.structs.replace(self.info, rx_gain_db=got_db)
        return got_db

    def queue_burst(self, samples: Samples, at: int) -> Queued[None]:
        transmitter = self._use(lambda device: device.transmitter)
        if transmitter is None:
            raise RadioError("this radio was opened only to listen")
        if samples.ndim != 1 or not samples.size or not np.isfinite(samples).all():
            raise RadioError("a burst must be one row of one or more finite samples")
        span = self._span("bursts", at, samples.size)
        burst = self._use(lambda _: transmitter.queue(span, samples))
        return self._queued("bursts", span, lambda _: transmitter.confirm(burst))

    def queue_window(self, count: int, at: int) -> Queued[Samples]:
        if count < 1:
            raise RadioError("a window must have one or more samples")
        span = self._span("windows", at, count)
        window = self._use(lambda device: device.receivers[self._channel].queue(span))
        return self._queued("windows", span, lambda _: window.result())

    def check_reference(self) -> None:
        self._use(lambda device: device.reference.require())

    def idle(self, until: int) -> None:
        """Return at once: real time passes by itself."""

    def close(self) -> None:
        self._lease.release()

    def _span(self, kind: str, at: int, count: int) -> TickSpan:
        self._use(lambda device: device.reference.require_unbroken())
        queue = kind if self._full_duplex else "both"
        latest = self._latest.get(queue)
        # Once that one is over, the clock tells, and it may have been set back since.
        if latest and time.monotonic() < latest.ends and at <= latest.at + latest.count:
            raise late(at, f"while the radio is taken until tick {latest.at + latest.count}")
        self._latest[queue] = self._use(lambda device: device.clock.span(at, count))
        return self._latest[queue]

    def _queued(
        self, kind: str, span: TickSpan, finish: Callable[[Device], _Result]
    ) -> Queued[_Result]:
        """A radio that stays late through no fault of the host counts as lost."""
        was_early = span.seconds_until(0) > _AMPLE_SECONDS

        def result(device: Device) -> _Result:
            try:
                outcome = finish(device)
            except LateError as error:
                if was_early:
                    self._late_in_a_row[kind] += 1
                if self._late_in_a_row[kind] < _MOST_LATE:
                    raise
                cause = f"{_MOST_LATE} {kind} in a row were late, though they left the host early"
                raise LostError(cause, "It must be opened again.") from error
            self._late_in_a_row[kind] = 0
            return outcome

        return Queued(span.ends, lambda: self._use(result))

    def _use(self, action: Callable[[Device], _Result]) -> _Result:
        """Act on the device. Once it is set up, UHD raises only if it cannot reach it."""
        try:
            return action(self._lease.device)
        except RadioError as error:
            _drop_handles(error)
            if isinstance(error, LostError):
                self._lease.release(lost=True)
            raise
        except UHD_ERRORS as error:
            _drop_handles(error)
            self._lease.release(lost=True)
            cause = f"the radio stopped answering: {uhd_says(error)}"
            raise LostError(cause, CHECK_CABLE) from error


def _drop_handles(error: BaseException | None) -> None:
    """Clear the variables in an error's traceback.

    UHD has no `close`: a device stays open while anything refers to it, even a stored error.
    """
    while error:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__
