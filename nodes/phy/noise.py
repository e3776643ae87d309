"""A receiver's noise, from the stretches in which nobody transmits."""

import math

import numpy as np

from nodes.arrays import Reals, Samples, row_sums
from nodes.phy.burst import BLOCK
from nodes.phy.frame import FrameFormat
from nodes.phy.levels import NOISE_FLOOR, rounding_share, split_noise
from nodes.phy.spectrum import power_spectrum
from nodes.phy.subcarriers.noise import split_by_subcarrier

_FLOOR_BURSTS = 2
_PULSE_BURSTS = 8


class NoiseMeter:
    """It pools short looks, until they are as long as a few bursts."""

    def __init__(self, frame: FrameFormat) -> None:
        self._frame = frame
        self._block = BLOCK if frame.subcarriers == 1 else frame.subcarriers
        """The symbols that lie together in time: a group, or one of each subcarrier."""
        self._blocks = frame.symbols // self._block
        self._powers: Reals = np.zeros(0)
        """Of the latest blocks."""
        self._samples: list[Samples] = []
        self._spectrum = b""
        self.floor = math.nan
        """The power in one symbol. NaN if it was not measured at the present gain."""
        self.rounding = 0.0
        """The `rounding_share`."""

    @property
    def interference(self) -> float:
        """The mean power of what comes and goes, over the floor."""
        return split_noise(self._powers, self._block)[1] / self.floor if self._powers.size else 0.0

    def forget(self) -> None:
        """Begin anew, since the gain has changed."""
        self._powers = np.zeros(0)
        self._samples.clear()
        self.floor = math.nan

    def add(self, symbols: Samples) -> None:
        blocks = symbols.reshape(-1, BLOCK)
        if self._frame.subcarriers > 1:  # a sounding reports those with a narrow interferer
            rows = symbols.reshape(self._frame.subcarriers, -1)
            blocks = rows[split_by_subcarrier(rows).narrow == 0].T
        powers = row_sums(np.abs(blocks) ** 2) / blocks.shape[1]
        self._powers = np.concatenate([self._powers, powers])[-_PULSE_BURSTS * self._blocks :]
        latest = self._powers[-_FLOOR_BURSTS * self._blocks :]
        self.floor = max(split_noise(latest, self._block)[0], NOISE_FLOOR)

    def add_samples(self, samples: Samples) -> None:
        """Each time that they fill a burst, they give a spectrum and the rounding."""
        self._samples.append(samples)
        if sum(map(len, self._samples)) >= self._frame.burst:
            whole, self._samples = np.concatenate(self._samples), []
            self._spectrum, self.rounding = power_spectrum(whole).tobytes(), rounding_share(whole)

    def take_spectrum(self) -> bytes:
        """Return the `power_spectrum`, if there is a new one."""
        spectrum, self._spectrum = self._spectrum, b""
        return spectrum
