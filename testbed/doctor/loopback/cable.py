"""Sending a burst and receiving it at once."""

import time
from contextlib import suppress
from dataclasses import dataclass

from nodes.arrays import Samples, tone
from nodes.phy.levels import Level
from nodes.radios.base import LateError, OverrunError, Radio, UnderrunError
from nodes.transceiver import check_read_back, checked_level

SPOILT = LateError, OverrunError, UnderrunError
"""The errors that a busy host causes, so that the next attempt may succeed."""

EARLY = 256
"""The ticks by which a window opens before its burst."""

_QUIET = 4096  # ticks at a window's end, long after its burst
_LEAST_REACH = 2048  # ticks of delay that a window has room for
_AHEAD_S = 0.01, 0.03, 0.1, 0.3, 1.0, 3.0  # how far ahead each attempt queues its window


@dataclass(frozen=True)
class Looped:
    """The window around one burst."""

    seconds: float
    samples: Samples
    """Without the receiver's leakage, and as if both LOs were tuned alike."""
    quiet: Samples
    level: Level
    confirmed: bool
    """Whether the radio said that the burst left whole and on time."""


class Cable:
    """A radio in full duplex. It tries again, and earlier, where the host was too slow."""

    def __init__(self, radio: Radio, margin: int) -> None:
        self.radio, info = radio, radio.info
        self._rate, self._reach = info.sample_rate, max(margin, _LEAST_REACH)
        self._detuning = ((info.tx_frequency_hz or 0.0) - info.rx_frequency_hz) / self._rate
        self._origin = radio.now()

    def set_gain(self, gain_db: float) -> float:
        """Set the nearest receive gain, and return it."""
        check_read_back(gain_db := self.radio.set_rx_gain(gain_db))
        return gain_db

    def loop(self, burst: Samples, lead_s: float | None = None) -> Looped:
        """With `lead_s`, the burst is handed over only that long before its tick, and may fail."""
        for ahead_s in _AHEAD_S[:-1]:
            with suppress(*SPOILT):
                return self._attempt(burst, ahead_s, lead_s)
        return self._attempt(burst, _AHEAD_S[-1], lead_s)

    def _attempt(self, burst: Samples, ahead_s: float, lead_s: float | None) -> Looped:
        radio, count = self.radio, EARLY + burst.size + self._reach + _QUIET
        at = radio.now() + EARLY + round((ahead_s + (lead_s or 0.0)) * self._rate)
        window, failure = radio.queue_window(count, at - EARLY), None
        if lead_s is not None:
            time.sleep(max((at - radio.now()) / self._rate - lead_s, 0))
        try:
            radio.queue_burst(burst, at).result()
        except SPOILT as error:
            failure = error
        heard = window.result()
        level = checked_level(heard)
        if failure and lead_s is None:
            raise failure
        ticks, quiet = at - self._origin, heard[-_QUIET:]
        samples = (heard - quiet.mean()) * tone(-self._detuning * ticks % 1, -self._detuning, count)
        return Looped(ticks / self._rate, samples, quiet, level, failure is None)
