"""Between symbols and samples: what the modems of all waveforms share.

The FFTs of every cycle are those of `scipy.fftpack`. They are the same as in `scipy.fft`, whose
choice of a back end takes about as long as a short transform.
"""

from abc import ABC, abstractmethod
from fractions import Fraction

import numpy as np
from scipy.fftpack import ifft

from nodes.arrays import Reals, Samples, tone
from nodes.kernels import kernel
from nodes.phy.burst import BurstLayout


class Modem(ABC):
    """Turns a burst's symbols into a window's samples, and back. Both have the same power.

    `tick` is the window's first. A `delay` or an `arrival` is in ticks after the burst's nominal
    start. `cfo` is a carrier offset in cycles per tick, with no phase at the window's centre.
    A *spectrum* is a window in the frequency domain, as a search needs it.
    """

    spectrum_size: int
    spectrum_step: float
    """The ticks between the samples of a spectrum's inverse FFT."""
    period_ticks: int
    """The time after which pilots come again."""
    times: Reals
    """Of each symbol of a subcarrier, in ticks from the burst's centre."""

    def __init__(
        self, layout: BurstLayout, offset: float, tuning_error: float, carrier: float
    ) -> None:
        """The signal lies `offset` above the nominal `carrier`, and the LO `tuning_error` above it.

        All are in cycles per tick. With a finite `carrier`, a `cfo` comes with the same error in
        the sample clock.
        """
        self.layout, self._radio_frequency = layout, carrier + offset
        # Exact arithmetic: a float loses the phase at ticks the size of GPS time.
        self._turns, self._ticks = (Fraction(offset) - Fraction(tuning_error)).as_integer_ratio()

    @abstractmethod
    def modulate(
        self, symbols: Samples, tick: int, delay: float = 0.0, cfo: float = 0.0
    ) -> Samples:
        """Return the window that starts at `tick` and carries `symbols`."""

    @abstractmethod
    def spectrum(self, window: Samples, tick: int, cfo: float = 0.0) -> Samples:
        """Return the spectrum of the window that was received from `tick`."""

    @abstractmethod
    def template(self, symbols: Samples) -> Samples:
        """Return the spectrum that `symbols` have when they arrive on time with unit gain."""

    @abstractmethod
    def symbols(self, spectrum: Samples, arrival: float) -> Samples:
        """Return the symbols of a burst."""

    @abstractmethod
    def period_sums(self, products: Samples) -> Samples:
        """Return the sums over each period of pilots, in a row for each burst and subcarrier."""

    @abstractmethod
    def levelled(self, symbols: Samples, cfo: float) -> Samples:
        """Return a burst without a slight carrier offset, and with the phase of its centre."""

    def demodulate(
        self, window: Samples, tick: int, arrival: float = 0.0, cfo: float = 0.0
    ) -> Samples:
        return self.symbols(self.spectrum(window, tick, cfo), arrival)

    def rows(self, symbols: Samples) -> Samples:
        """Return a burst, or several, with an axis for the subcarriers before the last."""
        return symbols.reshape(*symbols.shape[:-1], self.layout.subcarriers, -1)

    def correlate(self, spectrum: Samples, template: Samples) -> Reals:
        """Return the correlation's power at each whole delay from −margin to margin."""
        bins = np.zeros(round(self.spectrum_size * self.spectrum_step), np.complex64)
        bins[: self.spectrum_size] = spectrum * template.conj()
        lags, margin = ifft(bins), self.layout.margin
        return np.asarray(np.abs(np.concatenate([lags[-margin:], lags[: margin + 1]])) ** 2)

    def ramp(self, advance: float) -> Samples:
        """Return the factor on each bin that brings a burst `advance` ticks earlier."""
        step = advance / (self.spectrum_size * self.spectrum_step)
        return tone(-(self.spectrum_size // 2) * step, step, self.spectrum_size)

    def _up(self, envelope: Samples, tick: int, cfo: float) -> Samples:
        """Return the window to send from `tick`."""
        carrier = self._carrier(tick, cfo, 1)
        carrier *= envelope
        return carrier

    def _down(self, window: Samples, tick: int, cfo: float) -> Samples:
        """Return the envelope of the window that was received from `tick`, without LO leakage."""
        return _times_centred(self._carrier(tick, cfo, -1), window)

    def _carrier(self, tick: int, cfo: float, sign: int) -> Samples:
        """The offset is phased from the tick zero."""
        window = self.layout.window
        start = self._turns * int(tick) % self._ticks / self._ticks - cfo * window / 2
        return tone(sign * start, sign * (self._turns / self._ticks + cfo), window)


@kernel("(complex64[::1], const complex64[::1])")
def _times_centred(carrier: Samples, window: Samples) -> Samples:
    """Multiply `carrier`, in place, by a window of its length less the window's mean."""
    if window.size != carrier.size:
        raise ValueError("the window does not have the length of its format")
    total = np.complex64(0)
    for n in range(window.size):
        total += window[n]
    mean = np.complex64(total / window.size)
    for n in range(window.size):
        carrier[n] *= window[n] - mean
    return carrier
