"""A receiver's noise, from the stretches in which nobody transmits."""

import math
from collections import deque

import numpy as np

from nodes.arrays import Samples
from nodes.phy.frame import GROUP, FrameFormat
from nodes.phy.levels import NOISE_FLOOR, rounding_share, split_noise
from nodes.phy.spectrum import power_spectrum

_FLOOR_BURSTS = 2
_PULSE_BURSTS = 8


class NoiseMeter:
    """It pools short looks, until they are as long as a few bursts."""

    def __init__(self, frame: FrameFormat) -> None:
        self._frame = frame
        self._powers: deque[float] = deque(maxlen=_PULSE_BURSTS * frame.groups)
        self._samples: list[Samples] = []
        self._spectrum = b""
        self.floor = math.nan
        """The power in one symbol. NaN if it was not measured at the present gain."""
        self.interference = 0.0
        """The mean power of what comes and goes, over the floor."""
        self.rounding = 0.0
        """The `rounding_share`."""

    def forget(self) -> None:
        """Begin anew, since the gain has changed."""
        self._powers.clear()
        self._samples.clear()
        self.floor = math.nan

    def add(self, symbols: Samples) -> None:
        self._powers.extend((np.abs(symbols) ** 2).reshape(-1, GROUP).mean(axis=1).tolist())
        powers = np.array(self._powers)
        latest = powers[-_FLOOR_BURSTS * self._frame.groups :]
        self.floor = max(split_noise(latest, GROUP)[0], NOISE_FLOOR)
        self.interference = split_noise(powers, GROUP)[1] / self.floor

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
