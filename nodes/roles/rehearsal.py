"""Timing a relay's work on this host: the real roles, on a radio that sends nothing."""

import time
from typing import cast

import numpy as np
from msgspec.structs import replace

from nodes.arrays import Samples
from nodes.messages import Data, Grant, Open, Task, Track
from nodes.radios.base import Queued, Radio, RadioInfo
from nodes.roles.relay import Relay
from nodes.roles.source import Source
from nodes.transceiver import Transceiver

_AMPLITUDE = 0.1
_NOISE = 1e-3  # an amplitude
_CYCLES_TO_LOCK = 3


class Rehearsal:
    """A source and a relay with the frame of `setup`, back to back."""

    def __init__(self, setup: Open) -> None:
        self._loop = _Loop(setup)
        loop = cast(Radio, self._loop)
        self._ends = [Transceiver(loop, replace(setup, role=role)) for role in ("source", "relay")]
        self._source, self._relay = Source(self._ends[0], setup), Relay(self._ends[1], setup)
        self._cycle, self._noise_s = 0, setup.frame.noise.window / setup.radio.sample_rate
        for _ in range(_CYCLES_TO_LOCK):
            self._run(Track())

    def relay_seconds(self) -> float:
        """Return how long a relay takes from a window of data to the burst that forwards it.

        Its noise window comes first.
        """
        self._run(Data(self._cycle, "qpsk", True, (1 + 0j, 1j)))
        return self._loop.sent_at - self._loop.heard_at + self._noise_s

    def _run(self, task: Task) -> None:
        self._cycle += 1
        grant = Grant(self._cycle, _AMPLITUDE, task, isinstance(task, Data))
        self._source.queue(grant)  # with no power for a second burst
        if isinstance(task, Data):
            grant = replace(
                grant, task=replace(task, power=_AMPLITUDE**2, sounding_power=_AMPLITUDE**2)
            )
        self._relay.perform(grant)
        for transceiver in self._ends:
            transceiver.release(self._cycle)


class _Loop:
    """As much of a `Radio` as these roles use. A window holds the latest burst, and some noise."""

    def __init__(self, setup: Open) -> None:
        self.info = RadioInfo(
            model="loop",
            serial="",
            driver="",
            real_time=False,
            sample_rate=setup.radio.sample_rate,
            rx_frequency_hz=setup.radio.frequency_hz,
            rx_gain_db=0.0,
            rx_gain_range_db=(0.0, 0.0),
        )
        parts = np.random.default_rng(0).normal(
            0, _NOISE, 2 * (setup.frame.window + setup.frame.noise.window)
        )
        self._burst = self._noise = parts.astype(np.float32).view(np.complex64)
        self.heard_at = self.sent_at = 0.0
        """When the latest window and the latest burst were handed over."""

    def queue_burst(self, samples: Samples, at: int) -> Queued[None]:
        self._burst, self.sent_at = samples, time.perf_counter()
        return Queued(0.0, lambda: None)

    def queue_window(self, count: int, at: int) -> Queued[Samples]:
        window = self._noise[:count] + np.pad(self._burst, (0, count))[:count]
        self.heard_at = time.perf_counter()
        return Queued(0.0, lambda: window)

    def idle(self, until: int) -> None:
        """No time passes here."""
