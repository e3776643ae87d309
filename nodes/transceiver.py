"""A radio seen as bursts in and out, on the network's time."""

import cmath
import math
import time
from collections import deque
from dataclasses import replace

import numpy as np

from nodes.arrays import Samples, mean_power
from nodes.messages import Excerpt, Open, Scanned
from nodes.phy import levels
from nodes.phy.frame import GROUP
from nodes.phy.levels import Level, split_noise
from nodes.phy.spectrum import power_spectrum
from nodes.phy.sync.acquisition import Sync, Window
from nodes.radios.base import Radio

_GAIN_TOLERANCE_DB = 2.0
_NOISE_WINDOWS = 2
_PULSE_WINDOWS = 8


class Transceiver:
    """Places a radio's windows, keeps its output within the limits, and knows level and noise."""

    def __init__(self, radio: Radio, setup: Open) -> None:
        self._radio = radio
        self._automatic_gain = setup.radio.rx_gain_db is None
        self.frame = setup.frame
        self._ceiling = self.frame.ceiling(relay=setup.role == "relay")
        self.rx_gain_db = radio.info.rx_gain_db
        self.level: Level | None = None
        """Of the loudest window since this was last cleared."""
        self.quiet_spectrum = b""
        """Of the latest window in which nobody transmitted."""
        self.rounding = 0.0
        """That window's `rounding_share`."""
        self._noise: deque[float] = deque(maxlen=_NOISE_WINDOWS)
        self._pulses: deque[float] = deque([0.0], maxlen=_PULSE_WINDOWS)
        self._kept: list[tuple[Window, Sync]] = []

        rate, frequency_hz = setup.radio.sample_rate, setup.radio.frequency_hz
        self.sync = Sync(frequency_hz / rate + self.frame.waveform.offset)
        """The role keeps this up to date, and the windows follow it."""
        self._origin = 0
        """The radio's tick less the network's, as the controller has set it."""

        def tuning_error(tuned_hz: float | None) -> float:
            return (tuned_hz - frequency_hz) / rate if tuned_hz else 0.0

        self._rx_tuning_error = tuning_error(radio.info.rx_frequency_hz)
        self.modem = self.frame.modem(self._rx_tuning_error)
        self._tx_modem = self.frame.modem(tuning_error(radio.info.tx_frequency_hz))

    def now(self) -> int:
        """Return the network's tick."""
        tick = self._radio.now() - self._origin
        return tick - round(self.sync.lag_at(tick))

    def shift(self, ticks: int) -> None:
        """Move `now` forward."""
        tick = self.now()
        self._origin = self.place(tick) - tick - ticks
        self.sync = replace(self.sync, tick=tick + ticks, lag=0.0)
        self._radio.idle(self._radio.now())  # from here on it keeps time, as after a PPS edge

    def place(self, nominal: int) -> int:
        """Return the radio's own tick for one of the network's."""
        return nominal + self._origin + round(self.sync.lag_at(nominal))

    def send(self, symbols: Samples, tick: int, limit: float, delay: float = 0.0) -> None:
        """Transmit a burst on the source's carrier, at a mean power of at most `limit`.

        It leaves `delay` after the radio's own `tick`. Its phase is that of `symbols` at the centre
        of the window from `tick`.
        """
        whole, cfo = round(delay), self.sync.cfo
        symbols = levels.limit_power(symbols, min(limit, self._ceiling))
        symbols = symbols * cmath.exp(2j * math.pi * cfo * whole)
        samples = self._tx_modem.modulate(symbols, tick + whole, delay - whole, cfo)
        self._radio.transmit(levels.limit_peaks(samples), tick + whole)

    def hear(self, nominal: int) -> Window:
        """Return the window from the network's tick `nominal`."""
        tick = self.place(nominal)
        samples = self._radio.receive(self.frame.window, tick)
        level = levels.level_of(samples)
        if self.level is None or level.peak > self.level.peak:
            self.level = level
        return Window(samples, tick, nominal, tick - nominal - self._origin)

    def keep(self, window: Window) -> None:
        """Hold on to a window for `excerpts`, with the present `sync`."""
        self._kept = [*self._kept[-1:], (window, self.sync)]

    def excerpts(self, cycle: int) -> list[Excerpt]:
        """Return the windows of `cycle` that were kept."""
        first, second = self.frame.first_window(cycle), self.frame.second_window(cycle)
        return [
            Excerpt(
                np.asarray(window.samples, "<c8").tobytes(),
                window.nominal == second,
                window.tick,
                sync.arrival(window),
                sync.cfo - self._rx_tuning_error,
            )
            for window, sync in self._kept
            if window.nominal in (first, second)
        ]

    def listen(self, cycle: int) -> None:
        """Measure the noise floor in a cycle that has no second burst."""
        symbols = self._quiet_symbols(self.hear(self.frame.quiet_window(cycle)))
        powers = (np.abs(symbols) ** 2).reshape(-1, GROUP).mean(axis=1)
        floor, pulses = split_noise(powers, GROUP)
        self._noise.append(floor)
        self._pulses.append(pulses / max(floor, levels.NOISE_FLOOR))

    def scan(self, cycle: int) -> Scanned:
        """Measure the noise, and how long this host takes to turn a window into a burst."""
        window = self.hear(self.frame.first_window(cycle))
        behind = (self._radio.now() - window.tick - self.frame.window) * self._radio.info.real_time
        started = time.perf_counter()
        symbols = self._quiet_symbols(window)
        levels.limit_peaks(self._tx_modem.modulate(symbols, window.tick))  # made, and not sent
        turnaround_s = behind / self._radio.info.sample_rate + time.perf_counter() - started
        return Scanned(mean_power(symbols), turnaround_s)

    @property
    def noise(self) -> float:
        """The noise power in one symbol. NaN if it was not measured at the present gain."""
        if not self._noise:
            return math.nan
        return max(sum(self._noise) / len(self._noise), levels.NOISE_FLOOR)

    @property
    def interference(self) -> float:
        """The mean power of what comes and goes while nobody transmits, over the noise."""
        return sum(self._pulses) / len(self._pulses)

    def adjust_gain(self, headroom_db: float) -> bool:
        """Set an automatic gain by the latest `level`. Return whether it changed."""
        if not self._automatic_gain or self.level is None:
            return False
        step_db = levels.gain_step_db(self.level, headroom_db)
        if abs(step_db) < _GAIN_TOLERANCE_DB:
            return False
        before, self.rx_gain_db = (
            self.rx_gain_db,
            self._radio.set_rx_gain(self.rx_gain_db + step_db),
        )
        if self.rx_gain_db != before:
            self._noise.clear()
        return self.rx_gain_db != before

    def _quiet_symbols(self, window: Window) -> Samples:
        self.quiet_spectrum = power_spectrum(window.samples).tobytes()
        self.rounding = levels.rounding_share(window.samples)
        return self.modem.demodulate(window.samples, window.tick)
