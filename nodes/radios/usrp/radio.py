"""One channel of a USRP as a `Radio`."""

import traceback
from collections.abc import Callable
from typing import TypeVar

import msgspec
import numpy as np

from nodes.arrays import Samples
from nodes.radios.base import LostError, RadioError, RadioInfo, RadioSettings
from nodes.radios.usrp.clock import Span
from nodes.radios.usrp.device import Device
from nodes.radios.usrp.lease import Lease
from nodes.radios.usrp.library import CHECK_CABLE, UHD_ERRORS, uhd_says
from nodes.radios.usrp.reception import Reception
from nodes.radios.usrp.reference import Reference
from nodes.radios.usrp.transmission import Transmission

_Result = TypeVar("_Result")


class UsrpRadio:
    """See `Radio`. Use it from one thread; the device's other channel may be on another."""

    def __init__(self, name: str, settings: RadioSettings) -> None:
        if settings.transmits and settings.tx_gain_db is None:
            raise RadioError("a USRP never transmits at a default gain", "Set radio.tx_gain.")
        self._channel = settings.channel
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
        self._info = self._lease.info

    @property
    def info(self) -> RadioInfo:
        return self._info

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
        self._info = msgspec.structs.replace(self._info, rx_gain_db=got_db)
        return got_db

    def transmit(self, samples: Samples, at: int) -> None:
        self._use(lambda device: _transmit(device, samples, at))

    def receive(self, count: int, at: int) -> Samples:
        return self._use(lambda device: _receive(device, self._channel, count, at))

    def idle(self, until: int) -> None:
        """Return at once: real time passes by itself."""

    def close(self) -> None:
        self._lease.release()

    def _use(self, action: Callable[[Device], _Result]) -> _Result:
        """Act on the device. Once it is set up, UHD raises only if it cannot reach it."""
        try:
            return action(self._lease.device)
        except RadioError as error:
            _drop_handles(error)
            if isinstance(error, LostError):
                self._lease.revoke_all()
            raise
        except UHD_ERRORS as error:
            _drop_handles(error)
            self._lease.revoke_all()
            cause = f"the radio stopped answering: {uhd_says(error)}"
            raise LostError(cause, CHECK_CABLE) from error


def _transmit(device: Device, samples: Samples, at: int) -> None:
    if device.tx_streamer is None:
        raise RadioError("this radio was opened only to listen")
    if samples.ndim != 1 or not samples.size or not np.isfinite(samples).all():
        raise RadioError("a burst must be one row of one or more finite samples")
    device.reference.require_unbroken()
    span = device.clock.span(at, samples.size)
    _complete(Transmission(device.tx_streamer, span, samples), span, device.reference)


def _receive(device: Device, channel: int, count: int, at: int) -> Samples:
    if count < 1:
        raise RadioError("a window must have one or more samples")
    device.reference.require_unbroken()
    span = device.clock.span(at, count)
    reception = Reception(device.rx_streamers[channel], span, device.turn_to_read)
    _complete(reception, span, device.reference)
    return reception.samples


def _complete(transfer: Reception | Transmission, span: Span, reference: Reference) -> None:
    """See a burst or window to its end, and raise unless the reference held until then.

    The time just after the end is the scarcest. A quick sensor is read then all the same. A slow
    one is read while the last samples pass, timed to answer as they end.
    """
    transfer.advance(span.count - round(reference.head_start_s * span.rate))
    locked = reference.read_lock()
    transfer.advance(span.count)
    reference.require(locked)


def _drop_handles(error: BaseException | None) -> None:
    """Clear the variables in an error's traceback.

    UHD has no `close`: a device stays open while anything refers to it, even a stored error.
    """
    while error:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__
