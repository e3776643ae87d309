"""The hardware between a radio's samples and its antenna.

On the air, time is the air's own tick, and a sample's squared magnitude is in milliwatts.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from nodes.arrays import Samples
from testbed.air import randomness
from testbed.air.settings import Hardware

GAIN_RANGE_DB = (0.0, 76.0)
FILTER_REACH = 24
"""Ticks to each side that a fractional delay draws on."""

_NOISE_AT_TOP_GAIN = 1e-3  # of full scale, so that any receiver can lift its noise into view


@dataclass(frozen=True)
class Burst:
    """A transmission as it leaves the antenna."""

    start: int
    samples: Samples
    energy: float
    """Of the signal without the leakage, in milliwatt-ticks."""

    @property
    def end(self) -> int:
        return self.start + self.samples.size


class FrontEnd:
    """One opening of a radio. Its delays belong to the device; its LO phases are new each time."""

    def __init__(
        self, name: str, hardware: Hardware, noise: float, seed: int, opening: int
    ) -> None:
        """`noise` is the receiver's noise in one sample, in milliwatts."""
        self.hardware = hardware
        self.gain_db = sum(GAIN_RANGE_DB) / 2
        self._name, self._seed, self._noise = name, seed, noise
        spread = randomness.generator(seed, name, "delays").uniform(-1, 1, 2)
        self._tx_delay, self._rx_delay = map(
            _Delay, hardware.delay + hardware.delay_spread * spread
        )
        turns = randomness.generator(seed, name, "phases", opening).random(4)
        tx_lo, self._rx_lo, tx_leak, rx_leak = np.exp(2j * np.pi * turns).tolist()
        self._full_scale = 10 ** (hardware.full_scale_dbm / 10)
        self._tx_scale = tx_lo * math.sqrt(self._full_scale)
        self._tx_leakage = tx_leak * math.sqrt(hardware.tx_leakage)
        self._rx_leakage = rx_leak * math.sqrt(hardware.rx_leakage)

    def set_gain(self, gain_db: float) -> None:
        """Take the nearest receive gain in whole decibels."""
        self.gain_db = float(np.clip(np.round(gain_db), *GAIN_RANGE_DB))

    def radiate(self, samples: Samples, at: int) -> Burst:
        """Return what the antenna sends when the radio is given `samples` for tick `at`."""
        converted = _convert(samples, self.hardware.bits)
        energy = float(np.vdot(converted, converted).real) * self._full_scale
        analogue = (converted + self._tx_leakage) * self._tx_scale
        start = at + self._tx_delay.whole - FILTER_REACH
        return Burst(start, self._tx_delay.spread(analogue), energy)

    def span(self, at: int, count: int) -> tuple[int, int]:
        """Return the start and the length of the air that the window (`at`, `count`) draws on."""
        return at - self._rx_delay.whole - FILTER_REACH, count + 2 * FILTER_REACH

    def sample(self, antenna: Samples, at: int) -> Samples:
        """Return the window from tick `at`, given what reached the antenna over its `span`."""
        delayed = self._rx_delay.spread(antenna)[2 * FILTER_REACH : antenna.size]
        signal = delayed * (self._rx_lo / math.sqrt(self._noise))
        noisy = signal + randomness.noise(self._seed, self._name, at, signal.size)
        gain = _NOISE_AT_TOP_GAIN * 10 ** ((self.gain_db - GAIN_RANGE_DB[1]) / 10)
        return _convert(noisy * math.sqrt(gain) + self._rx_leakage, self.hardware.bits)


class _Delay:
    """A delay of whole ticks, and a windowed-sinc filter for the fraction."""

    def __init__(self, ticks: float) -> None:
        self.whole = round(ticks)
        times = np.arange(-FILTER_REACH, FILTER_REACH + 1) - (ticks - self.whole)
        window = np.i0(8 * np.sqrt(1 - (times / (FILTER_REACH + 1)) ** 2)) / np.i0(8)
        self._taps = (np.sinc(times) * window).astype(np.complex64)
        self._response = self._taps[:0]

    def spread(self, samples: Samples) -> Samples:
        """Return the whole convolution, which starts `FILTER_REACH` ticks before `samples`."""
        length = samples.size + 2 * FILTER_REACH
        if not samples.any():
            return np.zeros(length, np.complex64)
        size = fft.next_fast_len(length, real=True)
        if self._response.size != size:
            self._response = fft.fft(self._taps, size)
        spectrum = fft.fft(samples, size) * self._response
        return np.asarray(fft.ifft(spectrum, overwrite_x=True)[:length])


def _convert(samples: Samples, bits: int) -> Samples:
    """Clip and round the real and imaginary parts, as a converter does."""
    steps = 2 ** (bits - 1)
    parts = np.rint(np.ascontiguousarray(samples, np.complex64).view(np.float32) * steps)
    return np.asarray(np.clip(parts, -steps, steps - 1) / steps).view(np.complex64)
