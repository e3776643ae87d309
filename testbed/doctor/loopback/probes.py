"""The bursts that a loopback sends. None has more power or higher peaks than a source's."""

import math

import numpy as np
from scipy import fft

from nodes.arrays import Reals, Samples, mean_power, tone
from nodes.phy.burst import known_qpsk
from nodes.phy.frame import FrameFormat
from nodes.phy.levels import TX_PEAK, limit_peaks

TONE_PERIOD = 16
"""The tone has whole cycles in this many ticks, so that leakage and image cancel over them."""

_PERIOD = 512  # ticks, of the swell
_SECONDS = 0.0128
_PERIODS = 12, 128  # the fewest and the most in a burst
_PLATEAU = 0.1  # the amplitude before the swell, while the transient passes


class Probes:
    def __init__(self, frame: FrameFormat, sample_rate: int) -> None:
        self.length = _PERIOD * int(np.clip(round(_SECONDS * sample_rate / _PERIOD), *_PERIODS))
        self.amplitude = math.sqrt(frame.ceiling(relay=True))
        self.swell_start = self.length - self.length // (3 * _PERIOD) * _PERIOD
        self._band = frame.waveform.band
        cycles = min(max(round(abs(frame.waveform.offset) * TONE_PERIOD), 1), TONE_PERIOD // 2 - 1)
        self._cycles_per_tick = math.copysign(cycles / TONE_PERIOD, frame.waveform.offset)

    def noise(self) -> Samples:
        """Return a known burst that fills the signal's band evenly."""
        (low, high), bins = self._band, fft.fftfreq(self.length)
        samples = fft.ifft(known_qpsk("loopback", self.length) * ((low < bins) & (bins < high)))
        return limit_peaks(samples * (self.amplitude / math.sqrt(mean_power(samples))))

    def carrier(self, count: int) -> Samples:
        """Return a tone of unit amplitude near the middle of the band."""
        return tone(0.0, self._cycles_per_tick, count)

    def tone(self, count: int) -> Samples:
        return self.amplitude * self.carrier(count)

    def swell(self) -> Samples:
        """Return the tone with the amplitude of `envelope`."""
        return self.envelope(np.arange(self.length, dtype=float)) * self.carrier(self.length)

    def envelope(self, ticks: Reals) -> Reals:
        """Return an amplitude that swings between zero and `TX_PEAK` in a burst's last third."""
        swing = TX_PEAK * np.sin(np.pi * ticks / _PERIOD) ** 2
        return np.where(ticks < self.swell_start, _PLATEAU, swing)
