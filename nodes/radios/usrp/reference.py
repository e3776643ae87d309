"""A device's 10 MHz and PPS: choosing them, waiting for lock, and noticing its loss."""

import time
from collections.abc import Callable

from nodes.radios.base import ClockSource, LostError, RadioError, UnlockedError
from nodes.radios.usrp.library import UHD_ERRORS, MultiUsrp, uhd_says

_LOCK_SECONDS = 5.0
_POLL_SECONDS = 0.05

_ADVICE = {
    "external": "Check the REF IN cable, or set radio.clock: internal.",
    "gpsdo": "Check that the GPSDO is seated and powered.",
    "internal": "Power-cycle the radio.",
}
_GPS_ADVICE = "Give the GPS antenna a view of the sky. From cold, a fix takes some minutes."


def await_lock(locked: Callable[[], bool], missing: str, advice: str, to: str) -> None:
    """Return once `locked()` holds, or raise `UnlockedError` about the `missing` thing."""
    deadline = time.monotonic() + _LOCK_SECONDS
    while not locked():
        if time.monotonic() > deadline:
            raise UnlockedError(f"no {missing} after {_LOCK_SECONDS:g} s", advice, to=to)
        time.sleep(_POLL_SECONDS)


class ReferenceLock:
    """Selects a device's clock and time source, waits for it, and then watches its lock."""

    def __init__(self, usrp: MultiUsrp, source: ClockSource) -> None:
        self._usrp = usrp
        self._source = source
        self._was_unlocked = False
        # Every B2x0 offers "gpsdo". Only the sensors show whether one is fitted.
        if source == "gpsdo" and "gps_locked" not in usrp.get_mboard_sensor_names(0):
            raise RadioError("this radio has no GPSDO", "Set radio.clock: external or internal.")
        self.has_pps = source != "internal" or source in usrp.get_time_sources(0)
        self._select()
        if source == "gpsdo":
            await_lock(lambda: self._sensor("gps_locked"), "GPS fix", _GPS_ADVICE, to="gps")
        await_lock(self._is_locked, "10 MHz reference", _ADVICE[source], to="reference")

    def require(self) -> None:
        """Raise unless the sensor shows lock, and always did. On an N300 it is a remote call."""
        if not self._is_locked():
            self._was_unlocked = True
            advice = _ADVICE[self._source]
            raise UnlockedError("the 10 MHz reference was lost", advice, to="reference")
        if self._was_unlocked:
            raise LostError(
                "the 10 MHz reference is back, but the clock and the LO phases slipped without it",
                "The radio must be opened again.",
            )

    def require_unbroken(self) -> None:
        """Raise if lock was ever seen lost. This costs nothing while it was not."""
        if self._was_unlocked:
            self.require()

    def require_all(self) -> None:
        """Raise unless every sensor shows lock now. A GPSDO may take a second to answer."""
        self.require()
        if self._source == "gpsdo" and not self._sensor("gps_locked"):
            raise UnlockedError("the GPS fix was lost", _GPS_ADVICE, to="gps")

    def _is_locked(self) -> bool:
        # On its own oscillator a B200 reports "unlocked": the PLL behind the sensor is off.
        return self._source == "internal" or self._sensor("ref_locked")

    def _select(self) -> None:
        source = self._source
        try:
            self._usrp.set_clock_source(source)  # an X300 or N300 waits for lock here, or raises
        except UHD_ERRORS as error:
            cause = f"no 10 MHz reference: {uhd_says(error)}"
            raise UnlockedError(cause, _ADVICE[source], to="reference") from error
        try:
            self._usrp.set_time_source(source if self.has_pps else "none")
        except UHD_ERRORS as error:  # a B200mini has one input for both
            raise RadioError(
                f"this radio cannot take the {source} PPS: {uhd_says(error)}",
                "Use a radio with both REF IN and PPS IN, or set radio.clock: internal.",
            ) from error

    def _sensor(self, name: str) -> bool:
        return bool(self._usrp.get_mboard_sensor(name, 0).to_bool())
