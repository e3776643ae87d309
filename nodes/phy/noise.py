"""A receiver's noise, from the stretches in which nobody transmits."""

import math

import numpy as np
from scipy import fft

from nodes.arrays import Reals, Samples, row_powers
from nodes.phy.frame import FrameFormat
from nodes.phy.iq import IqBalance
from nodes.phy.levels import COARSE, NOISE_FLOOR, SPECTRUM_BINS, rounding_share, split_noise

_FLOOR_BURSTS = 2
_PULSE_BURSTS = 8
_HANN = np.hanning(SPECTRUM_BINS + 1)[:-1].astype(np.float32)


class NoiseMeter:
    """It pools short windows, until they are as long as a few bursts."""

    def __init__(self, frame: FrameFormat) -> None:
        self._frame = frame
        self._block = frame.waveform.noise_blocks(np.zeros(frame.symbols, np.complex64)).shape[1]
        """The symbols that lie together in time."""
        self._blocks = frame.symbols // self._block
        self._powers: Reals = np.zeros(0)
        """Of the latest blocks."""
        self._samples: list[Samples] = []
        self._spectrum = b""
        self.floor = math.nan
        """The power in one symbol. NaN if it was not measured at the present gain."""
        self.rounding = 0.0
        """The `rounding_share`."""
        self.balance = IqBalance()

    @property
    def interference(self) -> float:
        """The mean power of what comes and goes, over the floor."""
        return split_noise(self._powers, self._block)[1] / self.floor if self._powers.size else 0.0

    def forget(self) -> None:
        """Begin anew, since the gain has changed."""
        self._powers = np.zeros(0)
        self._samples.clear()
        self.balance = IqBalance()
        self.floor = math.nan

    def add(self, symbols: Samples) -> None:
        powers = row_powers(self._frame.waveform.noise_blocks(symbols))
        self._powers = np.concatenate([self._powers, powers])[-_PULSE_BURSTS * self._blocks :]
        latest = self._powers[-_FLOOR_BURSTS * self._blocks :]
        self.floor = max(split_noise(latest, self._block)[0], NOISE_FLOOR)

    def add_samples(self, samples: Samples) -> None:
        """Each time that they fill a burst, they give a spectrum, the rounding and the image."""
        self._samples.append(samples)
        if sum(map(len, self._samples)) >= self._frame.burst:
            whole, self._samples = np.concatenate(self._samples), []
            self._spectrum, self.rounding = power_spectrum(whole).tobytes(), rounding_share(whole)
            if self._frame.overlaps_its_image and self.rounding < COARSE:
                self.balance.add(whole)

    def take_spectrum(self) -> bytes:
        """Return the `power_spectrum`, if there is a new one."""
        spectrum, self._spectrum = self._spectrum, b""
        return spectrum


def power_spectrum(window: Samples) -> Reals:
    """Return the power in each of `SPECTRUM_BINS` bins from −rate/2 up. They sum to the mean.

    `scipy.signal.welch` takes ten times as long, and importing it costs each node 40 MB.
    """
    segments = window[: window.size - window.size % SPECTRUM_BINS].reshape(-1, SPECTRUM_BINS)
    bins = np.mean(abs(fft.fft(segments * _HANN)) ** 2, axis=0) / (SPECTRUM_BINS * _HANN @ _HANN)
    return np.asarray(fft.fftshift(bins), "<f4")
