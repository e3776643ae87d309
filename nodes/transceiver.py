"""A radio seen as symbols in and out."""

import math
import time
from collections import deque

from nodes.arrays import Samples, mean_power
from nodes.messages import Open, Surveyed
from nodes.phy import levels
from nodes.phy.levels import Level
from nodes.phy.waveform import Waveform
from nodes.radios.base import Radio

_GAIN_TOLERANCE_DB = 2.0
_NOISE_WINDOWS = 2


class Transceiver:
    """Modulates for a radio, keeps its output within the limits, and knows its level and noise."""

    def __init__(self, radio: Radio, setup: Open) -> None:
        self._radio = radio
        self._automatic_gain = setup.radio.rx_gain_db is None
        self.frame = setup.frame
        self.rx_gain_db = radio.info.rx_gain_db
        self.level: Level | None = None
        """Of the loudest window since this was last cleared."""
        self.quiet_spectrum = b""
        """Of the latest window in which nobody transmitted."""
        self._noise: deque[float] = deque(maxlen=_NOISE_WINDOWS)

        def waveform(tuned_hz: float | None) -> Waveform:
            error_hz = tuned_hz - setup.radio.frequency_hz if tuned_hz else 0.0
            return Waveform(setup.frame, error_hz / setup.radio.sample_rate)

        self.waveform = waveform(radio.info.rx_frequency_hz)
        self._tx_waveform = waveform(radio.info.tx_frequency_hz)

    def send(self, symbols: Samples, tick: int, limit: float, delay: float = 0.0) -> None:
        """Transmit a burst in the window from `tick`, at a mean power of at most `limit`."""
        samples = self._tx_waveform.modulate(levels.limit_power(symbols, limit), tick, delay)
        self._radio.transmit(levels.limit_peaks(samples), tick)

    def hear(self, tick: int) -> Samples:
        """Return the spectrum of the window from `tick`."""
        return self.waveform.spectrum(self._receive(tick), tick)

    def listen(self, cycle: int) -> None:
        """Measure the noise in a cycle that has no second burst."""
        tick = self.frame.quiet_window(cycle)
        self._noise.append(mean_power(self._quiet_symbols(self._receive(tick), tick)))

    def survey(self, cycle: int) -> Surveyed:
        """Measure the noise, and how long this host takes to turn a window into a burst."""
        tick = self.frame.first_window(cycle)
        window = self._receive(tick)
        behind_s = (self._radio.now() - tick - window.size) / self._radio.info.sample_rate
        started = time.perf_counter()
        symbols = self._quiet_symbols(window, tick)
        levels.limit_peaks(self._tx_waveform.modulate(symbols, tick))  # made, and not sent
        return Surveyed(mean_power(symbols), behind_s + time.perf_counter() - started)

    @property
    def noise(self) -> float:
        """The noise power in one symbol. NaN if it was not measured at the present gain."""
        if not self._noise:
            return math.nan
        return max(sum(self._noise) / len(self._noise), levels.NOISE_FLOOR)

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

    def _receive(self, tick: int) -> Samples:
        window = self._radio.receive(self.frame.window, tick)
        level = levels.level_of(window)
        if self.level is None or level.peak > self.level.peak:
            self.level = level
        return window

    def _quiet_symbols(self, window: Samples, tick: int) -> Samples:
        self.quiet_spectrum = levels.power_spectrum(window).tobytes()
        return self.waveform.symbols(self.waveform.spectrum(window, tick), 0.0)
